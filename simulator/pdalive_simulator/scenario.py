"""A separation, as data: compounds, their peaks, the gradient and the injections that can be made."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pdalive_simulator.source import Floats

__all__ = ["Band", "Compound", "Gradient", "Peak", "Scatter", "Scenario"]


@dataclass(frozen=True)
class Band:
    """A Gaussian absorption band."""

    centre_nm: float
    sigma_nm: float
    height: float


@dataclass(frozen=True)
class Compound:
    """A synthetic spectrum, in which only the ratios of the bands' heights count, and a response.

    `area_per_unit` is the peak area in mAU·s, at the strongest wavelength, of a concentration of one `unit`.
    """

    name: str
    bands: tuple[Band, ...]
    area_per_unit: float
    unit: str = "mM"


@dataclass(frozen=True)
class Peak:
    """A Gaussian of `sigma_s` with an exponential tail of `tail_s`. Enantiomers are peaks of one compound."""

    name: str
    compound: Compound
    apex_min: float
    sigma_s: float
    tail_s: float = 0.0


@dataclass(frozen=True)
class Gradient:
    """The fraction of solvent B at the detector, as (min, fraction) corners; the last one holds.

    `bands` is the absorbance of B less that of A, with heights in mAU. `ripple` is the standard deviation
    of the fraction, from imperfect mixing.
    """

    program: tuple[tuple[float, float], ...] = ((0.0, 0.0),)
    bands: tuple[Band, ...] = ()
    ripple: float = 0.0


@dataclass(frozen=True)
class Scatter:
    """Standard deviations from run to run. All peaks of a run grow and move together.

    `volume` is a fraction of what is injected, and `drift` a fraction of the gradient's absorbance.
    """

    volume: float = 0.0
    retention_s: float = 0.0
    drift: float = 0.0


@dataclass(frozen=True, eq=False)
class Scenario:
    """`injections` maps a name to {peak name: concentration}.

    `method` is the text of a method file, and `method_files` maps each file that it names to an injection.
    `standards` are the injections to calibrate with; the method names each analyte as its peak is named.
    Those files are recorded at `reference_rate_hz`.
    `sequence` names injections in the order of a day's work, where that order is part of the scenario.
    `noise_scale` multiplies the detector noise of a quiet MD-4010.
    """

    name: str
    description: str
    duration_min: float
    peaks: tuple[Peak, ...]
    injections: Mapping[str, Mapping[str, float]]
    gradient: Gradient = Gradient()
    noise_scale: float = 1.0
    first_nm: float = 200.0
    last_nm: float = 650.0
    step_nm: float = 1.0
    method: str = ""
    method_files: Mapping[str, str] = field(default_factory=dict)
    standards: tuple[str, ...] = ()
    reference_rate_hz: float = 10.0
    scatter: Scatter = Scatter()
    sequence: tuple[str, ...] = ()


def absorbance(bands: tuple[Band, ...], wavelengths_nm: Floats) -> Floats:
    """The sum of `bands` at each wavelength."""
    total = np.zeros(len(wavelengths_nm))
    for band in bands:
        total += band.height * np.exp(-0.5 * ((wavelengths_nm - band.centre_nm) / band.sigma_nm) ** 2)
    return total
