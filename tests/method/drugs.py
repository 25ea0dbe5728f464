"""The river scenario's eleven spectra as a plain matrix: Gaussian peaks, with no river under them."""

from dataclasses import astuple

import numpy as np

from pdalive_simulator.scenarios import river

NM = np.arange(200.0, 351.0)
TIME_MIN = np.arange(0, 12, 0.01)
SIGMA_MIN = 0.06
APEXES_MIN = (1.5, 2.3, 3.2, 4.4, 4.55, 5.8, 6.8, 6.9, 8.4, 9.8, 9.92)
# Retention in minutes, then bands as (centre in nm, width in nm, height).
DRUGS = [
    (at_min, [astuple(band) for band in drug.compound.bands])
    for at_min, drug in zip(APEXES_MIN, river.DRUGS, strict=True)
]


def spectrum(bands, nm=NM):
    return sum(height * np.exp(-0.5 * ((nm - centre) / width) ** 2) for centre, width, height in bands)


def run(heights_mau, seed, drift_mau=300.0):
    """Shape (frames, wavelengths): peaks, two solvents that drift, and noise that rises in the far UV."""
    share = TIME_MIN / TIME_MIN[-1]
    mau = drift_mau * (
        np.outer(share, np.exp((200 - NM) / 14)) + np.outer(share**3, 0.3 * np.exp((200 - NM) / 30))
    )
    for height, (at_min, bands) in zip(heights_mau, DRUGS, strict=True):
        mau += height * np.outer(np.exp(-0.5 * ((TIME_MIN - at_min) / SIGMA_MIN) ** 2), spectrum(bands))
    return mau + np.random.default_rng(seed).normal(size=mau.shape) * 0.02 * (1 + 3 * np.exp((200 - NM) / 10))
