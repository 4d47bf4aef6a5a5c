"""JSON as people save it: any common encoding, comments and trailing commas, but no key twice."""

import gc
import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import orjson

from cpsched.formats.census import TOO_DEEP, Census
from cpsched.formats.code_pages import escaped_encoding, foreign_encoding
from cpsched.instance.validation.findings import Findings, Place

# Both patterns skip all they leave alone in one match, and never backtrack, so their time is linear.
_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_ODD_SPACE = "\x1a\xa0\u2009\u200b\u202f\ufeff"
_COMMENT = re.compile(
    rf'(?P<keep>(?:[^"/#{_ODD_SPACE}]++|{_STRING}|/(?![/*]))*+)'
    rf"(?:(?P<drop>(?://|#)[^\n]*+|/\*.*?\*/|[{_ODD_SPACE}][\s{_ODD_SPACE}]*+)|.*+)",
    re.DOTALL,
)
_TRAILING_COMMA = re.compile(
    rf'(?P<keep>(?:[^"\[{{,]++|{_STRING}|[\[{{]\s*+,?|,(?!\s*+[\]}}]))*+)(?P<drop>,)?', re.DOTALL
)
_BLANKS = bytes(byte if byte == ord("\n") else ord(" ") for byte in range(256))
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_LONG_LISTS = 4 * 10**6  # entries; orjson reserves room for each before it writes, and crashes without it
_NOT_TEXT = "this is not text in UTF-8, UTF-16 or Windows-1252"
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"BZh": "bzip2 data (only gzip is unpacked)",
    b"\xfd7zXZ": "xz data (only gzip is unpacked)",
    b"SQLite format": "an SQLite database",
    b"{\\rtf": "rich text",
    b"*****": "a PSPLIB file (`cpsched convert` reads those)",
}


def parse_document(data: bytes, findings: Findings) -> Any:
    """The data of a JSON file. Raises on broken JSON; repeated keys go to `findings`."""
    _refuse_other_formats(data, findings)
    with suppress(MemoryError):
        return _parse(data, findings)
    raise findings.fatal((), "reading it takes more memory than the limit of this machine or process")


def _parse(data: bytes, findings: Findings) -> Any:
    census = Census(data, findings)
    with suppress(ValueError):
        return _parse_clean(data, census)
    census.refuse_padding()
    text = _decode(data, findings)
    if any(sign in text for sign in f"/#{_ODD_SPACE}"):  # looking is many times faster than mending
        text = _COMMENT.sub(_blank, text)
    if re.search(r",\s*+[\]}]", text):
        text = _TRAILING_COMMA.sub(_blank, text)
    if not text or text.isspace():
        raise findings.fatal((), "the file is empty")
    with suppress(ValueError):
        return _parse_clean(text.encode(), census)
    return _parse_carefully(text, findings)


def dump_document(data: Mapping[str, Any]) -> bytes:
    """JSON with a line for each key and for each entry of a list, so that it reads and diffs well."""
    out = bytearray(b"{")  # filled as we go: each of orjson's small results holds kilobytes
    for key, value in data.items():
        out += b"\n  %b: " % orjson.dumps(key)
        if isinstance(value, list) and value:
            out += b"["
            for entry in value:
                out += b"\n    %b," % orjson.dumps(entry, option=orjson.OPT_SERIALIZE_NUMPY)
            out[-1:] = b"\n  ],"
        else:
            out += b"%b," % orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)
    out[-1:] = b"\n}\n"
    return bytes(out)


def _parse_clean(data: bytes, census: Census) -> Any:
    """Parse at orjson's speed, or raise ValueError.

    orjson keeps the last of two equal keys. The other one's colon is then missing when the data is
    written again, unless an escaped colon in some text makes up for it. Writing long lists takes too
    much memory, so there the keys are counted instead, which is slower.
    """
    document = orjson.loads(data)
    if census.entries < _LONG_LISTS:
        with suppress(TypeError):  # nested too deep to write
            if orjson.dumps(document).count(b":") == data.count(b":") and b"\\u003" not in data:
                return document
    elif census.keys == _count_keys(document):
        return document
    raise ValueError("a key may be repeated")


def _count_keys(document: Any) -> int:
    count, level = 0, [document]
    while level:
        count += sum([len(value) for value in level if type(value) is dict])
        level = gc.get_referents(*level)  # all that these lists and objects hold, at C's speed
    return count


def _refuse_other_formats(data: bytes, findings: Findings) -> None:
    for magic, kind in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise findings.fatal((), f"expected JSON, but this is {kind}")


def _decode(data: bytes, findings: Findings) -> str:
    encoding = json.detect_encoding(data)
    try:
        text = _decode_unmarked(data, findings) if encoding == "utf-8" else data.decode(encoding)
    except UnicodeDecodeError:
        raise findings.fatal((), f"{_NOT_TEXT}; save it as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode_unmarked(data: bytes, findings: Findings) -> str:
    """UTF-8 or Windows-1252. Where a file looks like both, the more frequent one wins, with a warning."""
    _refuse_encoding(escaped_encoding(data), findings)
    with suppress(UnicodeDecodeError):
        return data.decode()
    text = data.decode(errors="surrogateescape")
    decoded = len(text.encode(errors="ignore").decode())
    stray, wide = len(text) - decoded, decoded - len(text.encode("ascii", "ignore"))
    if wide <= stray:
        _refuse_encoding(foreign_encoding(data), findings)
    if wide:
        findings.warn((), "the file mixes UTF-8 and Windows-1252, so names may be garbled; save it as UTF-8")
    if wide <= stray:
        return data.decode("cp1252")
    return re.sub(
        "[\udc80-\udcff]+", lambda run: run[0].encode(errors="surrogateescape").decode("cp1252"), text
    )


def _refuse_encoding(name: str | None, findings: Findings) -> None:
    if name:
        raise findings.fatal((), f"{_NOT_TEXT}; it looks like {name}; save it as UTF-8")


def _blank(match: re.Match[str]) -> str:
    """Spaces in place of what is dropped, so that lines and columns stay as they are in the file."""
    keep, drop = match.groups()
    return keep + drop.encode("ascii", "replace").translate(_BLANKS).decode() if drop else match[0]


def _parse_carefully(text: str, findings: Findings) -> Any:
    """The standard library's parser shows every key, and lets NaN through to be named by its place."""
    repeated: dict[int, tuple[object, list[str]]] = {}  # holds each object, so that its id stays its own

    def make_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        made = dict(pairs)
        if len(made) < len(pairs):
            repeated[id(made)] = made, [key for key, n in Counter(key for key, _ in pairs).items() if n > 1]
        return made

    # A call for each number is slow, so it is made only where some number may pass 64 bits.
    parse_int = _integer if b"0" * 19 in text.encode("ascii", "replace").translate(_ZEROS) else None
    try:
        document = json.loads(text, object_pairs_hook=make_object, parse_int=parse_int, strict=False)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise findings.fatal((), f"{where}: broken JSON: {_explain(error)}") from None
    except RecursionError:
        raise findings.fatal((), TOO_DEEP) from None

    for place, value in _containers(document) if repeated else ():
        for key in repeated[id(value)][1] if id(value) in repeated else ():
            findings.problem((place, key), "duplicate key: it is given twice in one object")
    return document


def _containers(document: Any) -> Iterator[tuple[Place, Any]]:
    """Each list and object that holds something, in the file's order."""

    def children(place: Place, value: Any) -> Iterator[tuple[Place, Any]]:
        entries = value.items() if isinstance(value, dict) else enumerate(value)
        return (((place, key), child) for key, child in entries if child and type(child) in (dict, list))

    path: list[Iterator[tuple[Place, Any]]] = [iter([((), document)])]
    while path:
        if found := next(path[-1], None):
            yield found
            path.append(children(*found))
        else:
            path.pop()


def _integer(digits: str) -> int | float:
    """As orjson reads it: a float beyond 64 bits."""
    return int(digits) if len(digits) <= 20 and -(2**63) <= int(digits) < 2**64 else float(digits)


def _explain(error: json.JSONDecodeError) -> str:
    before, after = error.doc[max(0, error.pos - 2) : error.pos], error.doc[error.pos :]
    if not after.strip():
        return "the file ends too early"
    if re.fullmatch(r"\d,", before) and after[0].isdigit():
        return "a number has a decimal comma; write numbers like 1234.5"
    if after[0] in "'\u2018\u2019\u201c\u201d\u201e":
        return 'text and keys need straight double quotes (")'
    if after.startswith("/*"):
        return "this comment is never closed"
    if error.msg == "Extra data":
        return "there is more text after the end; a file holds one object"
    found = after[:20].partition("\n")[0]
    return f"{error.msg[0].lower()}{error.msg[1:].removesuffix(' at')} at {found!r}"
