"""Why a store cannot keep its own rules, whatever the jobs and the other stores do."""

from cpsched.evaluation import Evaluation
from cpsched.result import Conflict
from cpsched.solver.stores.stock import Stock
from cpsched.support.network import Checkpoint

_MOST_RANGES = 32  # More ranges of levels are joined, which can only hide a conflict.
_SLOTS_PER_CHECKPOINT = 1024

Ranges = list[tuple[float, float]]


def conflict_in_a_store(stock: Stock, tried: Evaluation, now: int, checkpoint: Checkpoint) -> Conflict | None:
    """Only a store that breaks a rule in the plan that was `tried` can be impossible."""
    for broken in tried.violations:
        if broken.rule == "flow" and broken.steps[0][0] < now:
            message = f"{broken}, and the flows before now ({now}) stay"
            return Conflict(message, steps=broken.steps, shortfall=broken.shortfall, store=broken.store)
    suspects = {broken.store for broken in tried.violations if broken.store is not None}
    return next(filter(None, (_follow(stock, store, checkpoint) for store in sorted(suspects))), None)


def _follow(stock: Stock, store: int, checkpoint: Checkpoint) -> Conflict | None:
    """Follow the ranges of the levels that the store can have, step by step."""
    own, kept, slack = stock.slots(store), float(stock.kept[store]), float(stock.slack[store])
    into, out_of = stock.stores[store].charge_efficiency, stock.stores[store].discharge_efficiency
    fields = (*stock.allowed, stock.draw, stock.lowest, stock.highest)
    # The loose ranges use the rules' slack, and decide. The exact ones give round numbers for the message.
    exact = loose = [(float(stock.initial[store]),) * 2]
    for slot, (least, most, threshold, draw, lowest, highest) in enumerate(
        zip(*(field[own].tolist() for field in fields), strict=True), own.start
    ):
        if not slot % _SLOTS_PER_CHECKPOINT:
            checkpoint()
        flows = [(least, 0.0), (threshold, most)] if threshold > 0 else [(least, most)]
        gains = [[(flow * into if flow > 0 else flow / out_of) - draw for flow in pair] for pair in flows]
        exact, loose = (
            _joined([(a * kept + low, b * kept + high) for a, b in levels for low, high in gains])
            for levels in (exact, loose)
        )
        if not (loose := _within(loose, lowest - slack, highest + slack)):
            return _conflict(stock, store, slot, exact)
        exact = _within(exact, lowest, highest) or loose
    return None


def _within(levels: Ranges, lowest: float, highest: float) -> Ranges:
    return [(low, high) for a, b in levels if (low := max(a, lowest)) <= (high := min(b, highest))]


def _joined(levels: Ranges) -> Ranges:
    levels.sort()
    gap = (levels[-1][0] - levels[0][0]) / _MOST_RANGES if len(levels) > 2 * _MOST_RANGES else 0.0
    joined = levels[:1]
    for low, high in levels[1:]:
        if low <= joined[-1][1] + gap:
            joined[-1] = joined[-1][0], max(high, joined[-1][1])
        else:
            joined.append((low, high))
    return joined


def _conflict(stock: Stock, number: int, slot: int, levels: Ranges) -> Conflict:
    store, step = stock.stores[number], int(stock.step[slot])
    lowest, highest = float(stock.lowest[slot]), float(stock.highest[slot])
    below = _within(levels, -float("inf"), highest)
    if below:
        level, is_target = below[-1][1], step == store.deadline - 1 and lowest == store.target
        rule, miss = (
            f"{'reach its target' if is_target else 'keep its min_level'} of {lowest:.12g}",
            lowest - level,
        )
        fault = f"it can hold at most {level:.12g}, which is {miss:.12g} short"
    else:
        level = levels[0][0]
        rule, miss = f"stay within its capacity of {highest:.12g}", level - highest
        fault = f"it holds at least {level:.12g}, which is {miss:.12g} too much"
    reasons = {
        f"its capacity is {highest:.12g}": lowest > highest,
        f"its min_charge is {store.min_charge:.12g}": store.min_charge > 0
        and (len(levels) > len(below) or not stock.allowed[1][stock.slots(number)].any()),
        "it is only_from_surplus": bool(below) and store.only_from_surplus,
        "it is never_to_surplus": not below and store.never_to_surplus,
        "the flows before now stay": bool(stock.past[stock.first[number]]),
    }
    why = "; ".join(reason for reason, holds in reasons.items() if holds)
    message = f"{store.label} cannot {rule}: after step {step} {fault}" + f" ({why})" * bool(why)
    return Conflict(message, steps=((step, step + 1),), shortfall=miss, store=number)
