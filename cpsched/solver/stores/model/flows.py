"""Each store's flows, its levels and its own costs."""

import numpy as np

from cpsched.solver.stores.model.timeline import Timeline
from cpsched.solver.stores.programme import Draft
from cpsched.solver.stores.stock import Stock
from cpsched.support.arrays import Flags, Floats, Ints


class FlowColumns:
    """Every slot has a column in `ups` for charging. The `discharging` slots have one in `downs` too."""

    def __init__(
        self, draft: Draft, stock: Stock, timeline: Timeline, guide: Floats, first_owner: int
    ) -> None:
        self._draft, self._stock, owner = draft, stock, stock.owner
        self.time = time = timeline.at(stock.step)
        self.unit = unit = stock.unit[owner]
        self.ups = draft.columns(
            time,
            guide.clip(min=0),
            stock.most.clip(min=0),
            least=stock.least.clip(min=0),
            unit=unit,
            threshold=stock.threshold,
            owner=first_owner + owner,
        )
        self.discharging = out = np.flatnonzero(stock.least < 0)
        self.downs = draft.columns(
            time[out],
            (-guide[out]).clip(min=0),
            -stock.least[out],
            least=(-stock.most[out]).clip(min=0),
            cost=stock.by_store("wear_price")[owner[out]],
            unit=unit[out],
        )
        self.down_of = np.full(len(owner), -1)
        """By slot, its column in `downs`, or -1."""
        self.down_of[out] = self.downs
        # Without losses or a least power, charging and discharging at once is only their difference.
        differs = (stock.into * stock.out_of < 1) | (stock.threshold > 0)
        self._both = np.flatnonzero((differs & (stock.most > 0))[out])
        draft.rivals(self.ups[out[self._both]], self.downs[self._both])
        self._add_levels(stock.levels(guide))

    def flows(self, values: Floats) -> Floats:
        flows = values[self.ups]
        flows[self.discharging] -= values[self.downs]
        return flows

    def load(self, factors: Floats) -> tuple[Ints, Ints, Floats]:
        """With these factors by store: at which time which column adds how much."""
        by_slot, out = factors[self._stock.owner], self.discharging
        factor = np.concatenate((by_slot, -by_slot[out]))
        time, column = np.concatenate((self.time, self.time[out])), np.concatenate((self.ups, self.downs))
        return time[factor != 0], column[factor != 0], factor[factor != 0]

    def limit_waste(self, pays: Flags) -> None:
        """In these slots, the relaxation would charge and discharge at once as much as it can."""
        chosen = self._both[pays[self.discharging[self._both]]]
        slots, stock = self.discharging[chosen], self._stock
        self._draft.share(
            self.time[slots],
            (self.ups[slots], stock.most[slots], self.unit[slots]),
            (self.downs[chosen], -stock.least[slots], self.unit[slots]),
        )

    def _add_levels(self, guide: Floats) -> None:
        """Of a store that only fills, such as a charger, only the last level matters."""
        draft, stock, owner, out = self._draft, self._stock, self._stock.owner, self.discharging
        is_last = np.zeros(len(owner), np.bool_)
        is_last[stock.last] = True
        may_fall = (stock.least < 0) | (stock.draw != 0) | (stock.kept < 1)[owner]
        has_reserve = (stock.lowest > stock.initial[owner]) & ~is_last
        counted = is_last | stock.any_slot(may_fall | has_reserve)[owner]
        slots, row = np.flatnonzero(counted), np.cumsum(np.append(0, counted[:-1]))
        since = np.append(0, slots[:-1] + 1)
        levels = draft.columns(
            self.time[since],
            guide[slots],
            stock.ceiling[slots],
            least=stock.lowest[slots],
            unit=self.unit[slots],
            end=self.time[slots] + 1,
        )
        taken = stock.draw[slots]
        taken[row[stock.first]] -= stock.initial * stock.kept
        middle = self.time[(since + slots) // 2]
        rows, goes_on = draft.rows(middle, taken, taken), np.flatnonzero(~is_last[slots])
        draft.put(rows, levels, -1)
        draft.put(rows[goes_on + 1], levels[goes_on], stock.kept[owner[slots[goes_on]]])
        draft.put(rows[row], self.ups, stock.into)
        draft.put(rows[row[out]], self.downs, -1 / stock.out_of[out])

        draft.charge(levels[row[stock.last]], -stock.by_store("final_price"))
        priced = np.flatnonzero(np.isfinite(stock.shortfall_price))
        last, target = stock.last[priced], stock.target[priced]
        missing = draft.columns(
            self.time[since[row[last]]],
            np.maximum(target - guide[last], 0),
            target,
            cost=stock.shortfall_price[priced],
            unit=stock.unit[priced],
            end=self.time[last] + 1,
        )
        reached = draft.rows(middle[row[last]], least=target)
        draft.put(reached, missing)
        draft.put(reached, levels[row[last]])
