"""The parts of the OpenAPI file that FastAPI cannot see: the bodies that a worker reads, and the token."""

import json
from typing import Any

from pydantic import BaseModel

from cpsched.formats.schema import instance_schema

INSTANCE = "Instance"
_EXAMPLES = {
    INSTANCE: {
        "resources": [{"id": 0, "investment_costs": [[1, 1]]}],
        "jobs": [{"id": 0, "release": 0, "deadline": 4, "duration": 2, "usages": {"0": 3}}],
    },
    "PlanRequest": {
        "loads": [{"name": "Van", "arrival": "18:00", "departure": "07:00", "energy": 22, "power": 11}],
        "tariff": {"energy": [{"price": 0.3}, {"price": 0.1, "hours": "01:00-03:00"}]},
        "battery": "10kWh/5kW",
        "timezone": "Europe/Berlin",
    },
}
_SCHEMAS = "#/components/schemas/"


def taking(body: type[BaseModel] | str) -> dict[str, Any]:
    """A route's request body, by its model or the name of its schema."""
    name = body if isinstance(body, str) else body.__name__
    content = {"schema": {"$ref": _SCHEMAS + name}} | (
        {"example": _EXAMPLES[name]} if name in _EXAMPLES else {}
    )
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


def complete(document: dict[str, Any], bodies: list[type[BaseModel]], *, has_token: bool) -> None:
    named = {INSTANCE: instance_schema(), **{body.__name__: body.model_json_schema() for body in bodies}}
    schemas = document["components"]["schemas"]
    for name, schema in json.loads(json.dumps(named).replace("#/$defs/", _SCHEMAS)).items():
        schema.pop("$schema", None)
        schemas |= schema.pop("$defs", {}) | {name: schema}
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    if has_token:
        document["security"] = [{"token": []}]
