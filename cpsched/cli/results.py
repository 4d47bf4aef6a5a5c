"""List the results in one or more stores, compare two runs, or write stored schedules to files."""

from __future__ import annotations

import argparse
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from cpsched.cli.common import Exit, UsageError, console, warn, write_stdout
from cpsched.support.text import count, number, percent, plain

if TYPE_CHECKING:
    from cpsched.batch.store import Row, Store

_LOCK_SECONDS = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("stores", nargs="+", type=Path, metavar="STORE", help="a store that `cpsched batch` wrote")
    add("-r", "--run-id", action="append", metavar="NAME", help="only this run; may be repeated")
    add("--instance", action="append", metavar="ID", help="only this instance id or file; may be repeated")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--compare", nargs=2, metavar=("A", "B"), help="compare two run ids, instance by instance")
    add("-x", "--result-dir", type=Path, metavar="DIR", help="write the rows' result files to DIR")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="print a JSON list of rows")
    add("--csv", action="store_true", help="print CSV")


def run(args: argparse.Namespace) -> int:
    from cpsched.batch.store import Store

    if args.compare and args.run_id:
        raise UsageError("--compare names its two runs itself; leave out --run-id")
    with ExitStack() as stack:
        paths = {os.path.realpath(path): path for path in args.stores}.values()
        stores = [stack.enter_context(Store(path, patience=_LOCK_SECONDS)) for path in paths]
        found = _choose([(store, row) for store in stores for row in store.rows()], args)
        if args.compare:
            _compare([row for _, row in found], args)
        else:
            _list(found, args)
    return Exit.OK


def _choose(found: list[tuple[Store, Row]], args: argparse.Namespace) -> list[tuple[Store, Row]]:
    known = sorted({row.run_id for _, row in found})
    runs = args.compare or args.run_id or known
    for run_id in runs:
        if run_id not in known:
            raise UsageError(f"there is no run '{run_id}'; the runs are: {', '.join(known) or 'none'}")
    found = [(store, row) for store, row in found if row.run_id in runs]
    if args.instance:
        names = {name for _, row in found for name in (row.instance, row.file)}
        for name in args.instance:
            if name not in names:
                raise UsageError(f"there is no result for an instance or file '{name}'")
        found = [(store, row) for store, row in found if {row.instance, row.file} & set(args.instance)]
    return sorted(found, key=lambda item: (item[1].label, item[1].run_id, item[1].seed, item[1].finished))


def _list(found: list[tuple[Store, Row]], args: argparse.Namespace) -> None:
    from cpsched.batch.result_files import export, prepare_folder
    from cpsched.batch.store import Row

    header = [*Row._fields, "store"]
    records: list[list[object]] = [[*row, str(store.path)] for store, row in found]
    if args.result_dir is not None:
        prepare_folder(args.result_dir)
        header.append("result_file")
        paths = [export(store, row, args.result_dir) for store, row in found]
        for record, path in zip(records, paths, strict=True):
            record.append(path and str(path))
    if args.json or args.csv:
        _print_data(header, records, as_json=args.json)
    elif args.result_dir is not None:
        _print_lines([plain(path) for path in paths if path])
    else:
        _print_rows([row for _, row in found])


def _print_rows(rows: Sequence[Row]) -> None:
    names = _names([(row.label, row.content_hash) for row in rows])
    cells = [
        [
            *(name, row.run_id, row.status, str(row.seed), number(row.cost), number(row.lower_bound)),
            *(percent(row.gap), _seconds(row.run_time)),
        ]
        for name, row in zip(names, rows, strict=True)
    ]
    header = ["Instance", "Run", "Status", "Seed", "Cost", "Bound", "Gap", "Time"]
    if any(row.effort for row in rows):
        header.append("Effort")
        for line, row in zip(cells, rows, strict=True):
            line.append(f"{row.effort:g}" if row.effort else "-")
    _print_table(header, cells, texts=3)
    errors = dict.fromkeys(row.error for row in rows if row.error)
    _print_lines([plain(line) for message in errors for line in f"error: {message}".split("\n")])
    _print_lines([_tally(count(len(rows), "row"), Counter(row.status for row in rows))])


def _compare(rows: Sequence[Row], args: argparse.Namespace) -> None:
    from cpsched.batch.comparison import Side, compare

    a, b = args.compare
    for run_id in dict.fromkeys(args.compare):
        if len({row.options for row in rows if row.run_id == run_id}) > 1:
            warn(f"run '{run_id}' mixes options; for each instance and seed, its latest row counts")
    pairs = compare(rows, a, b)
    if args.json or args.csv:
        sides = [f"{field}_{side}" for side in "ab" for field in ("run_id", *Side._fields)]
        records = [[p.instance, p.content_hash, a, *p.a, b, *p.b, p.change, p.better] for p in pairs]
        _print_data(["instance", "content_hash", *sides, "change", "better"], records, as_json=args.json)
        return
    winner = {"a": a, "b": b, "tie": "tie", None: "-"}
    cells = [
        [
            *(name, winner[pair.better]),
            *(
                side.status or "not run" if side.cost is None else number(side.cost)
                for side in (pair.a, pair.b)
            ),
            "-" if pair.change is None else f"{pair.change:+.2%}",
            *(_seconds(side.run_time) for side in (pair.a, pair.b)),
        ]
        for name, pair in zip(_names([(p.instance, p.content_hash) for p in pairs]), pairs, strict=True)
    ]
    header = ["Instance", "Better", f"Cost {a}", f"Cost {b}", "Change", f"Time {a}", f"Time {b}"]
    _print_table(header, cells, texts=2)
    verdicts = {"a": f"better in {a}", "b": f"better in {b}", "tie": "tied", None: "not solved in both"}
    _print_lines([_tally(count(len(pairs), "instance"), Counter(verdicts[pair.better] for pair in pairs))])


def _names(instances: Sequence[tuple[str, str | None]]) -> list[str]:
    """Ids, with the start of the content hash where one id stands for several contents."""
    contents = Counter(name for name, _ in set(instances))
    return [f"{name} #{digest[:6]}" if digest and contents[name] > 1 else name for name, digest in instances]


def _seconds(seconds: float | None) -> str:
    return "-" if seconds is None else f"{seconds:.2f} s"


def _tally(total: str, kinds: Mapping[str, int]) -> str:
    parts = ", ".join(f"{amount:,} {kind}" for kind, amount in sorted(kinds.items()))
    return plain(f"{total}: {parts}" if parts else total)


def _print_table(header: Sequence[str], cells: Sequence[Sequence[str]], *, texts: int) -> None:
    """The first `texts` columns go left. Unlike a rich table, it cuts nothing and is quick when long."""
    from rich.cells import cell_len

    table = [[plain(cell) for cell in line] for line in (header, *cells)]
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]

    def padded(column: int, cell: str) -> str:
        space = " " * (widths[column] - cell_len(cell))
        return cell + space if column < texts else space + cell

    head, *body = ("  ".join(padded(*cell) for cell in enumerate(line)) for line in table)
    console().print(head, style="bold", soft_wrap=True)
    _print_lines(body)


def _print_lines(lines: Sequence[str]) -> None:
    if lines:
        console().out("\n".join(lines))


def _print_data(header: Sequence[str], records: Sequence[Sequence[object]], *, as_json: bool) -> None:
    import json

    from cpsched.formats.csv import to_csv

    if as_json:  # orjson refuses the paths that are not UTF-8
        objects = [dict(zip(header, record, strict=True)) for record in records]
        write_stdout(json.dumps(objects, indent=2).encode() + b"\n")
    else:
        write_stdout(to_csv(header, records))
