"""Brings a sequence's stored calibrations and results into line with what the sequence stage gives."""

import math
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from pdalive.batch.measuring import Measured, Workers, applied, measure
from pdalive.batch.placing import Group, Placing
from pdalive.batch.record import Made, Version, basis_of
from pdalive.errors import MethodError, StoreError
from pdalive.pipeline import Pipeline
from pdalive.quantitation.calibration import Calibration
from pdalive.quantitation.concentrations import calibration_notices
from pdalive.quantitation.requantifying import named_peaks, requantified
from pdalive.sequence import reasons
from pdalive.sequence.evaluation import Evaluation, Findings, Verdict
from pdalive.sequence.record import Measurement, Need, Placed, RunFacts, outline
from pdalive.sequence.stage import Pending
from pdalive.store import Analysis
from pdalive.store.analyses import VersionRecorder
from pdalive.store.calibrations import CalibrationRecorder, StandingRecorder
from pdalive.store.database import Recorder
from pdalive.store.sequences import PlacementRecorder
from pdalive.transport.sequence_report import Notice

T = TypeVar("T")
Commit = Callable[[Sequence[Recorder]], None]
_Started = dict[Need, Iterator[Measured]]
"""In order. Needs that were started together share the iterator of their outcomes."""

# Measurements of one round are held in memory until it is over.
_ROUND_PER_WORKER = 16
# So many of a round are left to the next, which keeps the cores busy while the sequence is evaluated.
_LEFT_PER_WORKER = 2


class Interrupted(Exception):
    """The record has changed, or the program is stopping."""


@dataclass
class Reviser:
    """Works on one look at the database. `commit` stores recorders, all or none."""

    placing: Placing
    commit: Commit
    workers: Workers = field(default_factory=Workers)
    on_version: Callable[[VersionRecorder], None] = lambda _: None
    on_measured: Callable[[], None] = lambda: None
    """May raise Interrupted."""
    keep_traces: bool = True
    """False where the database is thrown away, and nothing is drawn from it."""
    standing_changed: bool = False
    """What other sequences may use of this one's calibrations has changed."""
    _made: list[Made] = field(default_factory=list)

    def pipeline(self, run: str, within_s: float = math.inf) -> tuple[Pipeline, Placed]:
        """For a run that is about to be measured. What cannot be measured `within_s` counts as missing."""
        group, archive = self.placing.group_of(run), self.placing.archive
        assert group is not None
        place = next(place for place, each in enumerate(group.injections) if each.run and each.run.id == run)
        facts = group.injections[place].run
        assert facts is not None
        if (method := group.record.method(facts)) is None:
            raise MethodError(group.record.faults[facts.axis])
        (conditions, shapes), verdict = self._settle(
            group, {run}, lambda found: (found.conditions(place), found.verdict(place)), within_s
        )
        try:
            calibrations = self._stored(verdict.calibrations)
        except StoreError:
            calibrations = verdict.calibrations  # a live run does not wait for the database
        interval_s = self.placing.runs[run].interval_s
        pipeline = Pipeline(
            applied(archive, method, conditions, shapes), interval_s, calibrations, verdict.terms
        )
        return pipeline, Placed(basis_of(method), conditions)

    def conclude(self, run: str, within_s: float) -> Findings:
        """What follows from the end of one blank, standard or check. Calibrations are stored, and no more."""
        if (group := self.placing.group_of(run)) is None:
            return Findings()

        def findings(evaluation: Evaluation) -> Findings:
            found = evaluation.findings()
            if evaluation.stage.needs:
                raise Pending
            # What is missing for lack of time would look like a fault.
            if evaluation.stage.hurried:
                return Findings()
            self._store_standing(found, set(evaluation.shown()) - self.placing.locked)
            return found

        return self._settle(group, {run}, findings, within_s)

    def refitted(self, run: str, calibrations: dict[str, Calibration]) -> dict[str, Calibration]:
        """These, from their standards measured again where this release needs that."""
        group = self.placing.group_of(run)
        assert group is not None
        return self._stored(
            self._settle(group, {run}, lambda found: found.refitted(run, calibrations), math.inf)
        )

    def place(self) -> None:
        """Stores each ended run's row."""
        if misplaced := self.placing.misplaced():
            self.commit([PlacementRecorder(misplaced)])

    def revise(self, force: bool = False) -> Findings:
        """Stores a version of each run whose results have changed; with `force`, of each that is asked
        for."""
        placing, whole = self.placing, Findings()
        try:
            for group in placing.groups:
                found = self._revise_group(group, force)
                whole.sources += found.sources
                whole.checks += found.checks
                whole.notices += found.notices
        finally:
            self._forget_traces()
        return whole

    def _revise_group(self, group: Group, force: bool) -> Findings:
        wanted, faults = self.placing.revisable(group), list[Notice]()
        done: set[str] = set()
        started: _Started = {}
        size, left = (each * self.workers.count for each in (_ROUND_PER_WORKER, _LEFT_PER_WORKER))
        while True:
            evaluation = Evaluation(self.placing.stage(group, wanted))
            settled = list(evaluation.settled())
            # Other cores measure the next runs while this one stores the last.
            needs = [need for need in evaluation.needs if need not in started]
            started |= self._start(group, needs[:size])
            for place, measurement, verdict in settled:
                run = evaluation.stage.run(place)
                if measurement.fault and measurement.current:
                    faults.append(Notice("internal_error", measurement.fault, run.id))
                # A window that was guessed may prove wrong in a later round, so such versions wait for the
                # end.
                elif run.id not in self.placing.locked and not evaluation.guessed(place):
                    if self._revise_run(group, run, measurement, verdict, force and run.id not in done):
                        group.record.revised(run.id)
                    done.add(run.id)
            found = evaluation.findings()
            if not evaluation.needs:
                break
            started = started or self._start(group, evaluation.needs)
            self._collect(group, started, leave=left if len(needs) > size else 0)
        if self.placing.plan.stiffness is None and not self.placing.plan.newest:
            self._store_standing(found, set(evaluation.shown()) - self.placing.locked)
        found.notices += dict.fromkeys(faults)
        return found

    def _settle(
        self, group: Group, wanted: Collection[str], ask: Callable[[Evaluation], T], within_s: float
    ) -> T:
        until, wanted = time.monotonic() + within_s, {*wanted, *self.placing.revisable(group)}
        try:
            while True:
                evaluation = Evaluation(self.placing.stage(group, wanted, hurried=time.monotonic() > until))
                try:
                    return ask(evaluation)
                except Pending:
                    self._collect(group, self._start(group, evaluation.needs), until)
        finally:
            self._forget_traces()

    def _start(self, group: Group, needs: Sequence[Need]) -> _Started:
        work = partial(measure, keep_traces=self.keep_traces)
        return dict.fromkeys(needs, self.workers.map(work, map(group.record.job, needs)))

    def _collect(self, group: Group, started: _Started, until: float = math.inf, leave: int = 0) -> None:
        for need in list(started)[: len(started) - leave]:
            self._made.append(group.record.add(need, next(started.pop(need))))
            self.on_measured()
            if time.monotonic() > until:
                return

    def _forget_traces(self) -> None:
        for made in self._made:
            made.measured = None
        self._made = []

    def _stored(self, calibrations: dict[T, Calibration]) -> dict[T, Calibration]:
        if new := {key: each for key, each in calibrations.items() if each.id is None}:
            self.commit([recorder := CalibrationRecorder(list(new.values()))])
            return calibrations | dict(zip(new, recorder.calibrations, strict=True))
        return calibrations

    def _store_standing(self, found: Findings, runs: Collection[str]) -> None:
        sources = {source for source, _ in found.sources} | {each.source for each in found.checks}
        stored = self._stored({source: source.calibration for source in sources if source.calibration})
        for source, calibration in stored.items():
            source.calibration = calibration
        recorder = StandingRecorder(
            runs,
            [(stored[source], doubts) for source, doubts in found.sources],
            [(stored[each.source], each.outcome) for each in found.checks],
        )
        if recorder.differs(self.placing.archive):
            self.commit([recorder])
            self.standing_changed = True

    def _revise_run(
        self, group: Group, run: RunFacts, measurement: Measurement, verdict: Verdict, force: bool
    ) -> bool:
        if (method := measurement.method) is None:
            return False
        record, plan, old = group.record, self.placing.plan, group.record.version(run)
        calibrations = self._stored(verdict.calibrations)
        results = requantified(
            measurement.results, method, measurement.processing, calibrations, verdict.terms
        )
        measured_again = old is None or old.measurement is not measurement
        # Format 1 kept no reasons for its flags.
        same_doubts = old and (old.analysis.terms.doubts == verdict.terms.doubts or not old.analysis.placed)
        if (
            old
            and same_doubts
            and not (force or measured_again)
            and reasons.same_results(old.results, results)
        ):
            return False
        notices = calibration_notices(
            outline(method, measurement.conditions), calibrations, verdict.terms, measurement.integrator
        )
        analysis = Analysis(
            run=run.id,
            method="",
            delay_s=old.analysis.delay_s if old else 0.0,
            interval_ms=round(1000 * (self.placing.runs[run.id].interval_s or 0.0), 6),
            samples=run.frames,
            integrator=measurement.integrator,
            calibrations={name: each.id for name, each in calibrations.items() if each.id},
            failed_checks=verdict.terms.failed_checks,
            terms=verdict.terms,
            warnings=list(dict.fromkeys([*measurement.warnings, *(notice.message for notice in notices)])),
        )
        if plan.stiffness is None and not plan.newest:
            was = old.analysis.placed.basis if old and old.analysis.placed else ""
            basis = basis_of(method) if measurement.current else was
            analysis.placed = Placed(basis, measurement.conditions, asked=plan.asked is not None)
        if record.analyses(run.id):
            why = self._reasons(group, old, measurement, calibrations, verdict)
            analysis.reason = " ".join(dict.fromkeys([*["It was reprocessed."] * force, *why])) or _OTHERWISE
        if old is not None and not measured_again:
            peaks, traces = self.placing.archive.peaks(old.analysis), old.analysis
            recorder = VersionRecorder(
                self.placing.runs[run.id], analysis, named_peaks(peaks, results), results, traces
            )
        else:
            made = next(each for each in record.made(run) if each.measurement is measurement)
            measured, made.measured = made.measured or measure(record.job(made.need), self.keep_traces), None
            assert measured.method is not None
            analysis.delay_s, peaks = measured.delay_s, named_peaks(measured.peaks, results)
            own = measured.method, measured.samples
            recorder = VersionRecorder(self.placing.runs[run.id], analysis, peaks, results, own)
        self.commit([recorder])
        if recorder.stored:
            self.on_version(recorder)
        return recorder.stored

    def _reasons(
        self,
        group: Group,
        old: Version | None,
        measurement: Measurement,
        calibrations: dict[str, Calibration],
        verdict: Verdict,
    ) -> Iterator[str]:
        def name_of(run: str) -> str:
            return facts.name if (facts := group.record.run(run)) else run

        if old is None or (measurement.current and not old.measurement.current):
            upgraded = old is not None and old.measurement.integrator != measurement.integrator
            yield "It was measured by this release." if upgraded else "The method has changed."
        if old is not None:
            used = {
                name: group.record.calibration(number) for name, number in old.analysis.calibrations.items()
            }
            yield from reasons.of_conditions(old.measurement.conditions, measurement.conditions, name_of)
            yield from reasons.of_terms(old.analysis.terms, verdict.terms)
            yield from reasons.of_calibrations(used, calibrations) if not verdict.terms.skipped else ()


_OTHERWISE = "The standards' peak shapes have changed."
