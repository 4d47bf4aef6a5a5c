"""The JSON Schema of the instance format, for editors."""

from typing import Any

from cpsched.instance.validation.limits import MAX_JOBS, MAX_STORES, MAX_TIME

Schema = dict[str, Any]


def instance_schema() -> Schema:
    """The clean form of an instance. Rules between fields, such as consecutive ids, are beyond a schema."""
    instance = _object(
        required=["jobs", "resources"],
        id=_about({"type": "string"}, "The instance's name in results. Default: the file's name."),
        jobs={"type": "array", "items": _ref("job"), "maxItems": MAX_JOBS},
        resources={"type": "array", "items": _ref("resource")},
        stores={"type": "array", "items": _ref("store"), "maxItems": MAX_STORES},
        window_extension=_window_extension(),
        additional=_ref("additional"),
        seed={"description": "Ignored."},
        **{"$schema": {"type": "string"}},
    )
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "cpsched instance",
        **instance,
        "$defs": {
            "job": _job(),
            "lag": _lag(),
            "resource": _resource(),
            "peak_charge": _peak_charge(),
            "store": _store(),
            "polynomial": _pairs({"type": "number", "title": "coefficient"}, _at_least_0("The exponent.")),
            "additional": _about(
                {"type": "object"}, 'Any tags, carried into the result. "name" is the label.'
            ),
        },
    }


def _job() -> Schema:
    return _object(
        required=["id", "release", "deadline", "duration", "usages", "successors"],
        id=_whole("Ids run from 0, without gaps."),
        release=_whole("The earliest start."),
        deadline=_whole("The latest end."),
        duration=_whole("The steps that the job runs, before any recharge."),
        usages=_by_id({"type": "number"}, "By resource id, the amount used in each step that the job runs."),
        successors=_by_id(_ref("lag"), "By job id, the lag from this job's start to that job's start."),
        hint=_whole("A suggested start."),
        min_run=_whole("The job may pause, and each of its pieces lasts at least this many steps.", 1),
        additional=_ref("additional"),
    )


def _lag() -> Schema:
    steps = _whole("The least number of steps from start to start. May be negative.", -MAX_TIME)
    full = _object(
        required=["lag"],
        lag=steps,
        drain_factor=_at_least_0("The steps that the successor runs longer for each step of delay."),
        max_recharge=_at_least_0("The most steps that this lag's drain adds. Default: no cap."),
    )
    return {"anyOf": [full, steps]}


def _resource() -> Schema:
    step, polynomial = _whole("From this step on."), _ref("polynomial")
    return _object(
        required=["id"],
        id=_whole("Ids run from 0, without gaps."),
        availability=_about(
            _pairs(step, {"type": "number"}), "The free amount, as [step, amount] from step 0."
        ),
        free_amount=_about({"type": "number"}, "A constant free amount, where there is no availability."),
        investment_costs=_about(polynomial, "The cost of the peak excess, as [coefficient, exponent] terms."),
        overshoot_costs=_about(
            polynomial, "The cost of each step's excess, as [coefficient, exponent] terms."
        ),
        flex_overshoot_costs=_about(
            _pairs(step, polynomial), "Added overshoot costs, as [step, polynomial]."
        ),
        max_excess=_stepwise(
            {"type": ["number", "null"], "minimum": 0}, "A hard limit on the excess; null is no limit."
        ),
        peak_charges=_about(
            {"type": "array", "items": _ref("peak_charge")}, "Charges on peaks, each paid once."
        ),
        surplus_price=_stepwise({"type": "number"}, "What a unit of unused availability earns in a step."),
        additional=_ref("additional"),
    )


def _peak_charge() -> Schema:
    spans = _pairs(_whole("The first step."), _whole("The step after the last."))
    return _object(
        required=["costs"],
        costs=_about(_ref("polynomial"), 'The cost of the peak less "above", paid where that is over 0.'),
        during=_about(spans, "The [begin, end] spans that count. Default: the whole horizon."),
        average=_whole("The peak is the highest mean excess of a block of this many steps. Default: 1.", 1),
        above=_at_least_0("The part of the peak that is free, or paid already. Default: 0."),
        additional=_ref("additional"),
    )


def _store() -> Schema:
    amount, flag = {"type": "number", "minimum": 0}, {"type": "boolean"}
    efficiency = {"type": "number", "exclusiveMinimum": 0, "maximum": 1}
    return _object(
        required=["id", "release", "deadline", "usages"],
        id=_whole("Ids run from 0, without gaps."),
        release=_whole("The first step with a flow."),
        deadline=_whole("The step after the last.", 1),
        usages=_by_id({"type": "number"}, "By resource id, the factor with which the flow adds to the load."),
        max_charge=_stepwise(amount, "The largest flow. Default: 0."),
        max_discharge=_stepwise(amount, "The largest negative flow, as a positive number. Default: 0."),
        min_charge=_at_least_0("A positive flow is at least this."),
        initial=_at_least_0("The level at the release."),
        capacity=_at_least_0("The highest level. Default: none."),
        min_level=_stepwise(amount, "The lowest level after each step. Default: 0."),
        charge_efficiency=_about(efficiency, "The share of a positive flow that is stored. Default: 1."),
        discharge_efficiency=_about(efficiency, "The share of what is taken out that flows. Default: 1."),
        loss=_about({**amount, "maximum": 1}, "The share of the level that is lost in each step."),
        draw=_stepwise({"type": "number"}, "What is taken out in each step, as by a trip or a tap."),
        target=_at_least_0("The least level at the deadline."),
        shortfall_price=_at_least_0("The target may be missed, at this price a unit. Default: it may not."),
        final_price=_about({"type": "number"}, "What each unit of the last level earns."),
        wear_price=_at_least_0("What each unit of negative flow costs."),
        only_from_surplus=_about(flag, "It charges only in steps without an excess on its lowest resource."),
        never_to_surplus=_about(
            flag, "It discharges only in steps without a surplus on its lowest resource."
        ),
        additional=_ref("additional"),
    )


def _window_extension() -> Schema:
    return _object(
        required=["time_limit", "job_limit"],
        time_limit=_whole("The steps by which jobs may start early or end late, in all."),
        job_limit=_whole("The number of releases and deadlines that may be passed."),
        hard_deadline=_whole("No job ends after this step."),
    )


def _object(required: list[str], **properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "required": required, "additionalProperties": False}


def _by_id(value: Schema, description: str) -> Schema:
    keys = {"pattern": "^(0|[1-9][0-9]*)$"}
    return _about({"type": "object", "propertyNames": keys, "additionalProperties": value}, description)


def _stepwise(value: Schema, description: str) -> Schema:
    forms = [value, _pairs(_whole("From this step on."), value)]
    return _about({"anyOf": forms}, f"{description} One value, or [step, value] points from step 0.")


def _pairs(first: Schema, second: Schema) -> Schema:
    pair = {"type": "array", "prefixItems": [first, second], "minItems": 2, "maxItems": 2}
    return {"type": "array", "items": pair}


def _whole(description: str, low: int = 0) -> Schema:
    return _about({"type": "integer", "minimum": low, "maximum": MAX_TIME}, description)


def _at_least_0(description: str) -> Schema:
    return _about({"type": "number", "minimum": 0}, description)


def _ref(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _about(schema: Schema, description: str) -> Schema:
    return {"description": description, **schema}
