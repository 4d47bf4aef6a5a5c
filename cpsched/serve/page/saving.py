"""Between a site file with the files that it names, and the page's site, which has them inside."""

import base64
import io
import math
import os
import re
import zipfile
from collections.abc import Callable, Mapping
from datetime import date, time
from typing import Any

import tomli_w
from pydantic import BaseModel, ValidationError

from cpsched.errors import InstanceError
from cpsched.formats.files import read_bytes
from cpsched.serve.requests import MAX_BODY, File, read_object, read_request, upload_of
from cpsched.site.description import OPTIONS, STORAGE_OPTIONS, Section, Shape
from cpsched.site.description.example import example_files
from cpsched.site.description.site_file import is_site_file, read_site_file
from cpsched.site.reading.amounts import amount_of
from cpsched.site.reading.sheets import Upload, file_of
from cpsched.solver.helper.line import Line

SITE_FILE = "site.toml"
_MOST_UNPACKED = MAX_BODY * 3 // 4  # More could not come back in base64.
_SHEET = re.compile(r"(?is)(.*\.xls[xm])(#.*)")


class Files(BaseModel):
    """A site file and the files that it names, or one zip archive of them."""

    files: list[File]


def servers_site(path: str) -> dict[str, Any]:
    """Raises InstanceError."""
    return _with_files(read_site_file(path), lambda name: read_bytes(file_of(name)[0]))


def example_site() -> dict[str, Any]:
    return _site_among({name: text.encode() for name, text in example_files().items()})


def open_site(body: bytes, _: Line) -> dict[str, Any]:
    try:
        chosen = Files.model_validate(read_object(body)).files
    except ValidationError:
        raise InstanceError('expected {"files": [{"name": ..., "base64": ...}]}') from None
    uploads = [upload_of(file.model_dump(), "files") for file in chosen]
    if len(uploads) == 1 and uploads[0].name.lower().endswith(".zip"):
        uploads = _unzipped(uploads[0])
    files = {_last_part(upload.name): upload.data for upload in uploads}
    if len(files) < len(uploads):
        raise InstanceError("two of the files have the same name; rename one")
    return _site_among(files)


def save_site(body: bytes, _: Line) -> bytes:
    """A zip archive, in which `cpsched plan site.toml` plans the same site."""
    given = read_request(body)[0]
    files = {SITE_FILE: b""}

    def stored(value: Any) -> Any:
        if isinstance(value, Upload):
            return _add(files, value)
        if isinstance(value, Mapping):  # TOML has no null.
            return {key: stored(each) for key, each in value.items() if each is not None}
        return [stored(each) for each in value if each is not None] if isinstance(value, list) else value

    options = {
        key: given[key] for key in OPTIONS if key in given and OPTIONS[key].section is not Section.REPLANNING
    }
    files[SITE_FILE] = tomli_w.dumps(stored(options)).encode(errors="replace")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


def _site_among(files: Mapping[str, bytes]) -> dict[str, Any]:
    """A path in the site file means the file with its last part, and nothing on this machine."""
    sites = [name for name in files if is_site_file(name) and "tariff" not in name.lower()]
    if SITE_FILE not in sites and len(sites) != 1:
        raise InstanceError(
            f"choose a saved site.zip, or a {SITE_FILE} together with the files that it names"
        )
    site = SITE_FILE if SITE_FILE in sites else sites[0]

    def content(path: str) -> bytes:
        name = _split(_last_part(path))[0]
        if name not in files:
            raise InstanceError(f"names {name}; choose that file together with it", site)
        return files[name]

    return _with_files(read_site_file(Upload(site, files[site])), content)


def _with_files(options: Mapping[str, Any], content: Callable[[str], bytes]) -> dict[str, Any]:
    """The options as a request has them."""

    def inlined(value: Any, shape: Shape | None = None) -> Any:
        if shape is Shape.ENTRIES:
            return [{k: inlined(v, STORAGE_OPTIONS.get(k)) for k, v in entry.items()} for entry in value]
        if isinstance(value, str) and _is_path(value, shape):
            return {"name": _last_part(value), "base64": base64.b64encode(content(value)).decode()}
        if isinstance(value, Mapping):
            return {key: inlined(each) for key, each in value.items()}
        if isinstance(value, list):
            return list(map(inlined, value))
        # JSON has neither times nor infinity.
        lacks_form = isinstance(value, date | time) or (isinstance(value, float) and not math.isfinite(value))
        return str(value) if lacks_form else value

    return {key: inlined(value, OPTIONS[key].shape) for key, value in options.items()}


def _is_path(text: str, shape: Shape | None) -> bool:
    return shape in (Shape.TABLE, Shape.DOCUMENT) or (shape is Shape.AMOUNTS and not amount_of(text.strip()))


def _unzipped(upload: Upload) -> list[Upload]:
    try:
        with zipfile.ZipFile(io.BytesIO(upload.data)) as archive:
            # macOS adds a hidden twin of each file.
            parts = [part for part in archive.infolist() if _last_part(part.filename)[:1] not in ("", ".")]
            if sum(part.file_size for part in parts) <= _MOST_UNPACKED:
                return [Upload(part.filename, archive.open(part).read(part.file_size)) for part in parts]
    except Exception as error:  # zipfile passes on whatever its decoders raise.
        raise InstanceError(f"is not a zip archive that can be read ({error})", upload.name) from None
    raise InstanceError(f"is over the limit of {_MOST_UNPACKED // 2**20} MB after unpacking", upload.name)


def _add(files: dict[str, bytes], upload: Upload) -> str:
    """Store it under a name that is safe on any system and still its own, and return what stands for it."""
    name, sheet = _split(upload.name)
    stem, ending = os.path.splitext(re.sub(r"[^\w.() -]", "_", _last_part(name)).strip(". -")[-100:])
    name, copies = f"{stem or 'table'}{ending or '.csv'}", 1
    while any(other.casefold() == name.casefold() for other in files) and (
        name == SITE_FILE or files.get(name) != upload.data
    ):
        copies += 1
        name = f"{stem}-{copies}{ending or '.csv'}"
    files[name] = upload.data
    return name + sheet


def _split(name: str) -> tuple[str, str]:
    """The file and the `#Prices` of `site.xlsx#Prices`."""
    match = _SHEET.fullmatch(name)
    return (match[1], match[2]) if match else (name, "")


def _last_part(path: str) -> str:
    return re.split(r"[/\\]", path)[-1]
