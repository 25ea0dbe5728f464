"""One watched file, from first sight to its run's end. It gathers the facts that `identity` judges."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pdalive.alarm_codes import AlarmCode
from pdalive.errors import NotARunError
from pdalive.formats import run_name
from pdalive.frames import Frames, Header
from pdalive.ingest import identity
from pdalive.ingest.comparison import Comparison, looks_spliced
from pdalive.ingest.context import IngestContext, Place
from pdalive.ingest.growing_file import SETTLE_S
from pdalive.ingest.identity import FileFacts, Occupant, Origin, Verdict, final_status
from pdalive.ingest.live_run import LiveRun
from pdalive.ingest.open_runs import OpenRuns, State
from pdalive.ingest.source import Source, occupant_of
from pdalive.ingest.steps import DiskWorkers, Step, Steps, pause
from pdalive.ingest.tail import RewrittenError, Stamp
from pdalive.store import Run, known_runs
from pdalive.store.rows import timestamp

log = logging.getLogger("pdalive")

# How long a copy waits for its original's further frames to be taken up.
_ORIGINAL_S = 30.0
# A file that is being written over gets at least this long between writes, however short the idle timeout.
_OVERWRITE_S = 30.0
_RECHECK_S = 0.05
_OTHER_EXPORT = {".UV": ".CSV", ".CSV": ".UV", ".uv": ".csv", ".csv": ".uv"}


@dataclass(frozen=True)
class Arrival:
    """A file as it was when it was first seen."""

    path: str
    stamp: Stamp
    root: Path
    place: Place
    growing: bool
    """It looks like the run of the moment, not like part of a backlog."""
    local: bool
    """It is on the database's disk, for which the main loop waits anyway."""

    def __lt__(self, other: "Arrival") -> bool:
        return (self.place.key, self.path) < (other.place.key, other.path)


class FileTailer:
    def __init__(
        self,
        context: IngestContext,
        open_runs: OpenRuns,
        disk: DiskWorkers,
        arrival: Arrival,
        await_turn: Callable[["FileTailer"], Steps[bool]],
    ) -> None:
        """`await_turn` waits for the files that should come first, and gives False if it could not."""
        self._context, self._open_runs, self._await_turn = context, open_runs, await_turn
        self.arrival, self._path, self._name = arrival, arrival.path, run_name(Path(arrival.path))
        options = context.read_options(self._name)
        self.source = Source(Path(self._path), arrival.root, options, context.idle_timeout_s, disk)
        self.deferred = False
        """It waits for another file or for its writer, so no run should wait for it."""
        self.skipped: str | None = None
        """Why the file is no run."""
        self.old_paths: list[str] = []
        """Where the file's run was before."""
        self._old_size: int | None = None

    def steps(self) -> Steps[Stamp | None]:
        """Gives the stamp that the file had when all of it was dealt with; None if it has gone."""
        try:
            while True:
                before = yield from self.source.stamp()
                try:
                    return (yield from self._take())
                except RewrittenError:
                    self._old_size = self._old_size or self.source.file.position
                    self.source.reopen()
                    yield Step.WAIT
        except NotARunError as error:
            self.skipped = str(error)
            return before
        except FileNotFoundError:
            return None
        finally:
            self._open_runs.release(self._path)

    def _take(self) -> Steps[Stamp]:
        mark = yield from self.source.signature()
        header = self.source.file.reader.header
        tried: set[str] = set()
        # Files already stored skip the queue; otherwise touching an old standard would end the current run.
        if (run := (yield from self._take_as_known(mark, tried))) is None:
            if stamp := (yield from self._await_overwrite(mark)) or (yield from self._take_as_other_export()):
                return stamp
            self._open_runs.replaced(self._path)
            in_turn = yield from self._await_turn(self)
            # A copy of this file may have begun the run meanwhile.
            run = yield from self._take_as_known(mark, tried)
        if run is None:
            instrument, modified_at = self._context.publisher.instrument, _as_time(self.arrival.stamp)
            run = Run(name=self._name, instrument=instrument, origin="watch", path=self._path, signature=mark)
            run.modified_at, live = modified_at, self._open_runs.claim(run, self._path)
            self._begin(live, header, in_turn)
            self.source.rewind()
            yield from self._record(live, None)
        if self.source.file.error is not None:
            # The writer of a broken file may go on. Its checksum is that of all it writes.
            yield from self.source.exhaust(self.source.file.skim(until_idle=True))
            if (run := known_runs.stored_run(self._context.archive, run.id)) and run.path == self._path:
                yield from self._update_ended(run)
        return self.source.file.stamp

    def _known(self, path: str | None, mark: str | None) -> list[Run]:
        """A run that a command has stored counts only if it came from the watched folder."""
        stored = known_runs.runs_like(self._context.archive, path, mark)
        runs = {run.id: run for run in (*stored, *self._open_runs.runs)}.values()
        return [r for r in runs if r.origin == "watch" or Path(r.path).is_relative_to(self.arrival.root)]

    def _take_as_known(self, mark: str | None, tried: set[str]) -> Steps[Run | None]:
        """Deals with the file if it is a known run. It never yields after finding that there is none."""
        while True:
            runs = identity.candidates(self._path, mark, self._known(self._path, mark))
            if (run := next((run for run in runs if run.id not in tried), None)) is None:
                return None
            tried.add(run.id)
            if run.signature is None and not (yield from self._origin(run)).is_here:
                continue
            verdict, run, comparison = yield from self._judge(run)
            if verdict is Verdict.NEW:
                self._open_runs.release(self._path)
                continue
            if verdict is Verdict.RESUMED:
                yield from self._resume(run, mark, comparison)
            else:
                log.info("%s holds run %s again, and is not stored twice", self._path, run.id)
            if verdict is Verdict.UNCHANGED:
                yield from self._update_ended(run)
            return run

    def _judge(self, run: Run) -> Steps[tuple[Verdict, Run, Comparison]]:
        """Compares until there is a verdict. It never yields between taking the facts and returning it."""
        context, file = self._context, self.source.file
        comparison, began = Comparison(self.source, context.archive), time.monotonic()
        while True:
            origin = yield from self._origin(run)
            if origin is Origin.GROWN_ELSEWHERE and time.monotonic() - began > _ORIGINAL_S:
                origin = Origin.ELSEWHERE
            if origin.is_here and self._open_runs.state(run.id) is State.DETACHED:
                # So that the idle timeout does not end the run while its file is being compared with it.
                self._open_runs.claim(run, self._path)
                context.committer.hurry()
            stored = known_runs.stored_run(context.archive, run.id)
            if stored is not None and stored.path == run.path:
                if (match := comparison.match(stored)) is None:
                    yield from comparison.read_on(stored)
                    continue
                status = final_status(file.reader, stored.frames, file.error)
                declared = file.reader.header.declared_frames if file.reader.header else None
                fault = file.error.cause if file.error else None
                facts = FileFacts(match, status, fault, file.reader.torn, declared)
                verdict = identity.identify(
                    facts, stored, origin, self._open_runs.is_busy(run.id, self._path)
                )
                if verdict is not Verdict.UNDECIDED:
                    return verdict, stored, comparison
            run = stored or run
            yield from self._defer(_RECHECK_S)

    def _origin(self, run: Run) -> Steps[Origin]:
        if run.path == self._path:
            return Origin.THIS_FILE
        occupant = yield from self._occupant(Path(run.path))
        return identity.origin_of(run, occupant, self._known(run.path, None))

    def _occupant(self, path: Path) -> Steps[Occupant | None]:
        return self.source.call(partial(occupant_of, path, self._context.read_options(run_name(path))))

    def _defer(self, seconds: float) -> Steps[None]:
        self.deferred = True
        yield from pause(seconds)
        self.deferred = False

    def _await_overwrite(self, mark: str | None) -> Steps[Stamp | None]:
        """A file that is written over without truncation keeps its size, and for a while its old run's end.

        Raises RewrittenError once it has changed. Gives its stamp if it stays half one run, half another.
        """
        source, old = self.source, identity.last_from(self._path, self._known(self._path, None))
        if old is None or not old.frames or old.error is not None:
            return None
        stamp = yield from source.stamp()
        yield from source.exhaust(source.file.verify())
        if stamp is None or stamp[0] not in (old.position, self._old_size):
            return None
        yield from self._await_silence(stamp, SETTLE_S)
        if mark == old.signature:
            return None  # the same data, edited
        old = known_runs.stored_run(self._context.archive, old.id)
        if (
            old is None
            or not old.frames
            or not (yield from looks_spliced(source, self._context.archive, old))
        ):
            return None
        yield from self._await_silence(stamp, max(_OVERWRITE_S, self._context.idle_timeout_s))
        message = (
            f"{self._path} has been written over only in part, and still ends with the run that it held "
            "before. Export the new run again, under another name."
        )
        self._context.alarms.raise_(AlarmCode.FILE_UNREADABLE, message)
        return stamp

    def _await_silence(self, stamp: Stamp, seconds: float) -> Steps[None]:
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            yield from self._defer(SETTLE_S / 4)
            if (yield from self.source.stamp()) != stamp:
                raise RewrittenError

    def _take_as_other_export(self) -> Steps[Stamp | None]:
        """ChemStation's DAD1.UV and DAD1.CSV are one run, though the CSV's numbers are rounded."""
        path = self.source.path
        if path.parent.suffix.upper() != ".D" or path.suffix not in _OTHER_EXPORT:
            return None
        other = path.with_suffix(_OTHER_EXPORT[path.suffix])
        if (occupant := (yield from self._occupant(other))) is None or occupant.signature is None:
            return None
        if not (
            runs := [r for r in self._known(None, occupant.signature) if r.signature == occupant.signature]
        ):
            return None
        log.info("%s holds run %s, which was read from %s", path, runs[0].id, other.name)
        if (yield from self._origin(run := runs[0])) is Origin.GONE and not self._open_runs.state(run.id):
            run.path, run.name = str(other), self._name
            yield from self._commit_source(run)
        return (yield from self.source.stamp())

    def _begin(self, live: LiveRun, header: Header | None, in_turn: bool, again: bool = False) -> None:
        live.begin(header, again)
        if not in_turn:
            message = (
                f"{self._name} began before earlier blanks or standards had been read, so its live results "
                "may use an older calibration. They are revised once those have been read."
            )
            self._context.alarms.raise_once(live.run, AlarmCode.OUT_OF_SEQUENCE, message)

    def _resume(self, run: Run, mark: str | None, comparison: Comparison) -> Steps[None]:
        source = self.source
        # A count or a silence that has once ended the run too early is not to be trusted again.
        source.file.trust_count = run.status != "complete"
        if comparison.further is not None or run.status == "running":
            source.grew_live, source.file.overtaken = True, False
        live = self._open_runs.claim(run, self._path)
        if live.run.path != self._path:
            self.old_paths.append(live.run.path)
            live.rename(self._path, self._name)
        if not comparison.frames:
            in_turn = yield from self._await_turn(self)
            live.run.signature = mark
            self._begin(live, source.file.reader.header, in_turn, again=True)
        elif not live.loaded or comparison.frames != live.run.frames:
            yield from live.resume(comparison.frames)
        yield from self._record(live, comparison.further)

    def _record(self, live: LiveRun, first: Frames | None) -> Steps[None]:
        source, file, run = self.source, self.source.file, live.run
        if first is not None:
            run.position = file.position
            yield from live.feed(first, backlog=True)
        while not source.finished:
            source.end_if_exported()
            if (frames := (yield from source.read())) is not None:
                run.position = file.position
                yield from live.feed(frames, file.behind)
            while self._context.committer.full:
                yield Step.WAIT
        self._describe(run)
        run.error = str(file.error) if file.error else None
        status = final_status(file.reader, run.frames, file.error)
        yield from self._open_runs.end(run.id, status, file.reader.header, list(file.reader.warnings))

    def _describe(self, run: Run) -> None:
        file = self.source.file
        run.path, run.position, run.sha256 = self._path, file.position, file.sha256
        run.modified_at = _as_time(file.stamp)

    def _update_ended(self, run: Run) -> Steps[None]:
        """Keeps an ended run's name, time and checksum up with its file."""
        if run.path != self._path:
            self.old_paths.append(run.path)
        run.name = self._name
        self._describe(run)
        yield from self._commit_source(run)

    def _commit_source(self, run: Run) -> Steps[None]:
        committer = self._context.committer
        committer.mark(recorder := known_runs.SourceRecorder(run))
        committer.hurry()
        yield from committer.committed(recorder)
        self._context.sequencer.changed(run)


def _as_time(stamp: Stamp) -> str:
    return timestamp(stamp[1] / 1e9)
