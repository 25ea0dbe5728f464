"""What in a sequence needs a person's attention, and what people changed: for page, report and workbook."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from pdalive import alarm_codes, flags
from pdalive.transport.sequence_report import Edit, Notice, SequenceReport, SequenceRow

__all__ = ["FIGURES", "SKIPPED", "Change", "Item", "attention", "changes", "doubts", "flags_of"]

FIGURES = {
    "rsd_percent": "%RSD of repeat injections",
    "resolution": "Resolution",
    "symmetry": "Symmetry factor",
    "plates": "Plate number",
    "snr": "Signal-to-noise ratio by USP",
}
"""The figures of system suitability."""

SKIPPED = "Skipped: left out of calibrations and results"

_STATES = {
    "waiting": "Listed, but not injected yet",
    "running": "Still running",
    "incomplete": "Cut off before its end",
    "failed": "The file is damaged",
    "archived": "Moved to an archive database, with its results",
}
_MOST_NAMES, _MOST_NOTICES = 8, 3


@dataclass(frozen=True)
class Item:
    title: str
    text: str
    runs: tuple[str, ...] = ()
    """The ids of the runs that it concerns."""


@dataclass(frozen=True)
class Change:
    at: str | None
    run: str
    """Its name."""
    what: str
    reason: str


def flags_of(row: SequenceRow) -> dict[str, tuple[str, ...]]:
    """By analyte, and by pair of enantiomers."""
    pairs = {name: pair.flags for name, pair in row.enantiomers.items()}
    return {name: result.flags for name, result in row.results.items()} | pairs


def doubts(row: SequenceRow) -> dict[str, list[str]]:
    """The flags that call for a look, each with the analytes that have it."""
    found: dict[str, list[str]] = {}
    for name, given in flags_of(row).items() if row.role != "skip" else ():
        for flag in filter(flags.is_doubt, given):
            found.setdefault(flag, []).append(name)
    return found


def attention(report: SequenceReport) -> list[Item]:
    """The sequence's own notices first, then runs that are not whole, then doubtful results by flag."""
    rows = [row for row in report.rows if row.role != "skip"]
    by_code: dict[str, list[Notice]] = {}
    for notice in report.notices:
        by_code.setdefault(notice.code, []).append(notice)
    items = []
    for code, notices in by_code.items():
        more = f" And {len(notices) - _MOST_NOTICES} more like it." * (len(notices) > _MOST_NOTICES)
        text = " ".join(notice.message for notice in notices[:_MOST_NOTICES]) + more
        runs = tuple(dict.fromkeys(notice.run for notice in notices if notice.run))
        items.append(Item(_sentence(alarm_codes.in_words(code)), text, runs))
    for state, title in _STATES.items():
        if some := [row for row in rows if row.state == state]:
            items.append(Item(title, _names(row.name for row in some), _ids(some)))
    if unprocessed := [row for row in rows if row.state == "complete" and not row.results and report.units]:
        text = " ".join([_names(row.name for row in unprocessed), *unprocessed[0].warnings[:1]])
        items += (
            [Item("No results", text, _ids(unprocessed))] if report.method and not report.revising else []
        )
    flagged: dict[str, list[tuple[SequenceRow, list[str]]]] = {}
    for row in rows:
        for flag, analytes in doubts(row).items():
            flagged.setdefault(flag, []).append((row, analytes))
    for flag, found in flagged.items():
        text = _names(f"{row.name} ({', '.join(analytes)})" for row, analytes in found)
        items.append(Item(_sentence(flags.in_words(flag)), text, _ids(row for row, _ in found)))
    return items


def _skip_reason(row: SequenceRow) -> str:
    """The list's other columns, where one has the reason."""
    return "; ".join(
        text for name, text in row.notes.items() if name.lower() in ("reason", "note", "comment")
    )


def changes(report: SequenceReport) -> Iterator[Change]:
    """The skips that were typed into the list, and then each change made in the workbench, oldest first."""
    names = {row.run: row.name for row in report.rows}
    recorded = {edit.run for edit in report.edits if edit.change == SKIPPED}
    for row in report.rows:
        if row.role == "skip" and not {row.run, row.name} & recorded:
            yield Change(None, row.name, SKIPPED, _skip_reason(row))
    for edit in report.edits:
        yield Change(edit.at, names.get(edit.run, edit.run), _described(edit), edit.reason)


def _described(edit: Edit) -> str:
    match edit.kind:
        case "list":
            return _sentence(edit.change)
        case "integrate":
            return f"{edit.analyte} integrated by hand from {edit.start_min:.3f} to {edit.end_min:.3f} min"
        case "undo":
            return f"{edit.analyte} integrated automatically again"
        case "peak" if edit.start_min is not None:
            return f"The peak at {edit.start_min:.2f} min chosen as {edit.analyte}"
        case "peak":
            return f"The choice of a peak for {edit.analyte} taken back"
    return f"Sequence {edit.kind}ed"


def _sentence(words: str) -> str:
    words = words.removeprefix("but ")
    return words[:1].upper() + words[1:]


def _names(names: Iterable[str]) -> str:
    shown = list(names)
    more = len(shown) - _MOST_NAMES
    return (", ".join(shown) if more < 2 else f"{', '.join(shown[:_MOST_NAMES])} and {more} more") + "."


def _ids(rows: Iterable[SequenceRow]) -> tuple[str, ...]:
    return tuple(row.run for row in rows if row.run)
