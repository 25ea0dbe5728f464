"""A sequence's results for the terminal and for a CSV: a row a sample, a column an analyte."""

import shutil
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from string import ascii_lowercase

from pdalive.flags import Flag, in_words, is_doubt
from pdalive.reports import Result
from pdalive.transport.sequence_report import SequenceReport, SequenceRow
from pdalive_clients.cli.output import print_table, say, warn
from pdalive_clients.exports.tables import write_table

_NAME_WIDTH, _LEAST_COLUMN = 24, 12
_MOST_NAMED = 3


def show_sequence(report: SequenceReport) -> None:
    for reason in report.learnt:
        say(reason)
    if report.calibrations:
        say()
        print_table(
            ("calibration", "standards", "range", "R²", "LOD"),
            [
                (
                    each.analyte,
                    len(each.points),
                    (
                        f"{min(p.concentration for p in each.points):g} to "
                        f"{max(p.concentration for p in each.points):g} {each.unit}"
                    ),
                    each.r2 and f"{each.r2:.5f}",
                    each.lod and f"{each.lod:.2g}",
                )
                for each in report.calibrations
            ],
        )
    _show_checks(report)
    _show_samples(report)


def show_notices(report: SequenceReport) -> None:
    warn(notice.message for notice in report.notices)
    runs: dict[str, list[str]] = defaultdict(list)
    for row in (row for row in report.rows if row.role != "skip"):
        for warning in row.warnings:
            runs[warning].append(row.name)
    said = {notice.message for notice in report.notices}
    warn(f"{_some(names)}: {warning}" for warning, names in runs.items() if warning not in said)


def write_sequence_table(path: Path, report: SequenceReport) -> None:
    notes = list(dict.fromkeys(heading for row in report.rows for heading in row.notes))
    pairs = list(dict.fromkeys(name for row in report.rows for name in row.enantiomers))
    columns = ["file", "role", "sample", "dilution", "injected_at", "status"]
    for name, unit in report.units.items():
        columns += [_heading(name, unit), f"{name} low", f"{name} high", f"{name} flags"]
    columns += [f"{name} {what}" for name in pairs for what in ("excess (%)", "flags")]

    def cells(row: SequenceRow) -> Iterator[str | float | None]:
        yield from (row.file, row.role, row.sample, row.dilution, row.injected_at, row.state)
        for each in map(row.results.get, report.units):
            yield from (
                (each.concentration, each.low, each.high, " | ".join(each.flags)) if each else [None] * 4
            )
        for pair in map(row.enantiomers.get, pairs):
            yield from (pair.excess_percent, " | ".join(pair.flags)) if pair else [None] * 2
        yield from map(row.notes.get, notes)
        yield " | ".join(row.warnings)

    write_table(path, [*columns, *notes, "warnings"], [list(cells(row)) for row in _reported(report)])


def _reported(report: SequenceReport) -> list[SequenceRow]:
    return [row for row in report.rows if row.role == "sample"]


def _show_checks(report: SequenceReport) -> None:
    if report.checks:
        say()
        print_table(
            ("check", "analyte", "amount", "found", ""),
            [
                (c.name, c.analyte, c.amount, c.found, "passed" if c.passed else "FAILED")
                for c in report.checks
            ],
        )
    if report.suitable is not None:
        say("", f"System suitability {'passed' if report.suitable else 'FAILED'}.")


def _show_samples(report: SequenceReport) -> None:
    marks: dict[str, str] = {}

    def marked(text: str, flags: tuple[str, ...]) -> str:
        for flag in flags:
            marks.setdefault(flag, ascii_lowercase[len(marks) % 26] + "!" * is_doubt(flag))
        return " ".join([text, *(marks[flag] for flag in flags)])

    rows = _reported(report)
    labels = [f"{row.sample} ({row.name})" if row.sample not in ("", row.name) else row.name for row in rows]
    columns = {
        _heading(name, unit): [marked(*_amount(row, row.results.get(name))) for row in rows]
        for name, unit in report.units.items()
    }
    for name in dict.fromkeys(name for row in rows for name in row.enantiomers):
        pairs = (row.enantiomers.get(name) for row in rows)
        columns[f"{name} excess (%)"] = [
            marked(_number(p.excess_percent), p.flags) if p else "-" for p in pairs
        ]
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 240
    at_once = max((width - _NAME_WIDTH) // (_LEAST_COLUMN + 3), 1)
    headings = list(columns)
    for part in (headings[first : first + at_once] for first in range(0, len(headings), at_once) if rows):
        say()
        print_table(("sample", *part), zip(labels, *(columns[heading] for heading in part), strict=True))
    for flag, mark in marks.items():
        say(f" {mark:3}{in_words(flag)}")
    if report.replicates:
        say()
        print_table(
            ("replicates", "analyte", "n", "mean", "%RSD"),
            [
                (
                    r.sample,
                    _heading(r.analyte, r.unit),
                    r.count,
                    r.mean,
                    r.rsd_percent and f"{r.rsd_percent:.2f}",
                )
                for r in report.replicates
            ],
        )


def _amount(row: SequenceRow, result: Result | None) -> tuple[str, tuple[str, ...]]:
    if result is None:
        return {"waiting": "no run", "failed": "failed", "archived": "archived"}.get(row.state, "-"), ()
    if Flag.NOT_DETECTED not in result.flags:
        return _number(result.concentration), result.flags
    near = "" if result.candidate_min is None else f" (see {result.candidate_min:.2f} min)"
    return f"n.d.{near}", tuple(flag for flag in result.flags if flag != Flag.NOT_DETECTED)


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:#.4g}".rstrip(".") if abs(value) < 1e4 else f"{value:.0f}"


def _heading(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
