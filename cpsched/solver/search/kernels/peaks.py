"""Between the rounds of moves: the true cost, the targets and the weights."""

import numpy as np

from cpsched.solver.jit.kernel import inner
from cpsched.solver.search.kernels.chance import below
from cpsched.solver.search.kernels.layout import LINEAR, LOAD, SQUARE, SURPLUS, THRESHOLD, WEIGHT, Run, State
from cpsched.solver.search.kernels.load import broken, curved_cost, mean_excess

_LEAD_KEPT = 0.6  # Of a threshold's lead on its target, this share is left after each round.
_MOST_WEIGHT = 1e6  # Times a limit's least weight. More would drown the prices in rounding.


@inner
def step_costs(state: State) -> float:
    cells, cost = state.cells, 0.0
    for r in range(len(cells)):
        resource, load = state.resources[r], cells[r, LOAD]
        linear, square, earned = cells[r, LINEAR], cells[r, SQUARE], cells[r, SURPLUS]
        for t in range(len(load) if resource["costs"] else 0):
            excess = max(load[t], 0.0)
            cost += excess * (linear[t] + excess * square[t]) + earned[t] * min(load[t], 0.0)
        for t in range(len(load) if resource["curved"] else 0):
            cost += curved_cost(cells, state.exponents, r, t, load[t], resource["tolerance"])
    return cost


@inner
def peak_costs(state: State, run: Run) -> float:
    """Also notes each peak's level, and how many limits are passed."""
    cost, run.plan[0]["passed"] = 0.0, 0
    for p in range(len(run.peaks)):
        peak = run.peaks[p]
        r, average, level = peak["resource"], state.layers[peak["layer"]]["average"], peak["floor"]
        for s in range(peak["spans"], peak["spans_end"]):
            span = run.spans[s]
            load, highest = state.cells[r, LOAD, span["begin"] : span["end"]], level + span["ceiling"]
            for t in range(len(load) if average == 1 else 0):
                highest = max(highest, load[t])
            for t in range(span["begin"], span["end"] if average > 1 else 0, average):
                highest = max(highest, mean_excess(state.cells, r, t, average))
            level = max(level, highest - span["ceiling"]) if highest > level + span["ceiling"] else level
        peak["level"] = level
        run.plan[0]["passed"] += peak["hard"] and level > 0
        if level - peak["above"] > state.resources[r]["tolerance"]:
            for k in range(peak["terms"], peak["terms_end"]):
                cost += run.terms[k]["coefficient"] * (level - peak["above"]) ** run.terms[k]["exponent"]
    return cost


@inner
def keep_if_best(state: State, run: Run) -> None:
    """Keep a cheaper schedule. In a chase, aim one target just below its peak, and the others at theirs."""
    plan = run.plan[0]
    plan["cost"] = step_costs(state) + peak_costs(state, run)
    if plan["cost"] >= plan["best"] or plan["passed"] or broken(state):
        return
    plan["best"] = plan["cost"]
    for i in range(len(run.best)):
        run.best[i] = state.tasks[i]["start"]
    for k in range(len(run.best_patterns)):
        run.best_patterns[k] = state.patterns[k]
    state.totals[0]["work"] += 4 * len(run.best) + len(run.best_patterns)
    lowered = below(state.totals, len(run.peaks))
    for _ in range(len(run.peaks)):
        lowered = lowered if run.peaks[lowered]["chased"] else (lowered + 1) % len(run.peaks)
    for p in range(len(run.peaks)):
        peak = run.peaks[p]
        if peak["chased"]:
            # While the peak falls fast, the threshold runs ahead of it.
            peak["lead"] += max(peak["best_level"] - peak["level"], 0.0)
            tolerance = state.resources[peak["resource"]]["tolerance"]
            aim = peak["level"] - (peak["step"] if p == lowered else -tolerance)
            peak["target"] = max(aim, peak["least"] + tolerance)
        peak["best_level"] = peak["level"]


@inner
def reweigh(state: State, run: Run) -> int:
    """Weights fade, but rise where a target is passed. List those steps, and return their count.

    A peak's weights rise by a fixed amount. Those of a limit grow by a factor, until it is kept.
    """
    plan, count = run.plan[0], 0
    for p in range(len(run.peaks)):
        peak = run.peaks[p]
        r, n, least = peak["resource"], peak["layer"], peak["energy"]
        kept, gain, growth = 1 - plan["decay"], plan["gain"] * least, 0.0
        if peak["hard"]:
            kept, gain, growth = 1 - plan["limit_decay"], 0.0, plan["limit_gain"]
        average, below_target = state.layers[n]["average"], peak["margin"] + peak["lead"]
        peak["lead"] *= _LEAD_KEPT
        for s in range(peak["spans"], peak["spans_end"] if least > 0 else 0):
            begin, end = run.spans[s]["begin"], run.spans[s]["end"]
            target, load = peak["target"] + run.spans[s]["ceiling"], state.cells[r, LOAD, begin:end]
            weight, threshold = (
                state.penalties[n, WEIGHT, begin:end],
                state.penalties[n, THRESHOLD, begin:end],
            )
            if average > 1:
                load = state.scratch[0, : end - begin]
                for t in range(len(load)):
                    load[t] = load[t - 1] if t % average else mean_excess(state.cells, r, begin + t, average)
            for t in range(len(load)):
                weight[t] = least + max(weight[t] - least, 0.0) * kept
                threshold[t] = target - below_target
            for t in range(len(load)):
                if load[t] > target:
                    weight[t] = min(weight[t] * (1 + growth) + gain, _MOST_WEIGHT * least)
                    run.hot[np.uint64(count)] = begin + t
                    count += 1
    state.totals[0]["work"] += (len(state.cells) + 2 * len(state.penalties)) * state.cells.shape[2]
    return count
