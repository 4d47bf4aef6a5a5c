"""When a search without a time limit ends. The clock is made up."""

from types import SimpleNamespace

import pytest

from cpsched.site import waiting


@pytest.mark.parametrize(
    ("reports", "now", "has_settled"),
    [
        ([], 20, False),
        ([(0.1, 100, 0.01)], 1, False),
        ([(0.1, 100, 0.01)], 2.5, True),
        ([(0.1, 100, 0.03)], 20, False),
        ([(0.1, 100, None)], 20, False),
        ([(0.1, 100, 0.015), (2.2, 99.5, 0.01)], 2.5, False),
        ([(0.1, 100, 0.015), (2.2, 99.999, 0.015)], 2.5, True),
        ([(0.1, 100, 0.05), (10, 96, 0.01)], 12, False),
        ([(0.1, 100, 0.05), (10, 96, 0.01)], 15, True),
    ],
)
def test_it_ends_once_the_gap_is_small_and_the_bill_has_stopped_falling(
    reports, now, has_settled, monkeypatch
):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(waiting, "time", clock)
    patience = waiting.Patience(lambda: None, None)
    for seconds, cost, gap in reports:
        clock.monotonic = lambda seconds=seconds: seconds
        patience.note(SimpleNamespace(cost=cost, gap=gap))
    assert patience.has_settled(now) is has_settled
