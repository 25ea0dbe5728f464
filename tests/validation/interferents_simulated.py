"""An analyte under a simulated unknown compound, across resolution, likeness, ratio and S/N."""

from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdalive.frames import Frames
from pdalive.method import parse_method
from tests.validation.assay import Assay
from tests.validation.doubts import has_doubt

NM, TIME_S = np.arange(220.0, 340, 4), np.arange(0, 100, 0.2)
AT_S, SIGMA_S = 50.0, 1.5
RESOLUTIONS, BAND_SHIFTS_NM, RATIOS, NOISES_MAU = (0.1, 0.25, 0.5, 0.8), (4, 12, 30), (0.2, 1, 4), (0.05, 1.0)


class Case(NamedTuple):
    resolution: float
    band_shift_nm: float
    ratio: float
    noise_mau: float
    error: float
    corrected: bool
    covered: bool
    doubted: bool


def spectrum(shift_nm=0.0):
    return 100 * np.exp(-0.5 * ((NM - 260 - shift_nm) / 18) ** 2) + 30 * np.exp(-(NM - 220) / 25)


def profile(at_s, amount, widening):
    """Of one area for each unit. The tail grows with the amount, as on an overloaded column."""
    sides = widening * SIGMA_S * np.where(at_s > TIME_S, 1.0, 1.2 + 0.05 * amount)
    shape = np.exp(-0.5 * ((TIME_S - at_s) / sides) ** 2)
    return amount * shape / shape.sum() * 20


def run(rng, noise_mau, amount, stranger=None):
    """Retention drifts by up to 1%, widths change by up to 5%, and the injection scatters by 0.5%."""
    at_s, widening = AT_S * rng.uniform(0.99, 1.01), rng.uniform(0.95, 1.05)
    mau = np.outer(profile(at_s, amount, widening), spectrum()) * rng.normal(1, 0.005)
    if stranger:
        resolution, shift_nm, ratio = stranger
        apart_s = rng.choice([-1, 1]) * resolution * 4.4 * SIGMA_S
        mau += np.outer(
            profile(at_s + apart_s, ratio * amount, widening * rng.uniform(0.9, 1.1)), spectrum(shift_nm)
        )
    return Frames(TIME_S / 60, mau + rng.normal(0, noise_mau, mau.shape))


def calibrated(rng, noise_mau, more=""):
    text = f"""
denoise.peak_width_s = 3.5
spectra.a = {{ nm = {NM.tolist()}, mau = {spectrum().round(4).tolist()} }}
backgrounds.white = {{ nm = {NM.tolist()}, noise_mau = {noise_mau} }}
traces.a = {{ kind = "sbc", target = "a", noise = [{{ background = "white" }}] }}
analytes.a = {{ retention_min = {AT_S / 60}, tolerance_min = 0.08, unit = "mM" }}
{more}"""
    assay = Assay(parse_method(text, Path(), "m").compile(NM))
    assay.calibrate((run(rng, noise_mau, level), {"a": level}) for level in (0.5, 1, 1.5, 2, 2.5, 3))
    return assay


def cases(repeats, seed=0):
    rng = np.random.default_rng(seed)
    for noise_mau, _ in product(NOISES_MAU, range(repeats)):
        assay = calibrated(rng, noise_mau)
        for stranger in product(RESOLUTIONS, BAND_SHIFTS_NM, RATIOS):
            amount = rng.uniform(0.7, 2.5)
            found = assay.run(run(rng, noise_mau, amount, stranger)).results.analytes["a"]
            yield Case(
                *stranger,
                noise_mau,
                abs((found.concentration or 0) / amount - 1),
                "interferent_corrected" in found.flags,
                found.low is not None and found.low <= amount <= found.high,
                has_doubt(found.flags),
            )
