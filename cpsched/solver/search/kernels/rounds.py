"""The search's loop: rounds of moves, and between them the cost, the targets and the weights."""

from cpsched.solver.jit.kernel import inlined, kernel
from cpsched.solver.search.kernels.chance import below, uniform
from cpsched.solver.search.kernels.choice import partner, running_at, sort_by_start
from cpsched.solver.search.kernels.layout import Run, State
from cpsched.solver.search.kernels.moves import exchange, relocate, slide
from cpsched.solver.search.kernels.pauses import repause
from cpsched.solver.search.kernels.peaks import keep_if_best, reweigh

_MOST_STOPS = 16  # A long slide looks at this many places on its way.
_SLIDES_PER_LONG_ONE = 10  # One slide in this many may cross the task's whole window.
_WORK_PER_MOVE = 150  # Choosing a move costs about as much as reading this many cells.


@inlined
def only_pauses(state: State, j: int) -> bool:
    """Whether a job pauses and is tied to no other, so that `repause` is the only move it needs."""
    job = state.jobs[j]
    task = state.tasks[job["task"]]
    return bool(
        task["before"] == task["after_end"]
        and task["jobs_end"] == task["jobs"] + 1
        and job["draining"] == job["draining_end"]
    )


@kernel
def search(state: State, run: Run, rounds: int) -> None:
    totals, plan = state.totals, run.plan[0]
    unsorted, totals[0]["work"] = plan["moves"], 0
    for done in range(rounds + 1):
        keep_if_best(state, run)
        if done == rounds or totals[0]["work"] > plan["most_work"]:
            return
        hot = reweigh(state, run)
        if unsorted >= plan["moves"] and plan["focus"] + plan["exchanges"] > 0:
            sort_by_start(state, run)
            unsorted = 0
        # With few steps above the target, a short round lets the weights react sooner.
        moves = (
            min(plan["moves"], plan["fewest_moves"] + hot * plan["moves_per_step"]) if hot else plan["moves"]
        )
        unsorted += moves
        for made in range(moves):
            if made and totals[0]["work"] > plan["most_work"]:
                break
            totals[0]["work"] += _WORK_PER_MOVE
            if hot and uniform(totals) < plan["focus"]:
                # The cube keeps most aims close to the step.
                aside = int(plan["spread"] * (2 * uniform(totals) - 1) ** 3)
                j = running_at(state, run, run.hot[below(totals, hot)] + aside)
            elif plan["in_order"]:
                j = plan["swept"] % len(state.jobs)
                plan["swept"] += 1
            else:
                j = below(totals, len(state.jobs))
            # The moves stand here and not in a function, which would take seconds longer to compile.
            i, lot = state.jobs[j]["task"], uniform(totals)
            task = state.tasks[i]
            plain = task["plain_from"] <= task["start"] <= task["plain_to"]
            tied = task["before"] < task["after_end"] or totals[0]["sides_allowed"] > 0
            if state.jobs[j]["min_run"] and (only_pauses(state, j) or uniform(totals) < 0.5):
                repause(state, j, plan["reach"])
            elif task["earliest"] == task["latest"]:
                continue
            elif lot < plan["exchanges"]:
                other, shift, other_shift = partner(state, run, j)
                exchange(state, i, state.jobs[other]["task"], shift, other_shift)
            elif not plain or (tied and lot < plan["exchanges"] + plan["slides"]):
                long = below(totals, _SLIDES_PER_LONG_ONE) == 0
                far = task["latest"] - task["earliest"] if long else plan["slide_reach"]
                distance = 1 + int(far * uniform(totals) ** 2)
                slide(state, i, 2 * below(totals, 2) - 1, distance, 1 + distance // _MOST_STOPS)
            else:
                relocate(state, i, plan["reach"])
