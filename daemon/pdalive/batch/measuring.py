"""A stored run through the pipeline under a sequence's conditions, here or on other cores."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from pdalive.batch.baseline import with_baseline
from pdalive.compiled import CompiledMethod
from pdalive.errors import PdaliveError, StoreError
from pdalive.frames import Array, Samples, weighted
from pdalive.pipeline import Pipeline
from pdalive.reports import PeakReport, Results
from pdalive.sequence.record import Conditions, Shapes, outline
from pdalive.store.archive import Archive

T = TypeVar("T")
U = TypeVar("U")

# More would only wait for the disk and the database, and Windows allows no more than 61.
_MOST_WORKERS = 16


@dataclass(frozen=True)
class Job:
    database: Path
    run: str
    method: CompiledMethod
    conditions: Conditions
    shapes: Shapes


@dataclass(frozen=True)
class Measured:
    """What a job gave. Where it broke down there is only a `fault`."""

    method: CompiledMethod | None = None
    """With the conditions applied."""
    delay_s: float = 0.0
    samples: list[Samples] = field(default_factory=list)
    peaks: list[PeakReport] = field(default_factory=list)
    results: Results = field(default_factory=Results)
    warnings: tuple[str, ...] = ()
    fault: str | None = None


def measure(job: Job, keep_traces: bool = True) -> Measured:
    """A fault of ours in one run must not keep the others from their results."""
    with Archive(job.database) as archive:
        run = archive.run(job.run)
        try:
            method = applied(archive, job.method, job.conditions, job.shapes)
            if job.conditions.stiffness is not None:
                method = with_baseline(method, archive.frames(run), run.interval_s, job.conditions.stiffness)
            pipeline = Pipeline(method, run.interval_s)
            samples = [pipeline.feed(frames).denoised for frames in archive.long_blocks(run)]
            samples.append(pipeline.finish().denoised)
        except StoreError:
            raise
        except Exception as error:
            return Measured(fault=f"A fault in pdalive ({error!r}) kept {run.name} from being measured.")
    assert pipeline.results is not None
    samples = [block for block in samples if keep_traces and len(block)]
    return Measured(
        method, pipeline.delay_s, samples, pipeline.peaks, pipeline.results, tuple(pipeline.warnings)
    )


def applied(
    archive: Archive, method: CompiledMethod, conditions: Conditions, shapes: Shapes
) -> CompiledMethod:
    """`method` with its blank, windows, limits and peak shapes. A fitted baseline is left to the caller."""
    if conditions == Conditions() and not method.analytes:
        return method
    own = {analyte.name: shapes.get(analyte.name, ()) for analyte in method.analytes}
    method = replace(outline(method, replace(conditions, stiffness=None)), shapes=own)
    if conditions.blank is None:
        return method
    axis, weights = method.wavelengths_nm.astype(float).tobytes(), method.weights.tobytes()
    time_min, values = _projected(archive.path, conditions.blank, conditions.blank_frames, axis, weights)
    return replace(method, blank_time_min=time_min, blank=values)


@lru_cache(4)
def _projected(database: Path, blank: str, _frames: int, axis: bytes, weights: bytes) -> tuple[Array, Array]:
    """Cached, since a run's first frames wait for it. A blank that was reopened has more frames.

    `weights` are on the run's `axis`. The blank has every wavelength at which they are not zero.
    """
    run_nm = np.frombuffer(axis)
    with Archive(database) as archive:
        run = archive.run(blank)
        same = run_nm[:, None] == archive.header(run).wavelengths_nm
        columns = np.frombuffer(weights).reshape(len(run_nm), -1).T @ same
        blocks = [(b.time_min, weighted(b.mau, columns)) for b in archive.frames(run)]
    return np.concatenate([time for time, _ in blocks]), np.concatenate([values for _, values in blocks])


class Workers:
    """With `parallel`, a process for each core. Make it before any database is opened or thread started."""

    def __init__(self, parallel: bool = False) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        # A worker of another program's pool may start no process.
        self.count = (
            min(cores, _MOST_WORKERS) if parallel and not multiprocessing.current_process().daemon else 1
        )
        self._pool = None
        if parallel:
            # Once glibc has freed so large a block, it reuses smaller ones, and need not map each run anew.
            bytes(30 * 2**20)
        if self.count > 1:
            # A fork starts at once, with all that is imported. But it is safe only on Linux, and without
            # threads.
            start = "fork" if sys.platform == "linux" and threading.active_count() == 1 else "spawn"
            self._pool = ProcessPoolExecutor(self.count, multiprocessing.get_context(start), _prepare_worker)
            self._pool.submit(int)

    def map(self, work: Callable[[T], U], jobs: Iterable[T]) -> Iterator[U]:
        """Other processes start on the jobs at once. This one does each when its outcome is asked for."""
        with _deaths_explained():
            outcomes = self._pool.map(work, jobs) if self._pool else map(work, jobs)

        def collected() -> Iterator[U]:
            with _deaths_explained():
                yield from outcomes

        return collected()

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)


@contextmanager
def _deaths_explained() -> Iterator[None]:
    try:
        yield
    except BrokenProcessPool as error:
        raise PdaliveError("A worker process died, perhaps for lack of memory. Try again.") from error


def _prepare_worker() -> None:
    gc.freeze()  # what has been imported is no garbage, and need not be searched again and again
    with suppress(AttributeError, OSError):
        os.nice(3)  # the process that hands out the work goes first, or all would wait for it
    # The process that started this one handles interrupts.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
