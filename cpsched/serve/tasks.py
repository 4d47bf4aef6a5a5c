"""What the worker does for the API's routes. A body arrives as bytes, since even parsing it takes time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from cpsched.errors import InstanceError
from cpsched.formats import parse_instance
from cpsched.formats.documents import dump_document
from cpsched.result import Progress
from cpsched.scheduler import CpScheduler
from cpsched.serve.requests import LATEST, SearchOptions, read_object, read_request
from cpsched.serve.state import FoundPlan
from cpsched.serve.timetable import timetable_of
from cpsched.site.description import merged
from cpsched.site.description.site_file import read_site_file
from cpsched.site.flow import USUAL_SECONDS, Flow, Search
from cpsched.site.model.answer import Answer
from cpsched.site.site import Site
from cpsched.site.writing.record import record_of
from cpsched.solver.helper.line import Line
from cpsched.support.cores import usable_cores


@dataclass(frozen=True)
class Order:
    """A request for a plan, with what the server adds to it."""

    body: bytes
    longest: float
    latest: bytes | None
    site_file: str | None = None


@dataclass(frozen=True)
class Planned:
    """The reply's body, and the plan to keep if one was found."""

    reply: bytes
    found: FoundPlan | None


def plan(order: Order, line: Line) -> Planned:
    return planned(answer_for(order, *read_request(order.body), line))


def answer_for(
    order: Order,
    given: dict[str, Any],
    options: SearchOptions,
    line: Line,
    on_site: Callable[[Site], object] | None = None,
    on_progress: Callable[[Progress], object] | None = None,
) -> Answer:
    """`given` and `options` are those of the order's body."""
    if given.get("start_from") == LATEST:
        if order.latest is None:
            raise InstanceError("no plan has been found yet; plan once without it", "start_from")
        given = given | {"start_from": read_object(order.latest)}
    search, cuts = _within(options, order.longest)
    # The site file is read for each plan, so that another program may keep it and its tables up to date.
    description = merged(read_site_file(order.site_file) if order.site_file else {}, given)
    flow = Flow(description, search, longest=min(USUAL_SECONDS, order.longest))
    line.on_stop = flow.stop
    answer = flow.run(on_site, on_progress)
    return replace(answer, doubts=(*answer.doubts, *cuts))


def planned(answer: Answer) -> Planned:
    record = record_of(answer)
    json = dump_document(record)
    return Planned(json, FoundPlan(json, timetable_of(record)) if answer.found else None)


def solve(body: bytes, options: SearchOptions, longest: float, line: Line) -> bytes:
    search, warnings = _within(options, longest)
    scheduler = CpScheduler(
        parse_instance(body, "instance", on_warning=warnings.append),
        time_limit=search.time_limit or min(USUAL_SECONDS, longest),
        effort=search.effort,
        gap=search.gap or 0.0,
        workers=search.workers,
        seed=search.seed,
        engine=search.engine,
    )
    line.on_stop = scheduler.stop
    return dump_document(scheduler.solve().to_dict() | ({"warnings": warnings} if warnings else {}))


def _within(options: SearchOptions, longest: float) -> tuple[Search, list[str]]:
    """The search that the server allows, and a warning where that is less than was asked for."""
    if options.time_limit is not None and options.effort is not None:
        raise InstanceError("time_limit and effort exclude each other; leave one out")
    asked: dict[str, Any] = {key: getattr(options, key) for key in SearchOptions.model_fields}
    cut = [key for key in ("time_limit", "effort") if (asked[key] or 0) > longest]
    asked |= dict.fromkeys(cut, longest)
    asked["workers"] = options.workers and min(options.workers, usable_cores())
    warnings = [f"{key} is cut to {longest:g} s, the server's --max-time" for key in cut]
    return Search(**asked), warnings
