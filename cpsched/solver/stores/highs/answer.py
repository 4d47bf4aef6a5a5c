"""One task for HiGHS. This is the helper process's side."""

from cpsched.solver.helper.line import Line
from cpsched.solver.stores.highs.branch import Branching
from cpsched.solver.stores.highs.dive import Dive
from cpsched.solver.stores.highs.solver import OutOfTimeError, Solver
from cpsched.solver.stores.highs.task import Answer, Method, News, Relaxed, Task


def answer(task: Task, line: Line) -> Answer:
    if task.method is Method.BRANCH:
        return Branching(task, line).run()
    solver = Solver(task, line)
    solver.choose_first_method()
    try:
        if not solver.relax():
            return Answer(None, True, solver.work)
        line.tell(News(relaxed=Relaxed(solver.values * solver.unit, solver.prices)))
        values = Dive(solver).run() if task.method is Method.DIVE else solver.values
    except OutOfTimeError:
        values = None
    return Answer(None if values is None else values * solver.unit, values is not None, solver.work)
