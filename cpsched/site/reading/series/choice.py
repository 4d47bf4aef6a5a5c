"""Which rows and which column hold the series that is asked for."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from cpsched.site.reading.amounts import amount_of, is_missing
from cpsched.site.reading.labelling import said_of
from cpsched.site.reading.series.spelling import HOUR_WORDS
from cpsched.site.reading.series.times import TimeColumns
from cpsched.site.reading.sheets import Cell, Lost, text_of
from cpsched.site.reading.tables import Table
from cpsched.site.reading.units import Kind, is_money, measure_in, price_in
from cpsched.site.reading.words import folded, mentions, option, quoted, vocabulary, words
from cpsched.support.lists import listed

_COUNTERS = vocabulary("id number account mpan serial sequence index quality version")
_IDENTIFIERS = vocabulary(
    "mprn ean cups nmi esiid ptid prm pod pdl icp gsrn customer contador zählpunkt zählernummer nr tunnus "
    "tyyppi type status flag qualität kvalitet duration resolution resoluutio postcode obis"
)
_OF_THE_CALENDAR = vocabulary("year month week weekday minute interval period ending of settlement trading")
_DRAWN = vocabulary(
    "import imported consumption consumed usage load offtake delivered demand bezug netzbezug verbrauch "
    "afname levering verbruik consommation soutirage consumo prelievo pobór pobrana forbrug forbruk "
    "förbrukning kulutus"
)
_FED = vocabulary(
    "export exported generation generated production produced injection received returned solar pv ac yield "
    "einspeisung erzeugung ertrag injectie teruglevering producción produzione immissione oddanie oddana "
    "produktion produksjon tuotanto"
)
_PRICES = vocabulary(
    "price prices preis prix precio prezzo prijs pris hinta cena lmp lbmp rrp spot rate total"
)
_TARIFF = re.compile(
    r"(?<![a-z])(?:t(?:arif+)? ?[1-4]|(?:hoch|nieder)tarif|[hn]t|h[pc]"
    r"|normaal|laag|dal|piek|day|night|dag|nacht|tag|(?:off.?)?peak)(?![a-z\d])"
)
_SEVERAL = 1.2  # rows for each time, from which a table holds several series and not just a repeated hour
_SAMPLE = 20  # rows that show what a column holds
_MOST_SHOWN = 12


def one_block(table: Table, times: TimeColumns, role: str, kind: Kind, chosen: Sequence[str]) -> Table | None:
    """Where tables stand side by side, each with its own times, all but the chosen one are blanked."""
    width = len(table.header)
    firsts = [c for c in sorted(times.all) if c - 1 not in times.all]
    blocks = [range(begin, end) for begin, end in pairwise([*firsts, width])]
    rows = table.rows[:_SAMPLE]
    have_values = all(
        any(_is_value(row[c]) for row in rows for c in each if c not in times.all) for each in blocks
    )
    names = {re.sub(r"[\W\d_]", "", table.header[c]) for c in firsts}
    if len(blocks) < 2 or not have_values or len(names) > 1:
        return None
    column = value_columns(table, times, role, kind, chosen)[0]
    kept = next((each for each in blocks if column in each), blocks[0])
    left, right = [""] * kept.start, [""] * (width - kept.stop)
    header = [*left, *table.header[kept.start : kept.stop], *right]
    block = replace(
        table, header=header, rows=[[*left, *row[kept.start : kept.stop], *right] for row in table.rows]
    )
    return block.only(k for k, row in enumerate(block.rows) if any(cell != "" for cell in row))


def one_section(
    table: Table, times: TimeColumns, role: str, chosen: Sequence[str]
) -> tuple[Table, list[str]]:
    """The rows of data, under the chosen header where a file has several. Also the choices that are left."""
    header, sections, remarks = tuple(table.header), defaultdict(list), []
    named = [c for c, name in enumerate(header) if name]
    for k, row in enumerate(table.rows):
        if times.is_data(row):
            sections[header].append(k)
            continue
        remarks.append(k)
        if len(named) > 1 and all(
            isinstance(row[c], str) and re.match(r"[^\W\d]", str(row[c])) for c in named
        ):
            again = tuple(map(text_of, row))
            is_same = all(table.header[c].startswith(again[c]) for c in named)
            if is_same or set(words(" ".join(again))) & set(words(" ".join(table.header))):
                header = tuple(table.header) if is_same else again
    if not sections:
        raise table.refusal("has a header, but no row with a time and a value")
    if len(sections) == 1:
        return replace(table.without_remarks(remarks), header=list(next(iter(sections)))), list(chosen)
    notes = table.without_remarks(remarks[-1:]).notes
    for text in chosen:
        found = [each for each in sections if any(folded(text) in folded(name) for name in each)]
        if len(found) == 1:
            part = replace(table.only(sections[found[0]]), header=list(found[0]), notes=notes)
            is_column = any(c not in times.all for c in part.beginning_with(text))
            return part, [each for each in chosen if each != text or is_column]
    own = [
        next((n for n in each if sum(n in other for other in sections) == 1), each[0]) for each in sections
    ]
    problem = f"holds several tables, headed {listed(list(map(quoted, own)), _MOST_SHOWN)}"
    raise table.refusal(f"{problem}; choose one, as in {option('column', role, _likeliest(own, role))}")


def one_series(
    table: Table, times: TimeColumns, role: str, chosen: Sequence[str]
) -> tuple[Table, list[str], list[str]]:
    """The rows of the chosen labels, where each has a series. Also these labels, and the other choices."""
    left, picked = list(chosen), []
    columns = [c for c in range(len(table.header)) if c not in times.all and _may_label(table, c)]
    for is_exact in (True, False):
        for c in columns:
            for text in list(left):
                if names := _picks(table, times, c, text, is_exact):
                    table = table.only(k for k, row in enumerate(table.rows) if text_of(row[c]) in names)
                    picked += names
                    left.remove(text)
                    break
    for c in sorted(columns, key=lambda c: amount_of(table.rows[0][c]) is not None):
        by_label = _times_by_label(table, times, c)
        if _overlap(list(by_label.values())) or _go_both_ways(list(by_label)):
            problem = f"holds a series for each of {listed(list(map(quoted, by_label)), _MOST_SHOWN)}"
            more = " as well" * bool(picked)
            raise table.refusal(
                f"{problem}; choose one{more}, as in {option('column', role, _whole(by_label, role))}"
            )
    return table, picked, left


def value_columns(
    table: Table, times: TimeColumns, role: str, kind: Kind, chosen: Sequence[str]
) -> list[int]:
    """One column, or several to be added: those of `A+B`, or a meter's registers for day and night."""
    others = [c for c in range(len(table.header)) if c not in times.all]
    if chosen:
        found = _named(table, others, chosen[-1])
        parts = [_named(table, others, part) for part in chosen[-1].split("+") if not found]
        if parts and all(len(part) == 1 for part in parts):
            return list(dict.fromkeys(part[0] for part in parts))
        if not found:
            raise table.refusal(f"{option('column', role, chosen[-1])} fits none of {table.labels(others)}")
    else:
        found = [c for c in others if any(map(_is_value, dict.fromkeys(table.cells(c))))]
        found = [c for c in found if not _is_aside(table, c, kind)] or found
        # With nothing published yet, the column of dashes gives the clearest refusal: a gap.
        found = found or [c for c in others if table.rows[0][c] and is_missing(table.rows[0][c])][:1]
        if not found:
            raise table.refusal("has times, but no column of numbers beside them")
    fits = {c: _fit(table, c, kind) for c in found} if len(found) > 1 else {}
    if 1 in fits.values():
        found = [c for c in found if fits[c] >= 0]
    if len(found) == 1 or (kind == "power" and set(found) <= {found[0], *other_registers(table, found[0])}):
        return found
    found.sort(key=lambda c: (-fits[c], -_likeness(table.header[c], role)))
    raise table.ambiguity(role, found)


def other_registers(table: Table, column: int) -> list[int]:
    """The columns whose headers differ from this one's only in a tariff: `Import T1`, `Import T2`."""
    headers = [folded(header.replace("_", " ")) for header in table.header]
    bare = [_TARIFF.sub("*", header) for header in headers]
    return [c for c in range(len(bare)) if bare[c] == bare[column] and headers[c] != headers[column]]


def is_identifier(table: Table, column: int) -> bool:
    """By its header, or because it is a long row of digits."""
    header, first = table.header[column], text_of(table.rows[0][column])
    if mentions(header, _COUNTERS):
        return True
    is_long = len(first) > 9 and first.isdigit()
    return (is_long or mentions(header, _IDENTIFIERS)) and not measure_in(header, ("power", "energy"))


def _is_value(cell: Cell) -> bool:
    return isinstance(cell, Lost) or amount_of(cell) is not None


def _may_label(table: Table, column: int) -> bool:
    cells = [row[column] for row in table.rows[:_SAMPLE] if not is_missing(row[column])]
    return bool(cells) and (not any(map(_is_value, cells)) or is_identifier(table, column))


def _times_by_label(table: Table, times: TimeColumns, column: int) -> dict[str, set[tuple[Cell, ...]]]:
    """Empty where the labels are as many as the rows, or just one."""
    labels = table.cells(column)
    by_label: dict[str, set[tuple[Cell, ...]]] = defaultdict(set)
    if 1 < len(set(labels)) <= max(len(labels) // 2, 2):
        for label, when in zip(labels, zip(*map(table.cells, times.used), strict=True), strict=True):
            by_label[text_of(label)].add(when)
    return by_label


def _overlap(series: Sequence[set[tuple[Cell, ...]]]) -> bool:
    """A remark that changes now and then does not, nor does one that tells the repeated hour apart."""
    return len(series) > 1 and sum(map(len, series)) >= _SEVERAL * len(set().union(*series))


def _go_both_ways(labels: Sequence[str]) -> bool:
    return {1, -1} <= {_likeness(label, "solar") for label in labels}


def _picks(table: Table, times: TimeColumns, column: int, text: str, is_exact: bool) -> list[str]:
    """The labels that the text means. It may mean several that never overlap, as day and night do."""
    labels, wanted = dict.fromkeys(map(text_of, table.cells(column))), folded(text)
    names = [name for name in labels if (wanted == folded(name) if is_exact else wanted in folded(name))]
    if not names:
        return []
    by_label = _times_by_label(table, times, column)
    is_header = any(c not in times.all and c != column for c in table.beginning_with(text))
    if is_header and (not _overlap(list(by_label.values())) or (wanted.isdigit() and not is_exact)):
        return []
    return [] if _overlap([by_label[name] for name in names if name in by_label]) else names


def _whole(by_label: dict[str, set[tuple[Cell, ...]]], role: str) -> str:
    """The likeliest label, cut to what it shares with those that hold its other times."""
    best = _likeliest(list(by_label), role)
    rest = [
        name
        for name, when in by_label.items()
        if not when & by_label[best] and words(name)[:1] == words(best)[:1]
    ]
    shared = best
    while not all(name.startswith(shared) for name in rest):
        shared = shared[:-1].strip()
    return best if _overlap([when for name, when in by_label.items() if shared in name]) else shared


def _likeliest(names: Sequence[str], role: str) -> str:
    return max(names, key=lambda name: (bool(name), _likeness(name, role)))


def _likeness(text: str, role: str) -> int:
    """From -1 to 1, how much the words are those of the role."""
    if "price" in role:
        return int(mentions(text, _FED if role.startswith("export") else _PRICES))
    return (mentions(text, _FED) - mentions(text, _DRAWN)) * (1 if role == "solar" else -1)


def _named(table: Table, columns: list[int], text: str) -> list[int]:
    found = [c for c in table.beginning_with(text) if c in columns]
    return found or [c for c in columns if folded(text) and folded(text) in folded(table.header[c])]


def _fit(table: Table, column: int, kind: Kind) -> int:
    """1 where the column's unit is of that kind, -1 where it is of another, and 0 without one."""
    text = " ".join([table.header[column], *(said for said, _ in said_of(table, column))])
    unit, price = measure_in(text, ("power", "energy")), price_in(text)[0]
    is_price = bool(
        price and (price.currency or not price.name.startswith("money") or re.search(r"/|\bper\b", text))
    )
    if is_price or is_money(text):
        return 1 if kind == "price" else -1
    return 0 if unit is None else 1 if kind == "power" and unit.kind != "other" else -1


def _is_aside(table: Table, column: int, kind: Kind) -> bool:
    """A column of numbers that cannot be the values: a counter, or the cost beside a meter's readings."""
    if not table.header[column] and column == 0:
        counted = [text_of(row[0]) for row in table.rows[:3]]
        if counted in (["0", "1", "2"][: len(counted)], ["1", "2", "3"]):
            return True
    if table.header[column] and set(words(table.header[column])) <= HOUR_WORDS | _OF_THE_CALENDAR:
        return True
    return is_identifier(table, column) or (kind == "power" and is_money(table.header[column]))
