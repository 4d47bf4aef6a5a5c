"""When a search without a time limit ends. The clock is made up."""

from types import SimpleNamespace

import pytest

from cpsched.site import waiting


@pytest.mark.parametrize(
    ("reports", "now", "has_settled"),
    [
        ([], 20, False),
        ([(0.1, 100, 0.01)], 1, False),
        ([(0.1, 100, 0.01)], 3, True),
        ([(0.1, 100, 0.03)], 20, False),
        ([(0.1, 100, None)], 20, False),
        ([(0.1, 100, 0.015), (2.5, 99.5, 0.01)], 3, False),
        ([(0.1, 100, 0.015), (2.5, 99.999, 0.015)], 3, True),
        ([(0.1, 100, 0.05), (10, 96, 0.01)], 12, False),
        ([(0.1, 100, 0.05), (10, 96, 0.01)], 15, True),
    ],
)
def test_it_ends_once_the_gap_is_small_and_the_bill_has_stopped_falling(
    reports, now, has_settled, monkeypatch
):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(waiting, "time", clock)
    patience = waiting.Patience(50, lambda: None, None)
    for seconds, cost, gap in reports:
        clock.monotonic = lambda seconds=seconds: seconds
        patience.note(SimpleNamespace(cost=cost, gap=gap))
    assert patience.has_settled(now) is has_settled


def test_a_few_loads_get_longer_for_their_proof(monkeypatch):
    monkeypatch.setattr(waiting, "time", SimpleNamespace(monotonic=lambda: 0))
    patience = waiting.Patience(3, lambda: None, None)
    patience.note(SimpleNamespace(cost=100, gap=0.001))
    assert [patience.has_settled(now) for now in (3, 6)] == [False, True]
