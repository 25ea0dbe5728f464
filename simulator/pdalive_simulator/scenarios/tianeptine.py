"""Tianeptine under a major impurity, after the DeSC application note of Wahab, Sajeevan and Armstrong.

The spectra are synthetic, with the impurity's maximum at the note's zero crossing, 247.23 nm. The peaks are
made so small against the noise that, without denoising, the detection limit is near the note's 0.039 mg/mL.
"""

from pdalive_simulator.scenario import Band, Compound, Gradient, Peak, Scatter, Scenario

__all__ = ["TIANEPTINE"]

_TIANEPTINE = Compound(
    "tianeptine", (Band(206.0, 11.0, 1.0), Band(228.0, 13.0, 0.4), Band(270.0, 14.0, 0.07)), 190.0, "mg/mL"
)
_IMPURITY = Compound("impurity", (Band(200.0, 11.0, 0.9), Band(247.23, 15.0, 1.0)), 570.0, "mg/mL")


def _racemic(mg_per_ml: float) -> dict[str, float]:
    return {"s_tianeptine": mg_per_ml / 2, "r_tianeptine": mg_per_ml / 2}


_METHOD = """\
# For the simulated scenario "tianeptine"; the files named here are simulated too.
# The impurity has no standard: its spectrum is from the front of its peak in the product.
name = "tianeptine"
range_nm = [230, 320]

[denoise]
peak_width_s = 5.5

[calibration]
weights = "1/x"

[enantiomers]
tianeptine = ["s_tianeptine", "r_tianeptine"]

[spectra.tianeptine]
file = "tianeptine.txt"
between_min = [2.39, 2.45]
background_min = [1.80, 2.00]

[spectra.impurity]
file = "product.txt"
between_min = [2.21, 2.27]
background_min = [1.80, 2.00]

[traces.uv254]
kind = "wavelength"
nm = 254

[traces.tianeptine]
kind = "desc"
target = "tianeptine"
remove = "impurity"

[analytes.s_tianeptine]
trace = "tianeptine"
retention_min = 2.42
tolerance_min = 0.08
unit = "mg/mL"

[analytes.r_tianeptine]
trace = "tianeptine"
retention_min = 2.78
tolerance_min = 0.08
unit = "mg/mL"
"""

_STANDARDS = {f"standard-{n}": _racemic(level) for n, level in enumerate((0.25, 0.5, 1, 2, 3, 4, 5), 1)}

TIANEPTINE = Scenario(
    name="tianeptine",
    description="A product with 3.18 mg/mL of racemic tianeptine, whose first peak lies under an impurity",
    duration_min=3.6,
    peaks=(
        Peak("impurity", _IMPURITY, apex_min=2.33, sigma_s=3.6, tail_s=3.5),
        Peak("s_tianeptine", _TIANEPTINE, apex_min=2.42, sigma_s=2.1, tail_s=1.6),
        Peak("r_tianeptine", _TIANEPTINE, apex_min=2.78, sigma_s=2.4, tail_s=2.0),
    ),
    gradient=Gradient(((0.0, 0.0), (3.6, 0.001)), (Band(205.0, 14.0, 900.0),), ripple=1e-4),
    last_nm=350.0,
    injections={
        "sample": {**_racemic(3.18), "impurity": 1.0},
        "blank": {},
        "tianeptine": _racemic(5.0),
        **_STANDARDS,
    },
    standards=tuple(_STANDARDS),
    scatter=Scatter(volume=0.003, retention_s=0.3),
    method=_METHOD,
    method_files={"tianeptine.txt": "tianeptine", "product.txt": "sample"},
)
