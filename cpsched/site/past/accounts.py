"""What each load has had by now, and which loads of the earlier plan live on without a row."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from cpsched.errors import InstanceError
from cpsched.site.clock import clock_text, length_text
from cpsched.site.past.matching import Roll, matched
from cpsched.site.past.needs import parts_of, rest_of
from cpsched.site.past.span import Times, on_grid
from cpsched.site.reading.earlier import CARRIED, GONE, TABLE, EarlierPlan, PlannedLoad, Run
from cpsched.site.reading.inputs import Inputs
from cpsched.site.reading.loads import Load
from cpsched.site.reading.moments import day_at
from cpsched.site.reading.options import key_of
from cpsched.site.site import Account
from cpsched.support.lists import listed

_MOST_NAMED = 5


def accounts_of(inputs: Inputs, times: Times, loads: list[Load]) -> tuple[list[Account], list[str]]:
    """Those of the rows, then those of the earlier plan's other loads; and what there is to say."""
    earlier, keeper = inputs.earlier, _Bookkeeper(inputs, times)
    if earlier is None:
        return [keeper.account(load, None) for load in loads], []
    roll = _roll(inputs, times, earlier, loads)
    pairs = matched(loads, earlier.loads, inputs.zone, roll)
    accounts = [
        keeper.account(load, earlier.loads[pairs[k]] if k in pairs else None) for k, load in enumerate(loads)
    ]
    numbers = {old: new for new, old in pairs.items()}
    for k, planned in enumerate(earlier.loads):
        if k not in numbers and (account := keeper.without_row(planned, rolled=roll is not Roll.NONE)):
            numbers[k] = len(accounts)
            accounts.append(account)
    accounts[len(loads) :] = renumbered(accounts[len(loads) :], numbers)
    late = listed(keeper.late, _MOST_NAMED)
    return accounts, [f"Planned anew, since the release is now after the earlier start: {late}."] * bool(late)


def renumbered(accounts: Sequence[Account], numbers: dict[int, int]) -> Iterator[Account]:
    """With each `after` in the new numbers. A predecessor that has none is over."""
    for account in accounts:
        after = account.load.after
        yield (
            account
            if after is None
            else replace(account, load=replace(account.load, after=numbers.get(after)))
        )


def _roll(inputs: Inputs, times: Times, earlier: EarlierPlan, loads: list[Load]) -> Roll:
    if earlier.day and inputs.day > earlier.day:
        return Roll.DAY
    return Roll.SPAN if times.drops or _has_later_dates(inputs, earlier, loads) else Roll.NONE


def _has_later_dates(inputs: Inputs, earlier: EarlierPlan, loads: list[Load]) -> bool:
    """Whether the rows begin on a later day and reach further."""
    releases = [each.load.release for each in earlier.loads if each.origin == TABLE and each.runs]
    if not (loads and releases and all(load.dated for load in loads)):
        return False
    first, before = (day_at(min(each), inputs.zone) for each in ([load.release for load in loads], releases))
    return first > before and max(load.deadline for load in loads) > earlier.end


class _Bookkeeper:
    def __init__(self, inputs: Inputs, times: Times) -> None:
        self._inputs, self._times = inputs, times
        self.late: list[str] = []

    def account(self, load: Load, planned: PlannedLoad | None) -> Account:
        if planned and load.repeat and max(load.deadline, planned.load.deadline) < (self._times.now or 0):
            # An edit of a repeating row is for the visits that are not over.
            return self._history(replace(planned.load, after=load.after, circuits=load.circuits), planned)
        account = Account(load) if planned is None else self._history(load, planned)
        if planned and load.started is None and self._came_late(account, planned):
            self.late.append(load.name)
            account = Account(load, was=account.was)
        if load.started is not None:
            account = self._started(account, load.started)
        return account if load.delivered is None else self._measured(account, load.delivered)

    def _measured(self, account: Account, delivered: float) -> Account:
        """The reading is of the minute of `--now`, which may lie inside the last step of the past."""
        was, read_at = account.was, self._times.read_at or 0
        if self._inputs.now is None and was and was.delivered == delivered:
            return account
        by_then = [run._replace(end=min(run.end, read_at)) for run in account.ran if run.begin < read_at]
        return replace(account, correction=delivered - sum(run.energy for run in by_then))

    def without_row(self, planned: PlannedLoad, *, rolled: bool) -> Account | None:
        """It is carried over if the table has moved on from it, and else it was deleted."""
        load, times, inputs = planned.load, self._times, self._inputs
        known = tuple(name for name in load.circuits if key_of(name) in inputs.circuits)
        account = self._history(replace(load, circuits=known, delivered=None), planned)
        # The table would still have such a row, had it not been deleted.
        same_day = inputs.earlier is not None and inputs.day == inputs.earlier.day
        expected = load.repeat or (times.drops and (load.dated or same_day))
        in_span = expected and load.release >= (times.since or 0)
        lives_on = planned.origin == CARRIED or (planned.origin == TABLE and rolled and not in_span)
        if lives_on and load.deadline > (times.now or 0) and rest_of(account, inputs.step):
            return replace(account, origin=CARRIED)
        if lives_on or planned.origin == GONE:
            account = replace(account, was=None)  # Its end is no news.
        gone = replace(account, origin=GONE, under_way=False, planned=())
        return gone if gone.ran or gone.was else None

    def _history(self, load: Load, planned: PlannedLoad) -> Account:
        now = self._times.now
        if now is None:
            return Account(load, was=planned.load, planned=planned.runs)
        ran = tuple(
            run._replace(end=min(run.end, now)) for run in planned.runs if run.begin < min(now, run.end)
        )
        ahead = tuple(run._replace(begin=max(run.begin, now)) for run in planned.runs if run.end > now)
        self._require_whole_steps(load.name, ran)
        under_way = bool(ran and ahead and ran[-1].end == now == ahead[0].begin)
        return Account(load, TABLE, planned.load, ran, ahead, planned.correction, under_way)

    def _came_late(self, account: Account, planned: PlannedLoad) -> bool:
        """Whether its release has moved past its start."""
        release = account.load.release
        has_moved = planned.guessed or release > planned.load.release
        return bool(account.ran) and has_moved and release > account.ran[0].begin

    def _started(self, account: Account, started: int) -> Account:
        """It has run without a break since then, unless the earlier plan already began there."""
        load, inputs, now = account.load, self._inputs, self._times.now or 0
        if started > now:
            when = f"{clock_text(started, inputs.zone)}, which is after now ({clock_text(now, inputs.zone)})"
            raise inputs.table.refusal(load, f"is said to have started at {when}; clear or correct it")
        begin = on_grid(started + inputs.step // 2, inputs, up=False)
        if account.ran and account.ran[0].begin == begin:
            return account
        runs = []
        for steps, power in parts_of(load, inputs.step):
            runs.append(Run(begin, begin + steps * inputs.step, power))
            begin = runs[-1].end
        history = self._history(load, PlannedLoad(load, tuple(runs)))
        return replace(history, was=account.was, under_way=bool(history.planned))

    def _require_whole_steps(self, name: str, runs: Sequence[Run]) -> None:
        inputs, now = self._inputs, self._times.now or 0
        for instant in (edge for run in runs for edge in run[:2] if (now - edge) % inputs.step):
            problem = f"{name} started or ended at {clock_text(instant, inputs.zone)}"
            advice = f"inside a step of {length_text(inputs.step)}; replan with the --step of that plan"
            raise InstanceError(f"{problem}, {advice}", inputs.earlier.source if inputs.earlier else None)
