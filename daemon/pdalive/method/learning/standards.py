"""The standards of a sample list, read once, on one axis and no finer in time than their peaks need."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from pdalive.chemometrics.resample import resampling_matrix
from pdalive.errors import PdaliveError, SettingsError
from pdalive.frames import Array, Frames, Recording
from pdalive.method.axis import covered
from pdalive.method.overview import overview_weights, prominent_width_s
from pdalive.method.schema import Span
from pdalive.sequence.sample_list import Role, Row, SampleList

Read = Callable[[Row], Recording]

_FEWEST_FRAMES, _FEWEST_WAVELENGTHS = 30, 5
# Enough for a peak half as wide as the prominent ones.
_POINTS_PER_WIDTH = 24


@dataclass(frozen=True, eq=False)
class Run:
    file: str
    amounts: dict[str, float]
    frames: Frames
    blank: "Run | None" = None

    def rows(self, start_min: float, end_min: float) -> slice:
        first, stop = np.searchsorted(self.frames.time_min, [start_min, end_min])
        return slice(max(int(first) - 1, 0), int(stop) + 1)

    def background(self, rows: slice) -> Array:
        """The blank's spectra at the times of these frames, or zeros."""
        frames = self.frames[rows]
        if self.blank is None:
            return np.zeros(frames.mau.shape)
        known = self.blank.frames
        place = np.interp(frames.time_min, known.time_min, np.arange(len(known)))
        before = np.minimum(place.astype(int), len(known) - 2)
        along = (place - before)[:, None]
        mau: Array = (1 - along) * known.mau[before] + along * known.mau[before + 1]
        return mau

    def chromatogram(self, weights: Array, rows: slice = slice(None)) -> tuple[Array, Array]:
        """The times of these frames, and their trace with these weights, less the blank's."""
        time_min, signal = self.frames.time_min[rows], self.frames.mau[rows] @ weights
        if (blank := self.blank) is not None:
            signal -= np.interp(time_min, blank.frames.time_min, blank.frames.mau @ weights)
        return time_min, signal


@dataclass(frozen=True, eq=False)
class Standards:
    source: str
    names: tuple[str, ...]
    """The analytes, then the internal standard."""
    wavelengths_nm: Array
    runs: tuple[Run, ...]
    overview: Array
    """The weights of the chromatogram that peaks are sought on."""
    width_s: float
    """To seek them with."""
    internal: str | None = None

    def blank_advice(self, names: Collection[str]) -> str:
        """For names whose peaks were not found. Subtracting a blank may have taken the internal standard."""
        blank = next((run.blank.file for run in self.runs if run.blank), None)
        if blank is None or self.internal not in names:
            return ""
        return f' If the blank "{blank}" holds "{self.internal}", give its amount in that row of the list.'

    def inside(self, range_nm: Span) -> NDArray[np.bool_]:
        """Shape (wavelengths,)."""
        return (self.wavelengths_nm >= range_nm[0]) & (self.wavelengths_nm <= range_nm[1])

    def amounts(self, name: str) -> Array:
        """Shape (runs,)."""
        return np.array([run.amounts.get(name, 0.0) for run in self.runs])


def read_standards(listed: SampleList, read: Read, warnings: list[str]) -> Standards:
    """Reads no other run than the standards and their blanks. Adds to `warnings`."""
    internal = listed.internal_standard
    names = (*listed.units, *([internal] if internal else []))
    rows = [row for row in listed.rows if row.role == Role.STANDARD]
    _need_amounts(listed, [row.amounts for row in rows], "")
    # Without amounts of the internal standard, all standards hold the same.
    implied = {internal: 1.0} if internal and not any(row.amounts.get(internal) for row in rows) else {}
    faults: list[str] = []

    @cache
    def load(index: int) -> tuple[Array, Frames] | None:
        try:
            return _reduced(read(listed.rows[index]), listed.rows[index])
        except PdaliveError as fault:
            faults.append(str(fault))
            return None

    loaded = {n: got for n, row in enumerate(listed.rows) if row.role == Role.STANDARD if (got := load(n))}
    _need_amounts(listed, [listed.rows[n].amounts for n in loaded], " ".join(faults[:1]))
    # A blank that holds the internal standard would take it out of the standards.
    blanks = [n for n, r in enumerate(listed.rows) if r.role == Role.BLANK and not any(r.amounts.values())]
    blank_of = {
        n: next(filter(load, sorted(blanks, key=lambda b: (b > n, abs(b - n)))), None) for n in loaded
    }
    warnings += [f"A run was left out: {fault}" for fault in faults]
    used = {n: got for n in {*loaded, *blank_of.values()} if n is not None if (got := load(n))}
    axis = _shared_axis(listed.source, [used[n][0] for n in sorted(used, key=lambda n: (n not in loaded, n))])

    @cache
    def run(index: int) -> Run:
        (nm, frames), row, blank = used[index], listed.rows[index], blank_of.get(index)
        if not np.array_equal(nm, axis):
            frames = Frames(frames.time_min, frames.mau @ resampling_matrix(nm, axis).T)
        return Run(row.file, row.amounts | implied, frames, None if blank is None else run(blank))

    runs = tuple(map(run, loaded))
    overview = overview_weights(axis, runs[0].frames.mau)
    widths_s = [prominent_width_s(*run.chromatogram(overview)) for run in runs]
    width_s = float(np.quantile(widths_s, 0.25, method="lower"))
    return Standards(listed.source, names, axis, runs, overview, width_s, internal)


def _need_amounts(listed: SampleList, amounts: list[dict[str, float]], fault: str) -> None:
    if not listed.units:
        raise SettingsError(
            f"{listed.source}: it names no analyte, so there is nothing to learn. Add a column such as "
            '"caffeine (mg/L)", with the amount in each standard.'
        )
    for name in listed.units:
        if not any(each.get(name) for each in amounts):
            way_out = fault or "Give a run the role standard and an amount of it, or take its column out."
            which = "no standard that can be read" if fault else "no standard"
            raise SettingsError(f'{listed.source}: {which} holds "{name}", so it cannot be learnt. {way_out}')


def _reduced(recording: Recording, row: Row) -> tuple[Array, Frames]:
    """The axis and the bunched frames."""
    axis, frames = recording.header.wavelengths_nm, recording.frames
    if len(frames) < _FEWEST_FRAMES:
        raise SettingsError(f'"{row.file}" has {len(frames)} frames, too few to find peaks in.')
    # A blank's widest bump says nothing of the peaks that it is subtracted from.
    if (size := len(frames) // (4000 if row.role == Role.BLANK else 1000)) > 1:
        width_s = prominent_width_s(frames.time_min, frames.mau @ overview_weights(axis, frames.mau))
        step_s = 60 * float(np.median(np.diff(frames.time_min)))
        size = min(int(width_s / step_s / _POINTS_PER_WIDTH), size)
    if size > 1:
        whole = frames[: len(frames) // size * size]
        means = (
            whole.time_min.reshape(-1, size).mean(axis=1),
            whole.mau.reshape(-1, size, len(axis)).mean(axis=1),
        )
        frames = Frames(*means)
    return axis, frames


def _shared_axis(source: str, axes: list[Array]) -> Array:
    axis: Array = axes[0][np.all([covered(other, axes[0]) for other in axes], axis=0)]
    if len(axis) < _FEWEST_WAVELENGTHS:
        raise SettingsError(
            f"{source}: the standards and blanks share {len(axis)} wavelengths, and learning needs "
            f"{_FEWEST_WAVELENGTHS}. Export whole spectra, or write a method with a wavelength trace."
        )
    return axis
