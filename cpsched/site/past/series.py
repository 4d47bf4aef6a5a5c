"""The values of each step. Before now, the earlier plan's stand in where the files have none."""

import math

import numpy as np

from cpsched.site.clock import MINUTE, Timeline
from cpsched.site.reading.earlier import EarlierPlan
from cpsched.site.reading.inputs import Inputs
from cpsched.site.reading.meters import ROLES
from cpsched.support.arrays import Floats


def resampled(values: Floats, earlier: EarlierPlan, timeline: Timeline) -> Floats:
    """The earlier plan's values by step of the timeline, and NaN where it has none."""
    offset = (earlier.begin - timeline.begin) // MINUTE * MINUTE
    grain = math.gcd(earlier.step, timeline.step, offset)
    source = (np.arange(0, timeline.end - timeline.begin, grain) - offset) // earlier.step
    fine = np.append(values, np.nan)[np.where((source >= 0) & (source < len(values)), source, -1)]
    means: Floats = fine.reshape(-1, timeline.step // grain).mean(axis=1)
    return means


def series_on(
    inputs: Inputs, timeline: Timeline, past: int, dropped: int
) -> tuple[dict[str, Floats], list[str]]:
    """By role, and the warnings. The first `past` steps are over, and the first `dropped` leave the plan."""
    earlier, series, doubts = inputs.earlier, {}, []

    def before(role: str) -> Floats:
        known = earlier.series.get(role, ()) if earlier else ()
        return resampled(np.array(known), earlier, timeline) if earlier else np.full(timeline.steps, np.nan)

    for role, meter in inputs.meters.items():
        values, warnings = meter.on(timeline, past)
        doubts += warnings
        if np.isnan(values).any():
            values = np.where(np.isnan(values), before(role), values)
        unknown = dropped + np.flatnonzero(np.isnan(values[dropped:]))
        if role.endswith("limit"):  # It judges nothing before now, and is only drawn.
            values = np.nan_to_num(values, nan=np.nanmax(values, initial=0))
        elif role in ROLES and len(unknown):
            span = timeline.span(int(unknown[0]), int(unknown[-1]) + 1)
            doubts.append(f"{meter.source} has no {role} for the past from {span}; the bill takes 0 there")
        series[role] = np.nan_to_num(values)
    for role in _left_out(inputs):
        values = np.nan_to_num(before(role))
        if values[past:].any():
            doubts.append(f"the earlier plan had --{role.replace(' ', '-')}, but this one has none")
        if values[:past].any() and not role.endswith("limit"):
            series[role] = np.where(np.arange(timeline.steps) < past, values, 0.0)
    if earlier and "curtailed" in earlier.series and "solar" in series:
        series["curtailed"] = np.clip(np.nan_to_num(before("curtailed")), 0, np.maximum(series["solar"], 0))
        series["curtailed"][past:] = 0
    return series, doubts


def _left_out(inputs: Inputs) -> list[str]:
    """The series that only the earlier plan has. A tariff may have taken the place of prices."""
    rates = {"prices": inputs.tariff.energy, "export price": inputs.tariff.export}
    earlier = inputs.earlier.series if inputs.earlier else {}
    return [role for role in ROLES if role in earlier and role not in inputs.meters and not rates.get(role)]
