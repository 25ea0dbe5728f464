"""An impurity on the tail of a drug's peak, after Ford, Elliott and Halbert.

Times and widths are near those of the paper's model, and the impurity's areas in samples A and B are the
paper's. The spectra are synthetic and nearly alike, so that only the time axis can part the two.
The noise scatters the amplitude by 2% of sample B's; the paper's scattered by 2.7%.
"""

from pdalive_simulator.scenario import Band, Compound, Gradient, Peak, Scenario

__all__ = ["RIDER"]

_DRUG = Compound(
    "drug",
    bands=(Band(205.0, 12.0, 0.5), Band(245.0, 14.0, 1.0), Band(275.0, 12.0, 0.35)),
    area_per_unit=120_000.0,
    unit="mg/mL",
)
_IMPURITY = Compound(
    "impurity",
    bands=(Band(205.0, 12.0, 0.5), Band(245.0, 14.0, 1.0), Band(276.0, 12.0, 0.36)),
    area_per_unit=120.0,
    unit="mg/L",
)

_SAMPLE_A, _SAMPLE_B = 0.107, 0.645  # mg/L, for 12.9 and 77.4 mAU·s


def _mixture(fraction_of_b: float) -> dict[str, float]:
    def mixed(a: float, b: float) -> float:
        return round(a + fraction_of_b * (b - a), 6)

    return {
        "drug": 0.2,
        "impurity_a": mixed(0.40, 0.25),
        "impurity_b": mixed(0.20, 0.35),
        "impurity_d": mixed(_SAMPLE_A, _SAMPLE_B),
        "impurity_e": mixed(0.30, 0.45),
    }


_METHOD = """\
# For the simulated scenario "rider". Impurity D is a shoulder on the drug's tail.
name = "rider"

[denoise]
peak_width_s = 21

[traces.uv245]
kind = "wavelength"
nm = 245

[traces.curvature]
kind = "wavelength"
nm = 245
time_derivative = 2

[analytes.drug]
trace = "uv245"
retention_min = 4.0
tolerance_min = 0.2
unit = "mg/mL"

[analytes.impurity_d]
trace = "curvature"
retention_min = 4.8
tolerance_min = 0.2
response = "peak-to-peak"
unit = "mg/L"
"""

RIDER = Scenario(
    name="rider",
    description="An impurity of 0.05 to 0.3% on the tail of a drug's peak, in mixtures of two samples",
    duration_min=8.5,
    peaks=(
        Peak("impurity_a", _IMPURITY, apex_min=1.6, sigma_s=8.0, tail_s=2.0),
        Peak("impurity_b", _IMPURITY, apex_min=2.5, sigma_s=8.5, tail_s=2.0),
        Peak("drug", _DRUG, apex_min=4.0, sigma_s=9.3, tail_s=2.4),
        Peak("impurity_d", _IMPURITY, apex_min=4.75, sigma_s=8.7, tail_s=2.2),
        Peak("impurity_e", _IMPURITY, apex_min=7.3, sigma_s=11.0, tail_s=3.0),
    ),
    gradient=Gradient(program=((0.0, 0.0), (8.5, 0.02)), bands=(Band(215.0, 20.0, 60.0),), ripple=2e-4),
    noise_scale=2.0,
    last_nm=320.0,
    injections={
        "sample": _mixture(0.6),
        "blank": {},
        "drug": {"drug": 0.2},
        **{f"b-{percent}": _mixture(percent / 100) for percent in (0, 25, 50, 75, 100)},
    },
    method=_METHOD,
)
