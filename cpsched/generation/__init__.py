"""Random instances that are feasible by construction.

Each family first draws a schedule, the witness, and then opens a window around every job in it.
"""

from collections.abc import Callable, Mapping, Sequence
from numbers import Integral

from cpsched.generation import projects, sites
from cpsched.generation.witness import Dice, Plan
from cpsched.instance import Instance, Job
from cpsched.instance.validation.limits import MAX_JOBS
from cpsched.support.garbage import gc_paused

__all__ = ["FAMILIES", "generate"]

_VERSION = 1  # goes up whenever a seed gives another instance
MAX_SEED = 2**53  # what any JSON reader keeps exactly
_MOST_JOBS = {"stores": 40_000}  # With more, the stores' windows near their limit.

_PLANS: dict[str, Callable[[Dice, int], Plan]] = {
    "windows": projects.windows,
    "chains": projects.chains,
    "blocks": projects.blocks,
    "drain": projects.drain,
    "solar": sites.solar,
    "level": projects.level,
    "planted": projects.planted,
    "site": sites.site,
    "stores": sites.stores,
}

FAMILIES = tuple(_PLANS)


def generate(family: str, jobs: int, seed: int = 0) -> Instance:
    """A feasible instance with `jobs` jobs. The same arguments give the same instance on every machine."""
    with gc_paused():
        return _generate_with_witness(family, jobs, seed)[0]


def _generate_with_witness(
    family: str, jobs: int, seed: int
) -> tuple[Instance, list[int], Mapping[int, Sequence[float]]]:
    if family not in _PLANS:
        raise ValueError(f"there is no family {family!r}; choose from {', '.join(FAMILIES)}")
    jobs, seed = _whole("jobs", jobs, 1, _MOST_JOBS.get(family, MAX_JOBS)), _whole("seed", seed, 0, MAX_SEED)
    dice = Dice(seed)
    plan = _PLANS[family](dice, jobs)
    # Neither a job's id nor its place in its window tells where the witness has it.
    ids = {run: number for number, run in enumerate(dice.shuffled(plan.runs))}
    made = []
    for run, number in ids.items():
        release, deadline = plan.window(dice, run)
        successors = {ids[target]: lag for target, lag in run.successors.items()}
        usages = dict(enumerate(run.usages))
        made.append(Job(number, release, deadline, run.duration, usages, successors, min_run=run.min_run))
    additional: dict[str, object] = {"family": family, "seed": seed, "generator_version": _VERSION}
    if plan.optimum is not None:
        additional["optimum"] = plan.optimum
    name = f"{family}-{jobs}-{seed}"
    instance = Instance(made, plan.resources, name, additional=additional, stores=plan.stores)
    return instance, [run.start for run in ids], plan.flows


def _whole(name: str, value: int, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high:,}, not {value!r}")
    return int(value)
