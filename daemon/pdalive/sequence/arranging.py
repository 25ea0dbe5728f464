"""A sequence's runs, its sample list and the rules to injections in their order."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from pdalive.sequence.order import in_order
from pdalive.sequence.record import PAUSE_S, Injection, RunFacts
from pdalive.sequence.rules import Rule, nearly_matched, row_of
from pdalive.sequence.sample_list import Role, Row, SampleList
from pdalive.transport.sequence_report import Notice

_Key = tuple[str, ...]


@dataclass(frozen=True)
class Arrangement:
    injections: list[Injection]
    notices: list[Notice]
    """Of rows that fit several runs, runs that are not listed, and names that nearly match a rule."""
    closed: set[str]
    """The runs of an earlier list. They are not among the injections, and keep their results."""


@dataclass(frozen=True)
class History:
    """What the runs were at the last arrangement, by id."""

    ruled: Mapping[str, Row] = field(default_factory=dict)
    """Rows that rules have filled. They stay, since an edited rule holds from the next run on."""
    listed: Collection[str] = ()
    closed: Collection[str] = ()


def arrange(
    runs: Sequence[RunFacts],
    folder: str,
    listed: SampleList | None,
    rules: Sequence[Rule],
    analytes: Callable[[RunFacts], Sequence[str]],
    history: History | None = None,
) -> Arrangement:
    """`folder` is where the list's paths start."""
    notices: list[Notice] = []
    history, listed = history or History(), listed if listed and listed.rows else None
    matched = _match(listed, runs, folder, notices) if listed else []
    closed = _closed(runs, [each.run for each in matched if each.run], history, listed is not None)
    kept, runs = history.ruled, [run for run in runs if run.id not in closed]
    taken = {each.run.path for each in matched if each.run}
    times = [each.run.time_s for each in matched if each.run] or [max((r.time_s for r in runs), default=0)]
    begun_s = min(times) - PAUSE_S
    unlisted = []
    # A listed file that was exported again stands for all that its path has held.
    for run in (run for run in runs if run.path not in taken):
        file = run.path.removeprefix(f"{folder.rstrip('/')}/")
        if run.id in kept:
            unlisted.append(Injection(replace(kept[run.id], file=file), run, listed=False))
            continue
        row = replace(row_of(rules, file, (run.name, run.sample), analytes(run)), sample=run.sample)
        near = nearly_matched(rules, run.name, run.sample)
        follows = listed is not None and run.time_s > begun_s
        slip = near is not None and near.role == "standard"
        unlisted.append(Injection(row, run, listed=False, nearly_standard=slip, follows_list=follows))
        if near is not None:
            message = (
                f'{run.name} counts as a sample, but its name nearly matches "{near.match}", the rule for a '
                f"{near.role}. If it is one, rename the file or add it to a sample list."
            )
            notices.append(Notice("name_nearly_matches", message, run.id))
        if listed is not None and follows:
            message = f"{run.name} is not in {listed.source}, and counts as a {row.role}. Add a row for it."
            notices.append(Notice("list_mismatch", message, run.id))
    ordered = in_order(unlisted)
    return Arrangement(_merged(matched, ordered) if matched else ordered, notices, closed)


def runs_of_rows(rows: Sequence[Row], runs: Sequence[RunFacts], folder: str) -> list[RunFacts | None]:
    """The run that each row stands for, matched as in `arrange`."""
    # An archive takes thousands of runs, and matching is slow, so those that no row mentions are left out.
    typed = " ".join("/".join(_parts(row.file)) for row in rows)
    named = [
        run
        for run in runs
        if any(name and "/".join(_parts(name)).lstrip("0") in typed for name in (run.name, run.sample))
    ]
    return [each.run for each in _match(SampleList("", tuple(rows)), named, folder, [])]


def _closed(runs: Sequence[RunFacts], matched: list[RunFacts], history: History, has_list: bool) -> set[str]:
    """A list that takes the place of another ends that one's sequence, and so does dropping a past day's
    rows."""
    now, paths = {run.id for run in matched}, {run.path for run in matched}
    replaced = has_list and now.isdisjoint(history.listed)
    begun_s = min((run.time_s for run in matched), default=-math.inf) - PAUSE_S
    return {
        run.id
        for run in runs
        if run.id not in now
        if run.id in history.closed
        or run.path in paths
        or (run.id in history.listed and (replaced or run.time_s < begun_s))
    }


def _merged(listed: list[Injection], unlisted: list[Injection]) -> list[Injection]:
    """Each unlisted run follows the last listed one that is no later. That is always a guess."""
    after: dict[int, list[Injection]] = defaultdict(list)
    times = [(place, each.run.time_s) for place, each in enumerate(listed) if each.run]
    older = [each for each in unlisted if not each.follows_list]
    for each in unlisted:
        if each.run and each.follows_list:
            place = max((place for place, time_s in times if time_s <= each.run.time_s), default=-1)
            # Within a series of standards it would cut the series in two.
            while 0 <= place < len(listed) - 1 and Role.SAMPLE not in {
                e.role for e in listed[place : place + 2]
            }:
                place += 1
            after[place].append(each)
    merged = after[-1]
    for place, each in enumerate(listed):
        merged += (each, *after[place])
    day = older[-1].day + 1 if older else 0
    return older + [replace(each, day=day, guess=None) for each in merged]


def _match(
    listed: SampleList, runs: Sequence[RunFacts], folder: str, notices: list[Notice]
) -> list[Injection]:
    """A row takes the run at its path; failing that, the one run that has its name, or its sample's name."""
    newest = {run.path: run for run in sorted(runs, key=lambda run: run.read_at_s)}
    found: dict[int, RunFacts] = {}
    top = _parts(folder)
    ways: tuple[tuple[Callable[[RunFacts], Iterable[_Key]], Callable[[str], list[_Key]]], ...] = (
        (_paths, lambda typed: [_resolved(top, typed)]),
        (lambda run: _names(run, top), lambda typed: _endings(_resolved((), typed))),
        (lambda run: [_parts(run.sample)], lambda typed: [_parts(typed)]),
    )
    for keys_of_run, keys_of_row in ways:
        free: dict[tuple[str, ...], dict[str, RunFacts]] = defaultdict(dict)
        taken = {run.id for run in found.values()}
        for run in (run for run in newest.values() if run.id not in taken):
            for key in keys_of_run(run):
                free[key][run.id] = run
        for place, row in enumerate(listed.rows):
            fits = (
                [run for run in free[key].values() if run.id not in taken] for key in keys_of_row(row.file)
            )
            if place in found or not (alike := next(filter(None, fits), [])):
                continue
            if len(alike) == 1:
                found[place] = alike[0]
                taken.add(alike[0].id)
                continue
            message = (
                f'{listed.source}, row {row.number}: "{row.file}" fits {len(alike)} runs, among them '
                f"{alike[0].path} and {alike[1].path}. Give the path of the one that is meant."
            )
            if all(notice.message != message for notice in notices):
                notices.append(Notice("list_mismatch", message))
    again = {run.path for run in runs if run is not newest[run.path]}
    return [
        Injection(row, run, listed=True, follows_list=True, replaced=run is not None and run.path in again)
        for row, run in ((row, found.get(place)) for place, row in enumerate(listed.rows))
    ]


def _parts(path: str) -> tuple[str, ...]:
    """As Windows compares them."""
    parts = re.split(r"[\\/]+", unicodedata.normalize("NFC", path).strip().casefold())
    return tuple(part for part in parts if part not in ("", "."))


def _resolved(top: tuple[str, ...], typed: str) -> tuple[str, ...]:
    parts = [] if re.match(r"[\\/]|[A-Za-z]:", typed) else list(top)
    for part in _parts(typed):
        parts = parts[:-1] if part == ".." else [*parts, part]
    return tuple(parts)


def _paths(run: RunFacts) -> list[tuple[str, ...]]:
    """Its file; its folder, where that is the run; and both with its bare name."""
    parts, name = _parts(run.path), "/".join(_parts(run.name))
    in_folder = len(parts) > 1 and parts[-2].rpartition(".")[0] == name != parts[-1].rpartition(".")[0]
    whole = parts[:-1] if in_folder else parts
    # Excel makes 7 of 007.
    names = [name, *([name.lstrip("0") or "0"] if name.isdecimal() else [])]
    return [parts, whole, *((*whole[:-1], each) for each in names)]


def _names(run: RunFacts, top: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """The endings of its paths. A first part "" marks one that may stand for any typed folder."""
    paths = _paths(run)
    # Only in another subfolder of the list's is it known not to be the file of a row that names a folder.
    elsewhere = paths[1][: len(top)] == top and len(paths[1]) > len(top) + 1
    for path in paths:
        yield from (path[start:] for start in range(len(path)))
        if not elsewhere:
            yield ("", *path[len(paths[1]) - 1 :])


def _endings(typed: tuple[str, ...]) -> list[tuple[str, ...]]:
    """The keys of `_names` that a typed path may take, the best first. Any extension will do last."""
    if not typed:
        return []
    bare = typed[-1].rpartition(".")[0]
    loose = [("", *typed[-2:]), ("", typed[-1])]
    return [typed, *loose, *([(*typed[:-1], bare), ("", bare)] if re.search(r"\.[a-z]+$", typed[-1]) else [])]
