"""The plan as CSV or as a workbook."""

import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from cpsched.formats.csv import to_csv
from cpsched.site.model.answer import Answer
from cpsched.site.writing import wording
from cpsched.site.writing.changes import changes
from cpsched.site.writing.frames import charger_frame, run_frame, step_frame, storage_frame
from cpsched.support.text import plain

_TIME_FORMAT = "yyyy-mm-dd hh:mm"
_TIME_WIDTH, _LABEL_WIDTH = 17, 24  # characters; a date in too narrow a column shows as ###


def dump_csv(answer: Answer) -> bytes:
    """The runs. Times have their offset, which tells the repeated hour apart."""
    runs = run_frame(answer)
    for column in ("start", "end"):
        runs[column] = [time.isoformat() for time in runs[column]]
    return to_csv(list(runs.columns), runs.astype(object).to_numpy().tolist())


def dump_workbook(answer: Answer) -> bytes:
    from openpyxl import Workbook

    book, file = Workbook(write_only=True), io.BytesIO()
    try:
        _add_sheet(book, "Summary", wording.bill_header(answer), _summary(answer))
        for title, frame in _frames(answer).items():
            shown = _on_the_wall(frame)
            _add_sheet(book, title, list(shown.columns), shown.astype(object).to_numpy().tolist())
        book.save(file)
    except BaseException:
        # After Ctrl-C, a sheet that is left open would print a traceback when it is collected.
        for sheet in book.worksheets:
            with suppress(Exception):
                sheet.close()
        raise
    return file.getvalue()


def _frames(answer: Answer) -> dict[str, pd.DataFrame]:
    frames = {"Runs": run_frame(answer), "Steps": step_frame(answer).reset_index()}
    frames |= {"Storage": storage_frame(answer)} if answer.storage else {}
    return frames | ({"Chargers": charger_frame(answer)} if answer.chargers else {})


def _summary(answer: Answer) -> Iterator[Sequence[object]]:
    yield from ([name, *amounts] for name, amounts in wording.bill_rows(answer).items())
    if answer.arrival_bill and answer.bill:
        yield ["Saving", answer.arrival_bill.cost - answer.bill.cost]
    if short := wording.short_loads(answer):
        yield from ([], ["Short", "kWh missing"])
        yield from ([plan.name, plan.missing] for plan in short)
    yield from ([], ["Status", str(answer.status)])
    lines = [wording.assurance(answer), *wording.worth(answer), *answer.obstacles, *changes(answer)]
    lines += [*wording.notes(answer), *answer.site.doubts, *answer.doubts]
    yield from ([line] for line in [*lines, "", *answer.site.understood])


def _on_the_wall(frame: pd.DataFrame) -> pd.DataFrame:
    """A workbook's dates have no zone, so each gets its offset from UTC in a column at the end."""
    for column in [name for name in ("start", "end") if name in frame]:
        walls = frame[column].dt.tz_localize(None)
        offsets = (walls - frame[column].dt.tz_convert(None)).dt.total_seconds() / 3600
        frame[column] = walls
        frame.insert(len(frame.columns), f"{column}_utc_offset_h", offsets, allow_duplicates=True)
    return frame


def _add_sheet(book: Any, title: str, header: list[str], rows: Iterable[Sequence[object]]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for column, name in enumerate(header, start=1):
        width = _LABEL_WIDTH if column == 1 else max(_TIME_WIDTH, min(len(name) + 2, _LABEL_WIDTH))
        sheet.column_dimensions[get_column_letter(column)].width = width

    def cell(value: object) -> Any:
        if isinstance(value, str):
            made = WriteOnlyCell(sheet, plain(value).replace("\uffff", "\ufffd").replace("\ufffe", "\ufffd"))
            made.data_type = "s"  # or else text that begins with = would be a formula
        elif isinstance(value, pd.Timestamp):
            made = WriteOnlyCell(sheet, value.to_pydatetime())
            made.number_format = _TIME_FORMAT
        elif title == "Summary":
            made = WriteOnlyCell(sheet, value)
            made.number_format = "#,##0.00"
        else:
            return None if pd.isna(value) else value
        return made

    headings = [cell(name) for name in header]
    for heading in headings:
        heading.font = Font(bold=True)
    sheet.append(headings)
    for row in rows:
        sheet.append([cell(value) for value in row])
