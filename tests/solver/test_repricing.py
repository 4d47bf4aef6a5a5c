"""The order in which cores that share repricings may do them."""

import pytest

from cpsched.solver.stores.repricing import Repricing, Repricings


class WaitsError(Exception):
    pass


def refuse_to_wait():
    raise WaitsError


@pytest.mark.parametrize(
    ("first", "second", "beside"),
    [
        (Repricing((0, 10), {}), Repricing((20, 30), {}), True),
        (Repricing((0, 10), {}), Repricing((5, 15), {}), False),
        (Repricing((0, 10), {}), Repricing((20, 30), {}, sets_a_peak=True), False),
        (Repricing((0, 10), {}, sets_a_peak=True), Repricing((20, 30), {}, sets_a_peak=True), True),
    ],
)
def test_a_second_core_takes_only_what_is_independent_and_then_waits(first, second, beside):
    repricings, done = Repricings([first, second]), []

    def reprice(repricing):
        if repricing == first:
            with pytest.raises(WaitsError):
                repricings.work(done.append, refuse_to_wait)
        done.append(repricing)

    repricings.work(reprice, refuse_to_wait)
    assert done == ([second, first] if beside else [first, second])


def test_nobody_waits_for_a_repricing_that_failed():
    first, second, done = Repricing((0, 10), {}), Repricing((5, 15), {}), []
    repricings = Repricings([first, second])
    with pytest.raises(ZeroDivisionError):
        repricings.work(lambda _: 1 / 0, refuse_to_wait)
    repricings.work(done.append, refuse_to_wait)
    assert done == [second]
