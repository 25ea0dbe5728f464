"""One finished run through one method."""

import dataclasses
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from pdalive.batch.baseline import with_baseline
from pdalive.batch.reading import Reading, stored_twin
from pdalive.compiled import CompiledMethod
from pdalive.errors import MethodError, StoreError
from pdalive.formats import ReadOptions
from pdalive.formats.files import read_ahead
from pdalive.frames import Frames, Header, Samples, lengthened
from pdalive.method import Method
from pdalive.pipeline import Output, Pipeline
from pdalive.protocol import Status, TraceInfo
from pdalive.reports import Enantiomers, PeakReport, Result
from pdalive.sequence.edits import locked_at
from pdalive.store import sequences
from pdalive.store.archive import Archive
from pdalive.store.recorder import AnalysisRecorder, RunRecorder
from pdalive.store.rows import Run
from pdalive.store.sequences import Setup

if TYPE_CHECKING:
    from pdalive.batch.revising import Commit
    from pdalive.store.database import Database

OnSamples = Callable[[list[str], Samples], None]

# So many runs on each side of one that is reprocessed count as its sequence.
_NEAR = 500


@dataclass(frozen=True)
class Processed:
    """What came of one run."""

    run: str | None
    """Its id, if it is stored."""
    version: int | None
    """Which of the stored run's analyses this is."""
    name: str
    status: Status
    frames: int
    warnings: list[str]
    traces: dict[str, TraceInfo]
    peaks: list[PeakReport]
    results: dict[str, Result]
    enantiomers: dict[str, Enantiomers]


def process_file(
    path: Path,
    method: Method,
    *,
    database: "Database | None" = None,
    options: ReadOptions | None = None,
    on_samples: OnSamples | None = None,
    on_progress: Callable[[int], None] | None = None,
    calibrations_from: Path | None = None,
) -> Processed:
    """Applies `method` to a file, in flat memory. A `database` stores the run and gives the calibrations.

    Without one, `calibrations_from` names a database that is only read.
    A file that is already stored gets a new analysis, unless its newest would be the same.
    `on_samples` gets the traces' names and denoised values, and `on_progress` the size of each piece read.
    A broken file raises FormatError, after the frames before the fault were stored as a failed run.
    """
    options = options or method.read
    if database is None:
        reading = Reading(path, options, on_progress)
        pipeline = Pipeline(_compiled(method, reading.header, path), reading.header.interval_s)
        RunRecorder(run := reading.new_run(), reading.header)
        if calibrations_from is not None:
            with Archive(calibrations_from) as archive:
                pipeline = _newest_pipeline(archive, lambda _: None, run, reading.header, method)
        processed = _process_new(reading, run, pipeline, None, on_samples)
    else:
        with Archive(database.path) as archive:
            twin, reading = stored_twin(archive, path, options) or (None, Reading(path, options, on_progress))
            _compiled(method, reading.header, path)
            if twin is None:
                RunRecorder(run := reading.new_run(), reading.header)
                pipeline = _newest_pipeline(archive, database.commit, run, reading.header, method)
                processed = _process_new(reading, run, pipeline, database, on_samples)
            else:
                pipeline = _newest_pipeline(archive, database.commit, twin, reading.header, method)
                processed = _process_stored(archive, twin, pipeline, database, on_samples, reuse=True)
    if reading.error is not None:
        raise reading.error
    return processed


def reprocess_run(
    key: str,
    method: Method,
    database: "Database",
    *,
    baseline: float | None = None,
    reuse: bool = False,
    in_sequence: bool = False,
) -> Processed:
    """Applies `method` to the stored run of that id or name, as a new version. Older versions stay.

    `baseline` fits a baseline of that stiffness to each trace and subtracts it; 1 suits most runs.
    With `reuse`, no version is added where the newest would be the same. `in_sequence` gives a run of a
    sequence the blank and calibrations of its place, and not the method's blank and the newest.
    """
    with Archive(database.path) as archive:
        run = checked_run(archive, key, method)
        if in_sequence and is_in_sequence(run):
            return next(reprocess_in_sequence([run], method, database, baseline, force=not reuse))
        pipeline = _newest_pipeline(archive, database.commit, run, archive.header(run), method, baseline)
        return _process_stored(archive, run, pipeline, database, None, reuse)


def checked_run(archive: Archive, key: str, method: Method) -> Run:
    """Raises if `method` cannot be applied to it."""
    run = archive.run(key)
    if run.status == "running":
        raise StoreError(f'Run "{run.name}" is still running. Wait for its end.')
    if not run.frames:
        raise StoreError(f'Run "{run.name}" has no frames. {run.error or ""}')
    _refuse_locked(archive, run)
    _compiled(method, archive.header(run), run.name)
    return run


def is_in_sequence(run: Run) -> bool:
    return (run.origin == "watch" or run.sequence is not None) and run.listing != "closed"


def reprocess_in_sequence(
    runs: Sequence[Run], method: Method, database: "Database", baseline: float | None, force: bool = True
) -> Generator[Processed, None, None]:
    """Runs of one sequence are worked out together, so that samples follow their standards."""
    from pdalive.batch.placing import Placing, Plan
    from pdalive.batch.record import Memory
    from pdalive.batch.revising import Reviser

    with Archive(database.path) as archive:
        memory, setups, left = Memory(), sequences.setups(archive), {run.id: run for run in runs}
        for run in runs:
            if run.id in left:
                near = sequences.runs_of(archive, run, _NEAR + len(left))
                asked = {each.id for each in near if left.pop(each.id, None)}
                setup = setups.get(run.sequence or "", Setup())
                plan = Plan(run.sequence or "", setup, lambda *_: method, asked=asked, stiffness=baseline)
                Reviser(Placing(archive, memory, plan, near), database.commit).revise(force)
            yield stored_outcome(archive, run)


def stored_outcome(archive: Archive, run: Run) -> Processed:
    """Its newest version."""
    warnings = [*run.warnings, *filter(None, [run.error])]
    if not archive.analyses(run):
        return Processed(run.id, None, run.name, run.status, run.frames, warnings, {}, [], {}, {})
    analysis = archive.analysis(run)
    results = archive.results(analysis)
    return Processed(
        *(run.id, analysis.version, run.name, run.status, run.frames, warnings + analysis.warnings),
        *(archive.traces(analysis), archive.peaks(analysis), results.analytes, results.enantiomers),
    )


def _refuse_locked(archive: Archive, run: Run) -> None:
    if (at := locked_at(sequences.edits(archive, run.sequence or ""))) and (run.ended_at or "") <= at:
        raise StoreError(f'Run "{run.name}" is in a locked sequence. `pdalive lock --undo` unlocks that.')


def _newest_pipeline(
    archive: Archive,
    commit: "Commit",
    run: Run,
    header: Header,
    method: Method,
    baseline: float | None = None,
) -> Pipeline:
    """As a sample that stands alone: with the method's own blank and the newest calibrations."""
    from pdalive.batch.placing import Placing, Plan
    from pdalive.batch.record import Memory
    from pdalive.batch.revising import Reviser

    _refuse_locked(archive, run)
    alone = replace(run, status="running", listing=None, method=None)
    setup = sequences.setups(archive).get(run.sequence or "") or Setup()
    plan = Plan(
        "", Setup(limits=setup.limits), lambda *_: method, asked={run.id}, newest=True, stiffness=baseline
    )
    placing = Placing(archive, Memory(), plan, [alone], {run.axis or "": header.wavelengths_nm})
    pipeline, _ = Reviser(placing, commit).pipeline(run.id)
    compiled, terms = pipeline.method, pipeline.terms
    if baseline is not None:
        compiled = with_baseline(compiled, archive.frames(run), run.interval_s, baseline)
    # What the sample list says of the run still holds.
    internal = (
        {a.internal_standard for a in compiled.analytes} & run.amounts.keys()
        if run.listing == "listed"
        else ()
    )
    terms = dataclasses.replace(
        terms,
        dilution=run.dilution,
        internal_amounts={name or "": run.amounts[name or ""] for name in internal},
    )
    return Pipeline(compiled, header.interval_s, pipeline.calibrations, terms)


def _compiled(method: Method, header: Header, place: Path | str) -> CompiledMethod:
    try:
        return method.compile(header.wavelengths_nm)
    except MethodError as refusal:
        raise MethodError(f"{place}: {refusal}") from refusal


def _process_new(
    reading: Reading, run: Run, pipeline: Pipeline, database: "Database | None", on_samples: OnSamples | None
) -> Processed:
    raw = RunRecorder(run, reading.header)
    analysis = AnalysisRecorder(run, pipeline) if database else None
    blocks = lengthened(reading.into(run, raw if database else None))
    for output in _outputs(pipeline, blocks if database else read_ahead(blocks), on_samples):
        if database is not None and analysis is not None:
            analysis.add(output)
            database.commit([raw, analysis])
    return _processed(run, pipeline, analysis.analysis.version if analysis else None)


def _process_stored(
    archive: Archive,
    run: Run,
    pipeline: Pipeline,
    database: "Database",
    on_samples: OnSamples | None,
    reuse: bool,
) -> Processed:
    recorder = AnalysisRecorder(run, pipeline)
    kept = new = recorder.analysis
    # Only the newest is reused, so that `export` gives what was processed last.
    if reuse and archive.analyses(run):
        old = archive.analysis(run)
        made_of = attrgetter("method", "integrator", "calibrations", "terms")
        if made_of(old) == made_of(new) and old.samples == run.frames:
            kept = old
    for output in _outputs(pipeline, archive.long_blocks(run), on_samples):
        if kept is new:
            recorder.add(output)
            database.commit([recorder])
    return _processed(run, pipeline, kept.version)


def _outputs(pipeline: Pipeline, blocks: Iterable[Frames], on_samples: OnSamples | None) -> Iterator[Output]:
    names = [trace.name for trace in pipeline.method.traces]
    for frames in chain(blocks, [None]):
        output = pipeline.finish() if frames is None else pipeline.feed(frames)
        if on_samples is not None and len(output.denoised):
            on_samples(names, output.denoised)
        yield output


def _processed(run: Run, pipeline: Pipeline, version: int | None) -> Processed:
    assert pipeline.results is not None
    return Processed(
        run=None if version is None else run.id,
        version=version,
        name=run.name,
        status=run.status,
        frames=run.frames,
        warnings=run.warnings + pipeline.warnings,
        traces=pipeline.method.trace_infos,
        peaks=pipeline.peaks,
        results=pipeline.results.analytes,
        enantiomers=pipeline.results.enantiomers,
    )
