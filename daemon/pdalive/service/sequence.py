"""A sequence without a person: each run gets its method, the last blank and the newest calibration."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from pdalive.batch.in_sequence import pipeline_in_sequence
from pdalive.errors import CalibrationError
from pdalive.frames import Header
from pdalive.method import Method
from pdalive.pipeline import Pipeline
from pdalive.quantitation.calibration import Calibration, fit_calibration
from pdalive.service.arrival import REPROCESS
from pdalive.service.background import Steps
from pdalive.service.rules import amounts_of, role_of
from pdalive.service.station import Station
from pdalive.store import Archive, Run
from pdalive.store.calibrations import (
    CalibrationRecorder,
    calibrated_since,
    stored_standard,
)
from pdalive.store.method_codec import encode_method
from pdalive.store.series import contaminants, live_analysis, standards_before

log = logging.getLogger("pdalive")

T = TypeVar("T")


def prepare(station: Station, run: Run, header: Header) -> Steps[Pipeline]:
    """The pipeline for a run that starts. Notes its method and role in `run`. Raises MethodError."""
    method = yield from station.methods.current(run.name)
    run.method = method.name
    _read_name(station, run, method)
    if run.role == "sample" and (series := standards_before(station.archive, run)):
        # Most often this was done at the last standard's end; but a stop may have come between.
        for failure in (yield from _calibrate(station, method, series)):
            message = f"{failure} {run.name} and the samples after it use the calibration before, if any."
            station.alarms.sound_once(station.archive, run, "calibration_failed", message)

    def build(archive: Archive) -> Pipeline:
        compiled = method.compile(header.wavelengths_nm)
        pipeline = pipeline_in_sequence(archive, run, compiled, header.interval_s)
        encode_method(pipeline.method)  # cached, so that the main loop need not
        return pipeline

    return (yield from _reading(station, build))


def rename(station: Station, run: Run, name: str) -> None:
    """A name that is corrected while the run goes on corrects its role and amounts too."""
    if name == run.name:
        return
    run.name, method = name, station.methods.last_good(name)
    if run.method is None:
        return
    began = run.method, run.role
    if run.method == method.name:
        _read_name(station, run, method)
    if began != (method.name, run.role):
        run.warnings.append(
            f"{name} was renamed after it began as a {began[1]} of the method {began[0]}, which chose its "
            f"blank and calibration. Run {REPROCESS} on it."
        )


def _read_name(station: Station, run: Run, method: Method) -> None:
    rules = station.config.rules
    run.role = role_of(rules, run.name)
    run.amounts = amounts_of(rules, run.name, method.analytes) if run.role == "standard" else {}


def conclude(station: Station, run: Run) -> Steps[None]:
    """What follows from a run whose end is committed."""
    if run.role == "blank" and (found := contaminants(station.archive, run)):
        message = (
            f"{run.name} has a peak at {' and '.join(found)}, so it is not subtracted from later runs. "
            "If that is no carry-over but belongs to the eluent, name such a run as the method's blank."
        )
        station.alarms.sound_once(station.archive, run, "blank_contaminated", message)
    elif run.role == "standard":
        series = [*standards_before(station.archive, run), run]
        yield from _calibrate(station, station.methods.last_good(run.name), series)


def conclude_last(station: Station) -> Steps[None]:
    """A kill may have come between the last run's end and what follows from it. Twice does no harm."""
    for run in station.archive.runs_where(
        "origin = 'watch' AND ended_at NOT NULL", order="ended_at DESC", limit=1
    ):
        yield from conclude(station, run)


def _reading(station: Station, work: Callable[[Archive], T]) -> Steps[T]:
    def with_own_connection() -> T:
        with Archive(Path(station.config.database)) as archive:
            return work(archive)

    return (yield from station.background.result(with_own_connection))


def _calibrate(station: Station, method: Method, series: list[Run]) -> Steps[list[str]]:
    """Stores what can be fitted, and gives the reasons for what cannot."""
    least = station.config.sequence.min_levels
    fitted, failures = yield from _reading(station, lambda archive: _fit(archive, method, series, least))
    # Sounded first, so that a calibration and the doubt about it are one commit.
    for calibration in fitted:
        if calibration.warnings:
            station.alarms.sound("calibration_doubtful", " ".join(calibration.warnings), series[-1].id)
    if fitted:
        station.committer.mark(recorder := CalibrationRecorder(fitted))
        station.committer.hurry()
        while station.committer.holds(recorder):
            yield False
    for calibration in fitted:
        log.info("Calibrated %s from %d standards", calibration.analyte, len(calibration.points))
    return failures


def _fit(
    archive: Archive, method: Method, series: list[Run], least: int
) -> tuple[list[Calibration], list[str]]:
    fitted: list[Calibration] = []
    failures: list[str] = []
    # A standard that was exported again under its name takes the place of the first export.
    series = list({run.path: run for run in series}.values())
    analysed = [(run, analysis) for run in series if (analysis := live_analysis(archive, run))]
    for analyte in method.analytes:
        holding = [
            (run, analysis)
            for run, analysis in analysed
            if analyte.name in run.amounts and analyte.name in archive.results(analysis).analytes
        ]
        if all(calibrated_since(archive, method.name, analyte.name, run) for run, _ in holding):
            continue
        standards = [
            stored_standard(archive, *pair, analyte.name, pair[0].amounts[analyte.name]) for pair in holding
        ]
        # A method that was edited within the series leaves the standards before the edit behind.
        standards = [each for each in standards if not each.processing.differences(standards[-1].processing)]
        if len({each.concentration for each in standards}) < least:
            continue  # a check, which the samples after it judge
        try:
            calibration = fit_calibration(method.name, analyte, standards)
        except CalibrationError as error:
            failures.append(str(error))
            continue
        if (levels := len({point.concentration for point in calibration.points})) >= least:
            fitted.append(replace(calibration, measured_at=max(run.modified_at or "" for run, _ in holding)))
        else:
            failures.append(f"{analyte.name}: {levels} usable levels, and sequence.min_levels is {least}.")
    return fitted, failures
