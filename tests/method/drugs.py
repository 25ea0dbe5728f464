"""A simulated gradient run of eleven drugs with similar spectra, after the SBC paper's river water."""

import numpy as np

NM = np.arange(200.0, 351.0)
TIME_MIN = np.arange(0, 12, 0.01)
SIGMA_MIN = 0.06
# Retention in minutes, then bands as (centre in nm, width in nm, height). All invented.
DRUGS = [
    (1.5, [(195, 10, 1.5), (228, 10, 1), (268, 12, 0.06)]),
    (2.3, [(194, 9, 2.5), (224, 8, 1), (275, 9, 0.14)]),
    (3.2, [(196, 10, 1.5), (244, 16, 1)]),
    (4.4, [(216, 9, 1), (264, 13, 0.25), (287, 5, 0.1)]),
    (4.55, [(198, 9, 3), (218, 8, 0.8), (273, 9, 0.1)]),
    (5.8, [(200, 14, 1.2), (242, 12, 0.9), (266, 13, 0.8)]),
    (6.8, [(208, 12, 0.4), (295, 17, 1)]),
    (6.9, [(193, 9, 2.5), (222, 8, 1), (274, 9, 0.16)]),
    (8.4, [(195, 9, 2.2), (226, 8.5, 1), (271, 9, 0.1)]),
    (9.8, [(213, 9, 1), (229, 6, 0.6), (290, 14, 0.15)]),
    (9.92, [(195, 10, 2), (221, 7.5, 1), (277, 9, 0.18)]),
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
