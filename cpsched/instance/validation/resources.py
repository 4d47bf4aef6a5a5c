"""A resource's amounts, limits and prices."""

from collections.abc import Iterator, Mapping
from typing import Any

from cpsched.instance.parts import PeakCharge, Resource
from cpsched.instance.validation import keys
from cpsched.instance.validation.findings import Place, show
from cpsched.instance.validation.values import ValueReader, is_list


class ResourceReader(ValueReader):
    def resource(self, number: int, fields: Mapping[str, Any], place: Place) -> Resource:
        available = self._steps(fields, place, "availability", "[step, amount]", from_zero=True)
        prices = self._steps(fields, place, "flex_overshoot_costs", "[step, polynomial]", from_zero=False)
        free = fields.get("free_amount")
        return Resource(
            number,
            tuple((step, self.number(amount, at, 1) or 0.0) for at, step, amount in available),
            self._polynomial(fields.get("investment_costs"), (place, "investment_costs")),
            self._polynomial(fields.get("overshoot_costs"), (place, "overshoot_costs")),
            tuple((step, self._polynomial(terms, (at, 1))) for at, step, terms in prices),
            0.0 if free is None else self.number(free, place, "free_amount") or 0.0,
            self.additional(fields.get("additional"), place),
            self._max_excess(fields, place),
            tuple(self._peak_charges(fields.get("peak_charges"), (place, "peak_charges"))),
            self._surplus_price(fields, place),
        )

    def _max_excess(
        self, fields: Mapping[str, Any], place: Place
    ) -> float | tuple[tuple[int, float | None], ...] | None:
        def limit(value: Any, parent: Place, key: object) -> float | None:
            return None if value is None else self.number(value, parent, key, 0)

        if not is_list(fields.get("max_excess")):
            return limit(fields.get("max_excess"), place, "max_excess")
        points = self._steps(fields, place, "max_excess", "[step, limit]", from_zero=True)
        return tuple((step, limit(value, at, 1)) for at, step, value in points) or None

    def _surplus_price(
        self, fields: Mapping[str, Any], place: Place
    ) -> float | tuple[tuple[int, float], ...]:
        price = fields.get("surplus_price")
        if not is_list(price):
            return 0.0 if price is None else self.number(price, place, "surplus_price") or 0.0
        points = self._steps(fields, place, "surplus_price", "[step, price]", from_zero=True)
        return tuple((step, self.number(value, at, 1) or 0.0) for at, step, value in points) or 0.0

    def _peak_charges(self, value: Any, parent: Place) -> Iterator[PeakCharge]:
        for k, entry in enumerate(self.items(value, parent) or ()):
            place = (parent, k)
            if (fields := self.record(entry, place, keys.PEAK_CHARGE)) is None:
                continue
            costs, during, average, above = map(fields.get, ("costs", "during", "average", "above"))
            if costs is None:
                self.problem((place, "costs"), "is missing; expected a list of [coefficient, exponent]")
            yield PeakCharge(
                self._polynomial(costs, (place, "costs")),
                None if during is None else tuple(self._spans(during, (place, "during"))),
                1 if average is None else self.positive(average, place, "average") or 1,
                0.0 if above is None else self.number(above, place, "above", 0) or 0.0,
                self.additional(fields.get("additional"), place),
            )

    def _spans(self, value: Any, place: Place) -> Iterator[tuple[int, int]]:
        for at, first, second in self.pairs(value, place, "[begin, end]"):
            begin, end = self.whole(first, at, 0), self.whole(second, at, 1)
            if begin is None or end is None:
                continue
            if end < begin:
                self.problem(at, f"the span ends at {end}, before it begins at {begin}")
            elif end == begin:
                self.warn(at, "the span holds no step, as its end is not part of it")
            yield begin, end

    def _steps(
        self, fields: Mapping[str, Any], parent: Place, name: str, shape: str, *, from_zero: bool
    ) -> Iterator[tuple[Place, int, Any]]:
        last = -1
        for place, written, value in self.pairs(fields.get(name), (parent, name), shape):
            step = self.whole(written, place, 0)
            if step is not None:
                if from_zero and place[1] == 0 and step > 0:
                    self.problem(place, f"steps must start at 0, but the first is {step}")
                elif step <= last:
                    self.problem(place, f"steps must increase, but {step} follows {last}")
                last = step
            yield place, last, value

    def _polynomial(self, value: Any, place: Place) -> tuple[tuple[float, float], ...]:
        terms = []
        for at, first, second in self.pairs(value, place, "[coefficient, exponent]"):
            coefficient, exponent = self.number(first, at, 0) or 0.0, self.number(second, at, 1) or 0.0
            if exponent < 0:
                self.problem((at, 1), f"the exponent must not be negative, but is {show(second)}")
            terms.append((coefficient, exponent))
        return tuple(terms)
