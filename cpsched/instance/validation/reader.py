"""One pass that checks an instance's data and builds it in normal form."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any

from cpsched.instance.parts import Job, Lag, Resource, Store, WindowExtension, horizon_of
from cpsched.instance.usages import Usages, columns, is_wide
from cpsched.instance.validation import keys, limits
from cpsched.instance.validation.findings import Place, show
from cpsched.instance.validation.limits import MAX_TIME
from cpsched.instance.validation.roster import Roster
from cpsched.instance.validation.stores import StoreReader
from cpsched.support.garbage import gc_paused

_NO_USAGE = "a resource is missing and counts as 0"
_shared_lag = lru_cache(maxsize=4096)(Lag)  # most lags of a large file are equal to a few others


class InstanceReader(StoreReader):
    """Reads JSON data, dataclasses, or a mix. A faulty field holds 0 until `settle` raises."""

    owns_data = False
    """Whether nobody else holds the data, so that it may be used up. That saves a quarter of the memory."""

    @gc_paused()
    def read(self, data: Any, default_id: str = "instance") -> tuple[dict[str, Any], list[str]]:
        """The fields of the instance, and the warnings. Raises InstanceError."""
        if other := _other_document(data):
            raise self.fatal((), other)
        fields = self.record(data, (), keys.INSTANCE) or {}
        jobs, resources = (self._listed(fields, name) for name in ("jobs", "resources"))
        stores = self.items(fields.get("stores"), ((), "stores"))
        self._refuse_oversize(jobs, resources)
        if message := limits.too_many_stores(*(len(each or ()) for each in (stores, jobs, resources))):
            raise self.fatal(((), "stores"), message)
        self._resources = Roster(self, "resource", resources, keys.RESOURCE)
        self._jobs = Roster(self, "job", jobs, keys.JOB)
        self._stores = Roster(self, "store", stores, keys.STORE)
        users = chain(self._jobs.records.values(), self._stores.records.values())
        self._wide = is_wide([user.get("usages") for user in users], self._resources.count)
        self._refuse_oversize(jobs, resources, sum(map(_lag_count, self._jobs.records.values())))

        checked: dict[str, Any] = {
            "id": default_id if fields.get("id") is None else self.text(fields["id"], (), "id"),
            "resources": self._resources.build(self.resource),
            "jobs": self._jobs.build(self._job, use_up=self.owns_data),
            "window_extension": self._window_extension(fields.get("window_extension")),
            "additional": self.additional(fields.get("additional"), ()),
            "stores": self._stores.build(self._store),
        }
        if not self.problems:
            extension = checked["window_extension"]
            self._refuse_pauses(checked["jobs"], extension)
            self._refuse_store_windows(checked["stores"], extension)
            self._refuse_overflow(checked["jobs"], checked["stores"], checked["resources"], extension)
        return checked, self.settle()

    def _listed(self, fields: Mapping[str, Any], name: str) -> list[Any] | None:
        if fields.get(name) is None:
            self.problem(((), name), "is missing; expected a list")
            return None
        return self.items(fields[name], ((), name))

    def _refuse_oversize(self, jobs: list[Any] | None, resources: list[Any] | None, lags: int = 0) -> None:
        if message := limits.oversize(len(jobs or ()), len(resources or ()), lags):
            raise self.fatal(((), "jobs"), message)

    def _job(self, number: int, fields: Mapping[str, Any], place: Place) -> Job:
        get, whole = fields.get, self.whole
        return Job(
            number,
            whole(get("release"), place, "release") or 0,
            whole(get("deadline"), place, "deadline") or 0,
            whole(get("duration"), place, "duration") or 0,
            self._usages(get("usages"), (place, "usages")),
            self._successors(get("successors"), (place, "successors")),
            self._hint(get("hint"), place),
            self.additional(get("additional"), place),
            None if get("min_run") is None else self.positive(get("min_run"), place, "min_run"),
        )

    def _store(self, number: int, fields: Mapping[str, Any], place: Place) -> Store:
        at = (place, "usages")
        if fields.get("usages") is None:
            self.problem(at, 'is missing; expected an object of resource ids and factors, such as {"0": 1}')
        return self.store(number, fields, place, self._usages(fields.get("usages"), at, in_full=False))

    def _usages(self, value: Any, place: Place, *, in_full: bool = True) -> Mapping[int, float]:
        """TCPSPSuite wants a job's usages `in_full`, with their zeros."""
        count = self._resources.count
        written = {} if value is None else self.mapping(value, place, " of resource ids and amounts")
        if written is None:
            return {}
        usages = self._resources.by_id(
            written.used if type(written) is Usages else written, place, self._usage
        )
        if len(written) < count and in_full:
            self.warn(place, _NO_USAGE)
        if self._wide:
            return Usages(usages, count)
        return usages if len(usages) == count else dict.fromkeys(range(count), 0.0) | usages

    def _usage(self, value: Any, parent: Place, key: object) -> float:
        if value is None:
            self.warn(parent, _NO_USAGE)
            return 0.0
        return self.number(value, parent, key) or 0.0

    def _successors(self, value: Any, place: Place) -> dict[int, Lag]:
        if value is None:
            self.warn(place, "is missing and counts as no successors")
        elif written := self.mapping(value, place, " of job ids and lags"):
            return self._jobs.by_id(written, place, self._lag)
        return {}

    def _lag(self, value: Any, parent: Place, key: object) -> Lag:
        if type(value) is not dict and not isinstance(value, Lag | Mapping):
            return _shared_lag(self.whole(value, parent, key, -MAX_TIME) or 0)
        place = (parent, key)
        get = (self.record(value, place, keys.LAG) or {}).get
        lag = self.whole(get("lag"), place, "lag", -MAX_TIME) or 0
        drain, cap = get("drain_factor"), get("max_recharge")
        drain = None if drain is None else self.number(drain, place, "drain_factor", 0)
        cap = None if cap is None else self.number(cap, place, "max_recharge", 0)
        # Files spell "no drain" as two zeros.
        return Lag(lag, drain or 0.0, cap) if drain or cap else _shared_lag(lag)

    def _hint(self, value: Any, parent: Place) -> int | None:
        if value is None or (hint := self.number(value, parent, "hint")) is None:
            return None
        if hint.is_integer() and 0 <= hint <= MAX_TIME:
            return int(hint)
        self.warn((parent, "hint"), "is no whole number from 0 to 2^32 and is ignored")
        return None

    def _window_extension(self, value: Any) -> WindowExtension:
        place = ((), "window_extension")
        fields = {} if value is None else self.record(value, place, keys.WINDOW_EXTENSION) or {}
        given = {
            name: self.whole(entry, place, name) or 0 for name, entry in fields.items() if entry is not None
        }
        for name, other in (("time_limit", "job_limit"), ("job_limit", "time_limit")):
            if name not in given and given.get(other):
                self.warn((place, name), "is missing and counts as 0, so no window is extended")
        return WindowExtension(**given)

    def _refuse_pauses(self, jobs: Sequence[Job], extension: WindowExtension) -> None:
        """Refuse `min_run` where the rules give it no meaning."""
        pausing = [job.id for job in jobs if job.min_run]
        if not pausing:
            return
        if extension.time_limit and extension.job_limit:
            place = (self._jobs.place(pausing[0]), "min_run")
            self.problem(place, 'no job can pause in an instance with a "window_extension"')
        drained_by = {target: job for job in jobs for target, lag in job.successors.items() if lag.drains}
        for number in pausing:
            if number in drained_by:
                cause = f'the lag from {drained_by[number].label} has a "drain_factor"'
                self.problem((self._jobs.place(number), "min_run"), f"a drained job cannot pause: {cause}")

    def _refuse_store_windows(self, stores: Sequence[Store], extension: WindowExtension) -> None:
        for store in stores:
            if extension.hard_deadline is not None and store.deadline > extension.hard_deadline:
                message = f'{store.deadline} is after the "hard_deadline" at {extension.hard_deadline}'
                self.problem((self._stores.place(store.id), "deadline"), message)
        if (flows := sum(map(limits.flow_count, stores))) > limits.MAX_FLOWS:
            longest = max(stores, key=limits.flow_count)
            self.problem(
                ((), "stores"),
                f"the windows have {flows:,} steps, counted once for each resource used, which is over the "
                f"limit of {limits.MAX_FLOWS:,}; {longest.label} has {limits.flow_count(longest):,} of them",
            )

    def _refuse_overflow(
        self,
        jobs: Sequence[Job],
        stores: Sequence[Store],
        resources: Sequence[Resource],
        extension: WindowExtension,
    ) -> None:
        limit = f"can overflow a double: the limit is {limits.MAX_COST:g}; use larger units"
        total, horizon = 0.0, horizon_of(jobs, stores, extension)
        for store in stores:
            total += (size := limits.worst_store(store))
            if size > limits.MAX_COST:
                self.problem(self._stores.place(store.id), f"the level or its cost {limit}")
        of_jobs, of_stores = columns(jobs, len(resources)), columns(stores, len(resources))
        for resource, (_, amounts), factors in zip(resources, of_jobs, of_stores, strict=True):
            usages = [*amounts, *limits.flow_extremes(stores, factors)]
            place = self._resources.place(resource.id)
            for name, size in limits.worst_costs(resource, usages, horizon):
                if size > limits.MAX_COST:
                    where, what = (place, "the load") if name == "usages" else ((place, name), "the cost")
                    self.problem(where, f"{what} {limit}")
                    break
                total += 0.0 if name == "usages" else size
        if total > limits.MAX_COST and not self.problems:
            self.problem(((), "resources"), f"the sum of the costs {limit}")


def _lag_count(job: Mapping[str, Any]) -> int:
    successors = job.get("successors")
    return len(successors) if type(successors) is dict or isinstance(successors, Mapping) else 0


def _other_document(data: Any) -> str | None:
    """What the data is, where it is plainly not an instance."""
    if not isinstance(data, Mapping):
        return f'expected an instance, an object with "jobs" and "resources", not {show(data)}'
    names = {keys.INSTANCE.proper(key) for key in data}
    if ("solvers" in data or "regex" in data) and "jobs" not in names:
        return "this is a solver configuration, not an instance"
    if ("instance" in data and "jobs" in data) and ("status" in data or "resources" not in names):
        return "this is a result file, not an instance"
    return None
