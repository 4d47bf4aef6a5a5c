"""Result files: cpsched's own, and the solution files of TCPSPSuite that they extend."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from cpsched.errors import InstanceError
from cpsched.evaluation import Evaluation, evaluate
from cpsched.evaluation.baseline import baseline
from cpsched.formats.claimed_stores import StoreClaim, false_levels, misfits, read_store
from cpsched.formats.documents import dump_document, parse_document
from cpsched.formats.files import FilePath, input_name, read_bytes
from cpsched.instance import Instance
from cpsched.instance.validation.findings import Place, show
from cpsched.instance.validation.values import ValueReader
from cpsched.result import FORMAT_VERSION, Conflict, Progress, Result, Status, proves_optimal
from cpsched.support.garbage import gc_paused

_FAR = 2**53  # a start may be any number that the evaluator can judge

Spans = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Claims:
    """What a result file says. None of it has been held against an instance."""

    source: str
    instance_id: str | None
    status: Status | None
    cost: float | None
    lower_bound: float | None
    starts: dict[int, int]
    ends: dict[int, int]
    run_time: float
    now: int | None
    history: tuple[Progress, ...]
    conflict: Conflict | None
    runs: dict[int, Spans] = field(default_factory=dict)
    stores: dict[int, StoreClaim] = field(default_factory=dict)

    @property
    def places(self) -> dict[int, int | Spans]:
        """By job id, its runs where the file has them, and otherwise its start."""
        return {job: self.runs.get(job) or start for job, start in self.starts.items()}

    def flows_by_step(self, instance: Instance) -> dict[int, dict[int, float]]:
        """By store id and step, the flows of the stores that the instance has. A window may have moved."""
        return {
            store.id: dict(enumerate(claim.flows, store.release if claim.release is None else claim.release))
            for store in instance.stores
            if (claim := self.stores.get(store.id))
        }

    @property
    def has_schedule(self) -> bool:
        return bool(self.starts or self.stores) or self.status not in (Status.INFEASIBLE, Status.UNKNOWN)

    def require_schedule(self) -> None:
        if not self.has_schedule:
            raise InstanceError(f'holds no schedule: its status is "{self.status}"', self.source)

    def mismatch(self, instance: Instance) -> InstanceError | None:
        """What to say if the file names another instance."""
        if self.instance_id in (None, instance.id):
            return None
        return InstanceError(f'was made for "{self.instance_id}", not for "{instance.id}"', self.source)

    def judge(self, instance: Instance) -> tuple[Evaluation | None, list[str]]:
        """The schedule's evaluation, if it has the instance's jobs and stores, and every rule it breaks."""
        broken = [f"{job.label} has no start time" for job in instance.jobs if job.id not in self.starts]
        broken += [f"the instance has no job {job}" for job in self.starts if job >= len(instance.jobs)]
        broken += misfits(self.stores, instance)
        if broken:
            return None, broken
        flows = {store: claim.flows for store, claim in self.stores.items()}
        evaluation = evaluate(instance, [self.starts[job.id] for job in instance.jobs], self.runs, flows)
        return evaluation, [violation.message for violation in evaluation.violations]

    def untruths(self, instance: Instance, evaluation: Evaluation) -> Iterator[str]:
        """The claims that this evaluation of the schedule refutes."""
        cost, bound = evaluation.cost, self.lower_bound
        agree = partial(_agree, tolerance=1e-7 if instance.stores else 1e-9)  # Flows are summed as floats.
        if self.cost is not None and not agree(self.cost, cost):
            yield f"the file claims a cost of {self.cost:.12g}, but the schedule costs {cost:.12g}"
        if bound is not None and bound > cost and not agree(bound, cost):
            yield f"the file claims a lower bound of {bound:.12g}, but the schedule costs only {cost:.12g}"
        if self.status is Status.OPTIMAL and bound is not None and not proves_optimal(cost, bound):
            yield f'the file claims "optimal", but its lower bound {bound:.12g} is below the cost {cost:.12g}'
        if self.status is Status.INFEASIBLE:
            yield 'the file claims "infeasible", but its schedule keeps every rule'
        for job, end in zip(instance.jobs, evaluation.end_times, strict=True):
            if self.ends.get(job.id, end) != end:
                yield f"the file claims that {job.label} ends at {self.ends[job.id]}, but it ends at {end}"
        yield from false_levels(self.stores, instance, evaluation)


@gc_paused()
def dump_result(result: Result) -> bytes:
    return dump_document(result.to_dict())


@gc_paused()
def load_claims(path: FilePath) -> Claims:
    reader = _ResultReader(input_name(path))
    return reader.read(parse_document(read_bytes(path), reader), input_name(path))


def load_starts(path: FilePath) -> dict[int, int]:
    """The start of each job id in a result file. Raises InstanceError if it holds no schedule."""
    claims = load_claims(path)
    claims.require_schedule()
    return claims.starts


def load_result(path: FilePath, instance: Instance) -> Result:
    """A result file, evaluated anew. Raises InstanceError unless its schedule is valid for the instance.

    Where the file's figures do not match the instance, its bound and history are left out.
    """
    claims = load_claims(path)
    if claims.status and not claims.has_schedule:
        return Result(
            instance,
            claims.status,
            lower_bound=claims.lower_bound,
            run_time=claims.run_time,
            history=claims.history,
            conflict=claims.conflict,
            now=claims.now,
        )
    evaluation, broken = claims.judge(instance)
    if evaluation is None or broken:
        raise claims.mismatch(instance) or InstanceError(
            [f"does not fit the instance: {rule}" for rule in broken], claims.source
        )
    trusted = not any(claims.untruths(instance, evaluation))
    bound = claims.lower_bound if trusted else None
    return Result(
        instance,
        Status.OPTIMAL if bound is not None and proves_optimal(evaluation.cost, bound) else Status.FEASIBLE,
        evaluation,
        lower_bound=bound,
        run_time=claims.run_time,
        history=claims.history if trusted else (),
        baseline=baseline(instance, evaluation, claims.now),
        now=claims.now,
    )


def _agree(claimed: float, true: float, tolerance: float) -> bool:
    return math.isclose(claimed, true, rel_tol=tolerance, abs_tol=tolerance)


class _ResultReader(ValueReader):
    """Only `jobs`, with `id` and `start_time`, is required. Unknown keys are other programs' business."""

    def read(self, data: Any, source: str) -> Claims:
        self._refuse_other_documents(data)
        starts, ends, runs = self._times(data["jobs"])
        claims = Claims(
            source,
            instance_id=None if data.get("instance") is None else self.text(data["instance"], (), "instance"),
            status=self._status(data),
            cost=self._optional(data, (), "cost"),
            lower_bound=self._optional(data, (), "lower_bound"),
            starts=starts,
            ends=ends,
            run_time=self._optional(data, (), "run_time") or 0.0,
            now=None if data.get("now") is None else self.whole(data["now"], (), "now", high=_FAR),
            history=tuple(self._history(data.get("history"))),
            conflict=self._conflict(data.get("conflict")),
            runs=runs,
            stores=self._stores(data.get("stores")),
        )
        self.settle()
        return claims

    def _refuse_other_documents(self, data: Any) -> None:
        if isinstance(data, dict) and data.get("format_version") is not None:
            version = self.whole(data["format_version"], (), "format_version") or 0
            if version > FORMAT_VERSION:
                message = (
                    f"version {version} is newer than this cpsched reads ({FORMAT_VERSION}); update cpsched"
                )
                raise self.fatal(((), "format_version"), message)
        if not isinstance(data, dict) or "jobs" not in data:
            raise self.fatal((), 'expected a result file, an object with "jobs"')
        jobs = data["jobs"] if isinstance(data["jobs"], list) else []
        scheduled = any(isinstance(job, dict) and "start_time" in job for job in jobs)
        if "resources" in data and "instance" not in data and not scheduled:
            raise self.fatal((), "this is an instance, not a result file")

    def _times(self, jobs: Any) -> tuple[dict[int, int], dict[int, int], dict[int, Spans]]:
        starts: dict[int, int] = {}
        ends: dict[int, int] = {}
        runs: dict[int, Spans] = {}
        for place, job in self._objects(jobs, ((), "jobs")):
            number = self.whole(job.get("id"), place, "id")
            start = self.whole(job.get("start_time"), place, "start_time", -_FAR, _FAR) or 0
            if number in starts:
                self.problem((place, "id"), f"duplicate id {number}")
            elif number is not None:
                starts[number] = start
                if job.get("end_time") is not None:
                    ends[number] = self.whole(job["end_time"], place, "end_time", -_FAR, _FAR) or 0
                if job.get("runs") is not None:
                    runs[number] = self._spans(job["runs"], (place, "runs"))
        return starts, ends, runs

    def _stores(self, stores: Any) -> dict[int, StoreClaim]:
        claims: dict[int, StoreClaim] = {}
        for place, store in self._objects(stores, ((), "stores")):
            number = self.whole(store.get("id"), place, "id")
            if number in claims:
                self.problem((place, "id"), f"duplicate id {number}")
            elif number is not None:
                claims[number] = read_store(self, store, place)
        return claims

    def _spans(self, value: Any, place: Place) -> Spans:
        return tuple(
            (self.whole(begin, at, 0, -_FAR, _FAR) or 0, self.whole(end, at, 1, -_FAR, _FAR) or 0)
            for at, begin, end in self.pairs(value, place, "[begin, end]")
        )

    def _status(self, data: Mapping[str, Any]) -> Status | None:
        written = data.get("status")
        status = next((status for status in Status if status == written), None)
        if status is None and "format_version" in data:  # other programs have words of their own
            self.problem(((), "status"), f"expected one of {', '.join(Status)}, not {show(written)}")
        return status

    def _history(self, history: Any) -> Iterator[Progress]:
        for place, entry in self._objects(history, ((), "history")):
            yield Progress(
                self.number(entry.get("seconds"), place, "seconds", 0) or 0.0,
                self._optional(entry, place, "cost"),
                self._optional(entry, place, "lower_bound"),
                self.text(entry.get("engine"), place, "engine"),
                self.text(entry.get("improved"), place, "improved"),
            )

    def _conflict(self, value: Any) -> Conflict | None:
        place = ((), "conflict")
        if value is None or (fields := self.mapping(value, place)) is None:
            return None
        jobs = self.items(fields.get("jobs"), (place, "jobs")) or []
        return Conflict(
            self.text(fields.get("message"), place, "message"),
            tuple(self.whole(job, (place, "jobs"), k) or 0 for k, job in enumerate(jobs)),
            None if fields.get("resource") is None else self.whole(fields["resource"], place, "resource"),
            self._spans(fields.get("steps"), (place, "steps")),
            self._optional(fields, place, "shortfall"),
            None if fields.get("store") is None else self.whole(fields["store"], place, "store"),
        )

    def _objects(self, value: Any, place: Place) -> Iterator[tuple[Place, Mapping[str, Any]]]:
        for k, entry in enumerate(self.items(value, place) or ()):
            if (fields := self.mapping(entry, (place, k))) is not None:
                yield (place, k), fields

    def _optional(self, fields: Mapping[str, Any], place: Place, key: str) -> float | None:
        return None if fields.get(key) is None else self.number(fields[key], place, key)
