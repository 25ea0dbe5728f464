"""How often a result's 95% interval holds the truth, in seeded simulated runs."""

from dataclasses import replace

import numpy as np

from pdalive_simulator import Band, Compound, Peak, Scatter, Scenario
from tests.validation.assay import SimulatedAssay

LEVELS = (1.0, 2.0, 5.0, 10.0)
SAMPLES_PER_CALIBRATION = 2
_METHOD = """
[denoise]
peak_width_s = 4
[calibration]
weights = "{weights}"
[traces.uv]
kind = "wavelength"
nm = 254
[analytes.x]
retention_min = 0.6
tolerance_min = 0.1
"""
_SCENARIO = Scenario(
    name="coverage",
    description="One peak, on three wavelengths",
    duration_min=1.05,
    peaks=(Peak("x", Compound("x", (Band(254, 20, 1),), 100.0), apex_min=0.6, sigma_s=1.7),),
    injections={f"standard-{level:g}": {"x": level} for level in LEVELS},
    standards=tuple(f"standard-{level:g}" for level in LEVELS),
    first_nm=253.0,
    last_nm=255.0,
)
CASES = {
    "detector noise, no weights": replace(_SCENARIO, noise_scale=40.0, method=_METHOD.format(weights="none")),
    "2% scatter of volume, weights 1/x²": replace(
        _SCENARIO, scatter=Scatter(volume=0.02), method=_METHOD.format(weights="1/x2")
    ),
}


def covered(case, calibrations):
    """For each sample, whether its interval holds the truth. One without an interval counts as a miss."""
    assay, rng, hits = SimulatedAssay(CASES[case], rate_hz=2.0), np.random.default_rng(0), []
    for seed in range(calibrations):
        assay.standardise(seed)
        for truth in np.exp(rng.uniform(*np.log([LEVELS[0], LEVELS[-1]]), SAMPLES_PER_CALIBRATION)).tolist():
            result = assay.inject({"x": truth}, seed).results.analytes["x"]
            hits.append(result.low is not None and result.low <= truth <= result.high)
    return hits


def figures(real_data, quick):
    found = {case: covered(case, 20 if quick else 1000) for case in CASES}
    return [
        ("simulated", f"Truth within the 95% interval: {case}", f"{np.mean(hits):.1%} of {len(hits)}")
        for case, hits in found.items()
    ]
