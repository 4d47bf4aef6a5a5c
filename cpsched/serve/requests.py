"""What a client may send. The keys of a site are made from its description, as the command's flags are."""

import base64
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Annotated, Any, Literal

import orjson
from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model

from cpsched.errors import InstanceError
from cpsched.formats.documents import parse_document
from cpsched.instance.validation.values import ValueReader
from cpsched.site.description import OPTIONS, STORAGE_OPTIONS, Description, Shape
from cpsched.site.reading.keys import unknown
from cpsched.site.reading.options import NumberText
from cpsched.site.reading.sheets import Upload

MAX_BODY = 32 * 2**20
LATEST = "latest"
"""In `start_from`, the last plan that the server has made."""
# This only chooses the words. Any other text is read as a number, or refused as none.
_LIKE_A_PATH = re.compile(r"(?i)^[/~]|://|\.(csv|txt|xls|gz|zip)")
_CLOSED = ConfigDict(extra="forbid", allow_inf_nan=False)


class File(BaseModel):
    """A file as it was downloaded."""

    model_config = _CLOSED
    name: str = Field(description="What messages call it. It is never opened.")
    base64: str = Field(json_schema_extra={"contentEncoding": "base64"})


class SearchOptions(BaseModel):
    """Without the first three, the search for a plan ends once the bill has settled."""

    model_config = _CLOSED
    time_limit: float | None = Field(None, gt=0, description="seconds, up to the server's --max-time")
    effort: float | None = Field(None, gt=0, description="in place of time_limit: seconds of counted work")
    gap: float | None = Field(None, ge=0, description="stop at this proved gap; 0.01 is 1%")
    workers: int | None = Field(None, ge=1, description="cores to use (default: all usable)")
    seed: int = Field(0, ge=0, description="seed of the random choices")
    engine: Literal["auto", "cp", "search"] = Field("auto", description="CP-SAT, the local search, or both")


_Value = str | float
_Table = list[dict[str, _Value | bool | list[_Value] | None]] | File
_A_FILE = 'a file as {"name": ..., "base64": ...}'
_NO_PATHS = "the server opens no path or address"
_KINDS: dict[Shape, tuple[Any, str]] = {
    Shape.TABLE: (_Table, f"a list of row objects, or {_A_FILE}; {_NO_PATHS}"),
    Shape.AMOUNTS: (_Value | _Table, f"a number, a list of row objects, or {_A_FILE}; {_NO_PATHS}"),
    Shape.DOCUMENT: (File | dict[str, Any], f"an object, or {_A_FILE}; {_NO_PATHS}"),
    Shape.TEXT: (_Value, "one text or number"),
    Shape.SWITCH: (bool, "true or false"),
    Shape.PAIRS: (dict[str, _Value | list[_Value]], 'an object such as {"name": value}'),
    Shape.NAMES: (str | list[str], "a text, or a list of them"),
}
_STORAGE_KINDS = {key: _KINDS[shape] for key, shape in STORAGE_OPTIONS.items()}
_STORAGE_KINDS["circuit"] = _KINDS[Shape.NAMES]
_storage_fields: dict[str, Any] = {key: (kind | None, None) for key, (kind, _) in _STORAGE_KINDS.items()}
_Storage: Any = create_model("Storage", __config__=_CLOSED, **_storage_fields)


def _kind_of(key: str, annotation: str) -> tuple[Any, str]:
    """The type of an option in JSON, and the words for it."""
    shape = OPTIONS[key].shape
    if key == "start_from":
        return _KINDS[shape][0] | Literal["latest"], f'"{LATEST}", {_KINDS[shape][1]}'
    if shape is Shape.ENTRIES:
        return list[_Storage], "a list of objects"
    return (str, "a text") if shape is Shape.TEXT and "float" not in annotation else _KINDS[shape]


_OPTION_KINDS = {each.name: _kind_of(each.name, str(each.type)) for each in fields(Description)}
_option_fields: dict[str, Any] = {
    key: (Annotated[kind | None, Field(description=OPTIONS[key].help)], None)
    for key, (kind, _) in _OPTION_KINDS.items()
}
PlanRequest: type[SearchOptions] = create_model(
    "PlanRequest",
    __base__=SearchOptions,
    __doc__="A site and how to search. What is missing or null comes from the server's site file.",
    **_option_fields,
)


def read_request(body: bytes) -> tuple[dict[str, Any], SearchOptions]:
    """The site's options as a `Description` takes them, with no path among them. Raises InstanceError."""
    data = read_object(body)
    data = {
        key: value for key, value in data.items() if value is not None or key not in PlanRequest.model_fields
    }
    try:
        search = PlanRequest.model_validate(data, strict=True)
    except ValidationError as error:
        raise InstanceError(dict.fromkeys(_problems(error))) from None
    return {key: _option(key, value) for key, value in data.items() if key in OPTIONS}, search


def read_object(data: bytes, name: str | None = None) -> dict[str, Any]:
    findings = ValueReader(name or "the request")
    document = parse_document(data, findings)
    findings.settle()
    if not isinstance(document, dict):
        raise findings.fatal((), "expected a JSON object")
    try:
        orjson.dumps(document)
    except TypeError as error:  # Half of a character, such as "\ud800", could not be written into a reply.
        raise findings.fatal((), f"cannot be read: {error}") from None
    return document


def upload_of(file: Mapping[str, Any], place: str) -> Upload:
    name, text = file.get("name"), file["base64"]
    if len(file) != 2 or not isinstance(name, str) or not isinstance(text, str):
        raise InstanceError(f"expected {_A_FILE}", place)
    try:
        # The base64 command breaks its lines.
        return Upload(name or place, base64.b64decode("".join(text.split()), validate=True))
    except ValueError:
        raise InstanceError("its base64 is damaged or cut short", place) from None


def _problems(error: ValidationError) -> Iterator[str]:
    """One for each key, where pydantic has one for each type that the key could have had."""
    for fault in error.errors(include_input=False):
        key, *inner = fault["loc"] or [""]
        kinds, keys, place = _OPTION_KINDS, list(PlanRequest.model_fields), ""
        if key == "storage" and len(inner) > 1:
            kinds, keys, place, key = _STORAGE_KINDS, list(_STORAGE_KINDS), f"storage[{inner[0]}]: ", inner[1]
        if key not in keys:
            yield place + unknown(str(key), keys)
        elif key in kinds:
            yield f"{place}{key} must be {kinds[str(key)][1]}"
        else:
            yield f"{key}: {fault['msg'].lower()}"


def _option(key: str, value: Any) -> Any:
    if OPTIONS[key].shape is Shape.ENTRIES:
        return [
            {name: _value(each, STORAGE_OPTIONS[name], f"{key}[{k}]: {name}") for name, each in entry.items()}
            for k, entry in enumerate(value)
        ]
    value = _value(value, OPTIONS[key].shape, key)
    return read_object(value.data, value.name) if key == "start_from" and isinstance(value, Upload) else value


def _value(value: Any, shape: Shape, place: str) -> Any:
    if (
        shape in (Shape.TABLE, Shape.AMOUNTS, Shape.DOCUMENT)
        and isinstance(value, dict)
        and "base64" in value
    ):
        return upload_of(value, place)
    if shape is Shape.AMOUNTS and isinstance(value, str):
        if _LIKE_A_PATH.search(value):
            raise InstanceError(f"must be {_KINDS[shape][1]}", place)
        return NumberText(value)
    return value
