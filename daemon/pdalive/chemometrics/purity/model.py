"""What each trace of a method can explain, on a coarse axis of bands."""

from dataclasses import dataclass

import numpy as np

from pdalive.frames import Array

__all__ = ["PurityModel", "PuritySettings", "TraceModel", "Verdict", "in_bands"]


@dataclass(frozen=True)
class PuritySettings:
    """The method's `[purity]` table."""

    enabled: bool = True
    tolerance: float = 0.02
    """The error, as a fraction of a peak's area, that is too small to be flagged. Above 0."""
    spectrum_error: float = 0.01
    """The fraction by which two measurements of one compound's spectrum differ. Above 0."""
    correct: bool = True
    """Take unknown interferents off the analytes' peaks."""
    all_peaks: bool = True
    """Also seek and test the peaks that cannot be an analyte's, which takes much of a crowded run's time."""


@dataclass(frozen=True, eq=False)
class TraceModel:
    """One trace with a target."""

    name: str
    target: int
    """A row of the model's spectra."""
    blind: tuple[int, ...]
    """The rows that it removes, or hardly responds to."""
    intruders: tuple[int, ...]
    """The rows that it responds to, and that can be told from the target."""
    response: Array
    """Shape (3, spectra): what the trace reads for each of the model's spectra; 1 for the target."""
    noise: Array
    """Shape (directions, bands): what its SBC noise holds, each as large as it was seen, in mAU."""


@dataclass(frozen=True, eq=False)
class PurityModel:
    settings: PuritySettings
    edges: tuple[int, ...]
    """Band `i` is the mean of the run's columns from `edges[i]` to before `edges[i + 1]`."""
    weights: Array
    """Shape (traces, columns within the edges), scaled as each trace's `response`."""
    names: tuple[str, ...]
    spectra: Array
    """Shape (3, spectra, bands): each 1 at its top, then its first and second derivative by a shift in nm."""
    background: Array
    """Shape (directions, bands): what the blank holds, each as large as it was seen, in mAU."""
    traces: tuple[TraceModel | None, ...]
    """In the method's order; None for a trace that is not tested."""


@dataclass(frozen=True)
class Verdict:
    """What the spectra say of one peak."""

    flags: tuple[str, ...] = ()
    message: str = ""
    unexplained: float | None = None
    """What is left of the peak's spectrum, as a fraction of that and the target's part together."""
    shift_nm: float | None = None
    """Positive towards longer wavelengths. None where no shift could be told from noise or misfit."""
    apex_unexplained: float | None = None
    """As `unexplained`, of the spectrum at the apex less those a width to either side."""


def in_bands(mau: Array, edges: tuple[int, ...]) -> Array:
    """Shape (..., wavelengths) to (..., bands)."""
    if edges[-1] - edges[0] == len(edges) - 1:
        return mau[..., edges[0] : edges[-1]]
    bands: Array = np.add.reduceat(mau[..., : edges[-1]], edges[:-1], axis=-1) / np.diff(edges)
    return bands
