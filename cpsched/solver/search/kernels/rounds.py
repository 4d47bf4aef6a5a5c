"""The search's loop: rounds of moves, and between them the cost, the targets and the weights."""

from cpsched.solver.jit.kernel import inner, kernel
from cpsched.solver.search.kernels.chance import below, uniform
from cpsched.solver.search.kernels.choice import partner, running_at, sort_by_start
from cpsched.solver.search.kernels.layout import LINEAR, LOAD, SQUARE, WEIGHT, Run, State
from cpsched.solver.search.kernels.load import broken, curved_cost
from cpsched.solver.search.kernels.moves import exchange, relocate, slide

_MOST_STOPS = 16


@inner
def measure(state: State, run: Run) -> float:
    """The true cost of the steps on the board. Notes each resource's peak."""
    cells, cost = state.cells, 0.0
    for r in range(len(cells)):
        resource, load, linear, square = (
            state.resources[r],
            cells[r, LOAD],
            cells[r, LINEAR],
            cells[r, SQUARE],
        )
        peak = resource["idle"]
        for t in range(len(load)):
            excess = max(load[t], 0.0)
            peak = max(peak, excess)
            cost += excess * (linear[t] + excess * square[t])
        for t in range(len(load) if resource["curved"] else 0):
            cost += curved_cost(cells, state.exponents, r, t, load[t], resource["tolerance"])
        resource["peak"] = peak = peak if peak > resource["tolerance"] else 0.0
        for k in range(run.investment.shape[1]):
            cost += run.investment[r, k, 0] * peak ** run.investment[r, k, 1]
    return cost


@inner
def keep_if_best(state: State, run: Run) -> None:
    """Keep a cheaper schedule, and aim one resource's target just below its peak."""
    plan, resources = run.plan[0], state.resources
    plan["cost"] = measure(state, run)
    if plan["cost"] >= plan["best"] or broken(state):
        return
    plan["best"] = plan["cost"]
    for i in range(len(run.best)):
        run.best[i] = state.tasks[i]["start"]
    lowered = below(state.totals, len(resources))
    for r in range(len(resources)):
        resource = resources[r]
        # While the peak falls fast, the threshold runs ahead of it.
        resource["lead"] += max(resource["best_peak"] - resource["peak"], 0.0) * plan["chases"]
        resource["best_peak"] = resource["peak"]
        if plan["chases"]:
            aim = resource["peak"] - (resource["step"] if r == lowered else -resource["tolerance"])
            resource["target"] = max(aim, resource["least"] + resource["tolerance"])


@inner
def reweigh(state: State, run: Run) -> int:
    """Weights fade, but rise where the target is passed. List those steps, and return their count."""
    count, gain, kept = 0, run.plan[0]["gain"], 1 - run.plan[0]["decay"]
    for r in range(len(state.resources)):
        resource, load, weight = state.resources[r], state.cells[r, LOAD], state.cells[r, WEIGHT]
        if resource["peaked"]:
            target = resource["target"]
            resource["threshold"] = target - resource["margin"] - resource["lead"]
            resource["lead"] *= 0.6
            for t in range(len(load)):
                weight[t] = 1 + (weight[t] - 1) * kept + (gain if load[t] > target else 0.0)
            for t in range(len(load)):
                if load[t] > target:
                    run.hot[count] = t
                    count += 1
    return count


@kernel
def search(state: State, run: Run, rounds: int) -> None:
    tasks, totals, plan = state.tasks, state.totals, run.plan[0]
    unsorted = plan["moves"]
    for done in range(rounds + 1):
        keep_if_best(state, run)
        if done == rounds or plan["halt"]:
            return
        hot = reweigh(state, run)
        if unsorted >= plan["moves"]:
            sort_by_start(state, run)
            unsorted = 0
        moves = (
            min(plan["moves"], plan["fewest_moves"] + hot * plan["moves_per_step"]) if hot else plan["moves"]
        )
        unsorted += moves
        for _ in range(moves):
            if plan["halt"]:
                break
            if hot and uniform(totals) < plan["focus"]:
                aside = int(plan["spread"] * (2 * uniform(totals) - 1) ** 3)
                j = running_at(state, run, run.hot[below(totals, hot)] + aside)
            else:
                j = below(totals, len(state.jobs))
            i, lot = state.jobs[j]["task"], uniform(totals)
            task = tasks[i]
            plain = task["plain_from"] <= task["start"] <= task["plain_to"]
            tied = task["before"] < task["after_end"] or totals[0]["sides_allowed"] > 0
            if task["earliest"] == task["latest"]:
                continue
            if lot < plan["exchanges"]:
                other, shift, other_shift = partner(state, run, j)
                exchange(state, i, state.jobs[other]["task"], shift, other_shift)
            elif not plain or (tied and lot < plan["exchanges"] + plan["slides"]):
                far = task["latest"] - task["earliest"] if below(totals, 10) == 0 else plan["slide_reach"]
                distance = 1 + int(far * uniform(totals) ** 2)
                slide(state, i, 2 * below(totals, 2) - 1, distance, 1 + distance // _MOST_STOPS)
            else:
                relocate(state, i, plan["reach"])
