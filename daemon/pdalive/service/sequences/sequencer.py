"""The main loop's side of the sequences. Every call returns at once; the work is done on other threads."""

import logging
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from msgspec.structs import replace

from pdalive.batch.placing import STREAM_ROLES
from pdalive.batch.resuming import resumed_pipeline
from pdalive.batch.revising import Interrupted, Reviser
from pdalive.errors import StoreError
from pdalive.formats import run_name
from pdalive.frames import Header
from pdalive.ingest.context import IngestContext
from pdalive.pipeline import Pipeline
from pdalive.protocol import Revision, Role
from pdalive.sequence.record import Placed
from pdalive.sequence.rules import role_of
from pdalive.service.config import Config
from pdalive.service.methods import Methods
from pdalive.service.sequences.revisions import News, Pokes, Revisions
from pdalive.service.sequences.shelf import Shelf, View
from pdalive.store import Analysis, Archive, Run, events
from pdalive.store.analyses import VersionRecorder
from pdalive.store.method_codec import encode_method
from pdalive.store.sequences import PLACEMENT
from pdalive.transport.publisher import Publisher
from pdalive.transport.sequence_report import Notice

log = logging.getLogger("pdalive")
T = TypeVar("T")

# A run's first frames wait this long at most for each of its list, its method and its standards. What comes
# later reaches it as a revision.
_LIST_S, _WAIT_S = 2.0, 5.0
# A revision follows its run's `run.end`, unless a fault has kept that from being sent for this long.
_HOLD_S = 30.0


@dataclass(frozen=True)
class Place:
    key: int
    role: Role


class Sequencer:
    def __init__(self, config: Config, methods: Methods, wake: Callable[[], None]) -> None:
        self._config, self._methods, self._wake = config, methods, wake
        self._news: deque[News] = deque()
        self._held: list[tuple[float, VersionRecorder]] = []
        self._open: set[str] = set()
        self._reported: set[tuple[str, str | None, str]] = set()
        self._latched: dict[tuple[str, str], str] = {}
        self._starting: list[tuple[Run, Header, Future[tuple[Pipeline, Placed]]]] = []
        self._stopping, self._pokes = False, Pokes()
        self._shelf = Shelf(config, methods, self._poke)
        self._revisions = revisions = Revisions(self._shelf, self._pokes, self._notify)
        self._workers = ThreadPoolExecutor(4, "sequence")
        self.report = revisions.report
        self._shelf.lists.look([], _LIST_S)
        revisions.start()

    def close(self) -> None:
        self._stopping = True
        self._shelf.lists.close()
        self._revisions.close()
        self._workers.shutdown(cancel_futures=True)

    def place(self, path: Path, modified_ns: int) -> Place:
        name = run_name(path)
        role = self._shelf.lists.role(str(path), name) or role_of(self._config.rules, name)
        return Place(modified_ns, STREAM_ROLES[role])

    def prepare(self, run: Run, header: Header) -> Future[tuple[Pipeline, Placed]]:
        """The pipeline for a run that starts. Notes its method and its row in `run`. May give MethodError."""
        self._open.add(run.id)
        self._starting.append((run, header, future := Future[tuple[Pipeline, Placed]]()))
        self._start_runs()
        return future

    def resume(self, run: Run) -> Future[tuple[Pipeline, Analysis] | None]:
        """A new pipeline like the one that the run began with, and its stored analysis."""
        self._open.add(run.id)
        return self._submit(lambda archive: resumed_pipeline(archive, run, self._shelf.commit))

    def changed(self, run: Run) -> Future[None]:
        """A run's end, or its file's new name or time, has been committed.

        The calibration or the alarm that a blank, standard or check gives is there once this is done.
        """
        run = replace(run)
        decisive = {run.role, self.place(Path(run.path), 0).role} != {"sample"}
        if run.status != "running" and run.id in self._open and decisive:
            return self._submit(lambda archive: self._conclude(archive, run))
        self._shelf.lists.look([run.path], 0.0)
        self._poke()
        (done := Future[None]()).set_result(None)
        return done

    def announced(self, run: Run) -> None:
        """Its `run.end` has been sent."""
        self._open.discard(run.id)

    def step(self, context: IngestContext, backlog: bool) -> list[str]:
        """Gives a message for each sequence that has finished."""
        alarms, archive = context.alarms, context.archive
        self._start_runs()
        self._revisions.backlog = backlog
        faults = self._revisions.faults | {
            ("list_broken", f): why for f, why in self._shelf.lists.faults.items()
        }
        if faults != self._latched:
            for code, folder in self._latched.keys() - faults.keys():
                alarms.clear(code, folder)
            for (code, folder), message in faults.items():
                alarms.latch(code, message, folder)
            self._latched = faults
        finished = []
        while self._news:
            if isinstance(news := self._news.popleft(), VersionRecorder):
                self._held.append((time.monotonic() + _HOLD_S, news))
            elif isinstance(news, Notice):
                if self._is_new(archive, "alarm", news.code, news.run, news.message):
                    alarms.raise_(news.code, news.message, news.run)
            elif self._is_new(archive, "sequence", "finished", news[0], news[1].partition(" Samples")[0]):
                log.info("%s", news[1])
                context.journal.event("sequence", "finished", news[1], news[0])
                finished.append(news[1])
        if self._held:
            self._publish(context.publisher)
        return finished

    def _publish(self, publisher: Publisher) -> None:
        held, self._held = self._held, []
        for until, version in held:
            if version.run.id in self._open and time.monotonic() < until:
                self._held.append((until, version))
                continue
            run, analysis = version.run, version.analysis
            log.info("Revised %s as version %d. %s", run.name, analysis.version, analysis.reason or "")
            publisher.send(
                Revision(
                    instrument=publisher.instrument,
                    run=run.id,
                    name=run.name,
                    version=analysis.version,
                    reason=analysis.reason or "It was measured for the first time.",
                    results=version.results.analytes,
                    enantiomers=version.results.enantiomers,
                    warnings=list(dict.fromkeys(run.warnings + analysis.warnings)),
                )
            )

    def _is_new(self, archive: Archive, kind: str, code: str, run: str | None, message: str) -> bool:
        if (code, run, message) in self._reported:
            return False
        self._reported.add((code, run, message))
        return not events.is_logged(archive, kind, code, run, message)

    def _notify(self, news: News) -> None:
        self._news.append(news)
        self._wake()

    def _poke(self) -> None:
        self._pokes.poke()
        self._wake()

    def _submit(self, work: Callable[[Archive], T], future: Future[T] | None = None) -> Future[T]:
        outcome = future or Future()

        def with_own_connection() -> None:
            try:
                with Archive(self._shelf.database) as archive:
                    outcome.set_result(work(archive))
            except Exception as error:
                outcome.set_exception(error)
            self._poke()

        self._workers.submit(with_own_connection)
        return outcome

    def _start_runs(self) -> None:
        """Each waits for its method, if that is being loaded after an edit."""
        while self._starting:
            run, header, future = self._starting[0]
            if self._methods.current(run.name, run.info.get("sample", "")) is None:
                return
            del self._starting[0]
            self._submit(partial(self._pipeline, run=run, header=header), future)

    def _pipeline(self, archive: Archive, run: Run, header: Header) -> tuple[Pipeline, Placed]:
        self._shelf.lists.look([run.path], _LIST_S)
        fresh = replace(run, method=None, listing=None, status="running")
        placing = self._view(archive, fresh, header).placing
        placed = placing.placed(
            next(each for each in placing.injections if each.run and each.run.id == run.id)
        )
        for column in PLACEMENT:
            setattr(run, column, getattr(placed, column))
        run.listing = None  # until it has ended, it may still be renamed
        pipeline, how = Reviser(placing, self._shelf.commit, on_measured=self._check_in).pipeline(
            run.id, _WAIT_S
        )
        encode_method(pipeline.method)  # cached, so that the main loop need not
        return pipeline, how

    def _conclude(self, archive: Archive, run: Run) -> None:
        try:
            reviser = Reviser(
                self._view(archive, run).placing, self._shelf.commit, on_measured=self._check_in
            )
            reviser.place()
            notices = reviser.conclude(run.id, _WAIT_S).notices
        except (Interrupted, StoreError):
            return  # the revisions' next pass does the same
        self._news.extend(notice for notice in notices if notice.alarm)

    def _view(self, archive: Archive, run: Run, starting: Header | None = None) -> View:
        folder = self._shelf.lists.folder_of(run.path)
        setup = self._shelf.setup(folder)
        alone = setup.listed is None and not any(rule.role for rule in setup.rules)
        others = (
            [] if alone else [each for each in self._shelf.runs(archive).get(folder, []) if each.id != run.id]
        )
        axes = {run.axis or "": starting.wavelengths_nm} if starting else None
        return self._shelf.view(archive, folder, [run, *others], _WAIT_S if starting else 0.0, axes=axes)

    def _check_in(self) -> None:
        if self._stopping:
            raise Interrupted
