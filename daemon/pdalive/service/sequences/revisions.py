"""The thread that keeps every sequence's results in line with its record."""

import logging
import math
import threading
import time
from collections.abc import Callable, Hashable, Sequence
from functools import partial

import msgspec

from pdalive.batch import reporting
from pdalive.batch.placing import Placing
from pdalive.batch.revising import Interrupted, Reviser
from pdalive.errors import PdaliveError, StoreError
from pdalive.flags import is_doubt
from pdalive.sequence.evaluation import Findings
from pdalive.sequence.sample_list import Role
from pdalive.service.sequences.shelf import Shelf, View
from pdalive.store import Archive, Run, sequences
from pdalive.store.analyses import VersionRecorder
from pdalive.store.database import Database
from pdalive.transport.sequence_report import Notice, SequenceReport

log = logging.getLogger("pdalive")

_POLL_S, _RETRY_S, _REPORT_EVERY_S = 0.25, 2.0, 1.0
# What another program has changed, such as `pdalive calibrate`, is noticed within this.
_OUTSIDE_S = 1.0
# While files wait to be read, results would only be revised again and again.
_BACKLOG_PAUSE_S = 4.0
# The next injection may take this many run times, with its wash and its export.
_RUN_TIMES = 4

Finished = tuple[str, str]
"""The last run of a sequence, and a sentence on the whole."""
News = Notice | VersionRecorder | Finished


class Pokes:
    """Counts the times that something in the record may have changed."""

    def __init__(self) -> None:
        self.event, self.count = threading.Event(), 0

    def poke(self) -> None:
        self.count += 1
        self.event.set()


class Revisions:
    def __init__(self, shelf: Shelf, pokes: Pokes, notify: Callable[[News], None]) -> None:
        self._shelf, self._pokes, self._notify = shelf, pokes, notify
        self.backlog = False
        self.faults: dict[tuple[str, str], str] = {}
        """Those that last, by alarm code and folder."""
        self._reports: dict[str, SequenceReport] = {}
        self._findings: dict[str, Findings] = {}
        self._passed: dict[str, Hashable] = {}
        self._due: dict[str, float] = {}
        self._stopping, self._served = threading.Event(), 0
        self._last: str | None = None
        self._thread = threading.Thread(target=self._serve, name="revisions")

    def start(self) -> None:
        self._pokes.poke()
        self._thread.start()

    def close(self) -> None:
        self._stopping.set()
        self._pokes.event.set()
        if self._thread.is_alive():
            self._thread.join()

    def report(self, folder: str | None) -> SequenceReport:
        root = str(self._shelf.lists.root)
        folder = folder or self._last or root
        if (report := self._reports.get(folder)) is None and folder != root:
            raise PdaliveError(f"No sequence has the folder {folder}. There are: {', '.join(self._reports)}.")
        report = report or SequenceReport(folder=root, revising=True)
        return msgspec.structs.replace(report, revising=True) if self._served != self._pokes.count else report

    def _serve(self) -> None:
        with Archive(self._shelf.database) as archive:
            outside, passed_at = None, 0.0
            while not self._stopping.is_set():
                self._pokes.event.wait(_POLL_S if self._due else _OUTSIDE_S)
                if self.backlog and time.monotonic() - passed_at < _BACKLOG_PAUSE_S:
                    self._stopping.wait(_POLL_S)
                    continue
                try:
                    now = sequences.last_change(archive), self._shelf.methods.all, self._shelf.learner.stamp()
                    if now != outside or min(self._due.values(), default=math.inf) < time.monotonic():
                        self._pokes.poke()
                    if self._pokes.event.is_set():
                        self._pokes.event.clear()
                        pokes, began = self._pokes.count, time.thread_time()
                        self._pass_all(archive, now)
                        outside, self._served, passed_at = now, pokes, time.monotonic()
                        # The live run needs the processor more.
                        self._stopping.wait(min(time.thread_time() - began, 1.0))
                except Interrupted:
                    self._pokes.poke()
                except StoreError as error:
                    # The main loop raises the alarms about the database.
                    log.debug("Results cannot be revised yet: %s", error)
                    self._pokes.poke()
                    self._stopping.wait(_RETRY_S)

    def _pass_all(self, archive: Archive, outside: Hashable) -> None:
        shelf = self._shelf
        by_folder = shelf.runs(archive)
        if not self._passed:
            shelf.lists.look([run.path for runs in by_folder.values() for run in runs][::-1], _RETRY_S)
            by_folder = shelf.runs(archive)
        by_folder.setdefault(str(shelf.lists.root), [])
        self._last, standing = next(iter(by_folder)), False
        # Oldest first, since a calibration may serve the sequences after its own.
        for folder, runs in reversed(by_folder.items()):
            facts = [(r.id, r.path, r.status, r.ended_at, r.time) for r in runs]
            inputs = (
                outside,
                msgspec.json.encode([shelf.setup(folder), shelf.lists.faults.get(folder), facts]),
                folder == self._last,
            )
            if (
                standing
                or self._passed.get(folder) != inputs
                or self._due.get(folder, math.inf) < time.monotonic()
            ):
                self._due.pop(folder, None)
                standing |= self._guarded_pass(archive, folder, runs)
                self._passed[folder] = inputs
        for kept in (self._reports, self._findings, self._passed, self._due):
            for folder in kept.keys() - by_folder.keys():
                del kept[folder]

    def _guarded_pass(self, archive: Archive, folder: str, runs: list[Run]) -> bool:
        try:
            changed = self._pass(archive, folder, runs)
        except (Interrupted, StoreError):
            raise
        except Exception as error:
            log.exception("While revising %s", folder)
            self._fault(
                "internal_error", folder, f"{folder}: {error!r} keeps its results from being revised."
            )
            return False
        self._fault("internal_error", folder, None)
        return changed

    def _pass(self, archive: Archive, folder: str, runs: list[Run]) -> bool:
        """Gives whether its calibrations have changed."""
        shelf = self._shelf
        view = shelf.view(archive, folder, runs, learn_within_s=0.0, past=folder != self._last)
        placing, shown_at = view.placing, [time.monotonic()]
        self._fault("learning_failed", folder, view.learnt.fault)
        show = partial(self._show, view)
        if view.learnt.busy:
            self._due[folder] = time.monotonic() + _POLL_S
            show(self._findings.get(folder, Findings()), revising=True)
            return False

        def check_in() -> None:
            if self._stopping.is_set() or shelf.setup(folder) != placing.plan.setup:
                raise Interrupted
            if time.monotonic() - shown_at[0] > _REPORT_EVERY_S:
                show(self._findings.get(folder, Findings()), revising=True)
                shown_at[0] = time.monotonic()

        def on_version(version: VersionRecorder) -> None:
            self._notify(version)
            check_in()

        if sequences.setups(archive, folder).get(folder) != placing.plan.setup:
            with Database(shelf.database, _RETRY_S) as database:
                sequences.store_setup(database, folder, placing.plan.setup)
        reviser = Reviser(placing, shelf.commit, on_version=on_version, on_measured=check_in)
        reviser.place()
        self._findings[folder] = findings = reviser.revise()
        report = show(findings, notices=self._missing(view))
        for notice in report.notices:
            if notice.alarm and notice.code not in ("learning_failed", "list_broken"):
                self._notify(notice)
        if finished := _finished(report, placing):
            self._notify(finished)
        return reviser.standing_changed

    def _show(
        self, view: View, findings: Findings, notices: Sequence[Notice] = (), revising: bool = False
    ) -> SequenceReport:
        folder, learnt = view.placing.plan.folder, view.learnt.learning
        faults = {"list_broken": self._shelf.lists.faults.get(folder), "learning_failed": view.learnt.fault}
        notices = [*(Notice(code, fault) for code, fault in faults.items() if fault), *notices]
        notices += (
            Notice("method_warning", each, alarm=False) for each in (learnt.warnings if learnt else ())
        )
        report = reporting.report(view.placing, findings, notices)
        self._reports[folder] = report = msgspec.structs.replace(
            report,
            learnt=list(learnt.reasons) if learnt else [],
            question=learnt.question if learnt and view.learnt.fault else None,
            method_file=str(view.learnt.file) if view.learnt.file else report.method_file,
            revising=revising,
        )
        return report

    def _missing(self, view: View) -> list[Notice]:
        """Files may come in any order, so a run is missing only after a silence."""
        placing, idle_s = view.placing, self._shelf.config.watch.idle_timeout_s
        runs = [each.run for each in placing.injections if each.listed and each.run]
        if not runs or not reporting.missing(placing):
            return []
        last_s = 10 * idle_s + _RUN_TIMES * max(run.duration_s for run in runs)
        if waits := [after_s - view.quiet_s for after_s in (idle_s, last_s) if after_s >= view.quiet_s]:
            self._due[placing.plan.folder] = time.monotonic() + waits[0]
        trailing = view.quiet_s > last_s and all(run.status != "running" for run in runs)
        return reporting.missing(placing, trailing) if view.quiet_s > idle_s else []

    def _fault(self, code: str, folder: str, message: str | None) -> None:
        others = {key: each for key, each in self.faults.items() if key != (code, folder)}
        self.faults = others | ({(code, folder): message} if message else {})


def _finished(report: SequenceReport, placing: Placing) -> Finished | None:
    rows = [row for row in report.rows if row.listed and row.role != Role.SKIP]
    if (
        not rows
        or any(row.state in ("waiting", "running") for row in rows)
        or not any(row.results for row in rows)
    ):
        return None
    samples = [row for row in rows if row.role == Role.SAMPLE]
    doubtful = sum(
        any(is_doubt(flag) for each in row.results.values() for flag in each.flags) for row in samples
    )
    failed = len({check.run for check in report.checks if not check.passed})
    archived = sum(row.state == "archived" for row in rows)
    # The last run keeps its id when it is archived, or the sequence would be announced again.
    last = [each for each in placing.injections if each.listed and each.role is not Role.SKIP][-1]
    return last.run.id if last.run else placing.archived[last.row.number].id, (
        (
            f"The sequence in {report.folder} has finished. Samples: {len(samples)}, "
            f"of which {doubtful} need a look."
        )
        + (f" Failed checks: {failed}." if failed else "")
        + (f" Archived: {archived}." if archived else "")
    )
