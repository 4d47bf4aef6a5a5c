"""What a result file says of the stores."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from cpsched.evaluation import Evaluation
from cpsched.evaluation.store_table import level_slack
from cpsched.instance import Instance
from cpsched.instance.validation.findings import Place
from cpsched.instance.validation.values import ValueReader
from cpsched.support.text import count


class StoreClaim(NamedTuple):
    flows: tuple[float, ...]
    levels: tuple[float, ...] | None
    release: int | None
    """The step of the first flow."""


def read_store(reader: ValueReader, fields: Mapping[str, Any], place: Place) -> StoreClaim:
    def numbers(key: str) -> tuple[float, ...]:
        at = (place, key)
        return tuple(
            reader.number(x, at, k) or 0.0 for k, x in enumerate(reader.items(fields.get(key), at) or ())
        )

    if fields.get("flows") is None:
        reader.problem((place, "flows"), "is missing; expected a list with a number for each step")
    return StoreClaim(
        numbers("flows"),
        None if fields.get("levels") is None else numbers("levels"),
        None if fields.get("release") is None else reader.whole(fields["release"], place, "release"),
    )


def misfits(claims: Mapping[int, StoreClaim], instance: Instance) -> Iterator[str]:
    """What keeps the flows from being those of the instance's stores."""
    for store in instance.stores:
        if (claim := claims.get(store.id)) is None:
            yield f"{store.label} has no flows"
        elif len(claim.flows) != store.steps:
            has = count(len(claim.flows), "flow")
            yield f"{store.label} has {has}, but its window has {count(store.steps, 'step')}"
        elif claim.release not in (None, store.release):
            yield f"{store.label} has flows from step {claim.release}, but its release is at {store.release}"
    yield from (f"the instance has no store {store}" for store in claims if store >= len(instance.stores))


def false_levels(
    claims: Mapping[int, StoreClaim], instance: Instance, evaluation: Evaluation
) -> Iterator[str]:
    """For each store, the first level that does not follow from its flows."""
    for store in instance.stores:
        claimed, slack = claims[store.id].levels, level_slack(store)
        if claimed is None:
            continue
        if len(claimed) != store.steps:
            yield f"the file gives {store.label} {count(len(claimed), 'level')} instead of {store.steps:,}"
            continue
        for step, (said, true) in enumerate(
            zip(claimed, evaluation.levels[store.id], strict=True), store.release
        ):
            if abs(said - true) > max(slack, 1e-9 * abs(true)):
                yield f"the file puts {store.label} at {said:.12g} after step {step}, not at {true:.12g}"
                break
