"""A job that may pause, as one literal for each step of its window."""

from collections.abc import Callable

from ortools.sat.python.cp_model import CpModel, IntVar, LinearExpr

from cpsched.solver.presolve.problem import Problem
from cpsched.support.network import Checkpoint


class PausingJob:
    def __init__(self, model: CpModel, problem: Problem, job: int, checkpoint: Checkpoint) -> None:
        self._model = model
        self._opening, self._closing = int(problem.earliest[job]), int(problem.last_end[job])
        self._duration = int(problem.duration[job])
        self.runs: dict[int, IntVar] = {}
        """By step, whether the job runs in it."""
        for step in range(self._opening, self._closing):
            checkpoint()
            self.runs[step] = model.new_bool_var("")
        model.add(LinearExpr.sum(list(self.runs.values())) == self._duration)
        if problem.min_run[job] > 1:
            self._add_min_run(int(problem.min_run[job]), checkpoint)

    def start_at(self, start: LinearExpr) -> None:
        """Tie the start to the first step that runs."""
        self._add_outermost(start, range(self._opening, self._closing - self._duration + 1), 1)

    def new_end(self) -> IntVar:
        """A variable for the end of the last piece."""
        end = self._model.new_int_var(self._opening + self._duration, self._closing, "")
        self._add_outermost(end - 1, range(self._opening + self._duration - 1, self._closing), -1)
        return end

    def steps(self, value: Callable[[IntVar], int]) -> list[int]:
        return [step for step, runs in self.runs.items() if value(runs)]

    def _add_min_run(self, least: int, checkpoint: Checkpoint) -> None:
        """The job runs in every step in which a piece is less than `least` steps old."""
        begins: list[IntVar] = []
        for step, runs in self.runs.items():
            checkpoint()
            begins.append(self._model.new_int_var(0, int(step + least <= self._closing), ""))
            self._model.add(begins[-1] >= runs - self.runs.get(step - 1, 0))
            self._model.add(LinearExpr.sum(begins[-least:]) <= runs)

    def _add_outermost(self, outermost: LinearExpr, choices: range, side: int) -> None:
        """`outermost` is a step that runs, and no earlier (`side` 1) or later (-1) one does."""
        model, chosen = self._model, []
        for step in choices:
            chosen.append(model.new_bool_var(""))
            model.add(outermost == step).only_enforce_if(chosen[-1])
            model.add(outermost != step).only_enforce_if(~chosen[-1])
            model.add_implication(chosen[-1], self.runs[step])
            model.add(side * outermost <= side * step).only_enforce_if(self.runs[step])
        model.add_exactly_one(chosen)
