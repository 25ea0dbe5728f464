"""Eleven drugs in river water on a gradient, after Kuligowski and others (doi:10.1016/j.talanta.2010.07.060).

Retention times, their scatter and the concentrations are those of the paper's Table 1, with time running five
times as fast. The spectra and the river's own compounds are invented. As in the paper, the standards are
spiked river water, the sample is spiked at the lowest level, and only two drugs are free of any neighbour.
"""

import math
from dataclasses import replace

from pdalive_simulator.scenario import Band, Compound, Gradient, Peak, Scatter, Scenario

__all__ = ["DRUGS", "RIVER_A", "RIVER_B"]

_FASTER = 5
_SIGMA_S = 2.0
_REMOVED_WITHIN_MIN = 0.4  # all that overlaps a drug, or can stray into its window as retention scatters


def _peak(name: str, paper_min: float, mau: float, *bands: tuple[float, float, float]) -> Peak:
    """`mau` is about the height of 1 µg/L: that of the 30 ng which the paper's 30 mL hold."""
    area = mau * _SIGMA_S * math.sqrt(2 * math.pi)
    compound = Compound(name, tuple(Band(*band) for band in bands), area, "µg/L")
    return Peak(name, compound, round(paper_min / _FASTER, 3), _SIGMA_S, tail_s=1.0)


DRUGS = (
    _peak("sotalol", 7.4, 3.0, (195, 10, 1.5), (228, 10, 1), (268, 12, 0.06)),
    _peak("atenolol", 9.3, 3.5, (194, 9, 2.5), (224, 8, 1), (275, 9, 0.14)),
    _peak("paracetamol", 13.2, 4.5, (196, 10, 1.5), (244, 16, 1)),
    _peak("pindolol", 19.2, 6.0, (216, 9, 1), (264, 13, 0.25), (287, 5, 0.1)),
    _peak("nadolol", 20.8, 4.0, (198, 9, 3), (218, 8, 0.8), (273, 9, 0.1)),
    _peak("phenazone", 23.7, 3.0, (200, 14, 1.2), (242, 12, 0.9), (266, 13, 0.8)),
    _peak("timolol", 25.3, 1.2, (208, 12, 0.4), (295, 17, 1)),
    _peak("metoprolol", 25.6, 2.5, (193, 9, 2.5), (222, 8, 1), (274, 9, 0.16)),
    _peak("bisoprolol", 30.9, 2.5, (195, 9, 2.2), (226, 8.5, 1), (271, 9, 0.1)),
    _peak("propranolol", 34.3, 6.0, (213, 9, 1), (229, 6, 0.6), (290, 14, 0.15)),
    _peak("betaxolol", 35.1, 2.5, (195, 10, 2), (221, 7.5, 1), (277, 9, 0.18)),
)
_LOWEST = dict(zip((drug.name for drug in DRUGS), (1, 3, 1, 1, 3, 2, 1, 3, 2, 3, 2), strict=True))
_MATRIX = (
    _peak("matrix_1", 7.9, 6.0, (200, 14, 1), (255, 18, 0.35)),
    _peak("matrix_2", 9.7, 8.0, (204, 11, 1), (238, 14, 0.4), (300, 18, 0.1)),
    _peak("matrix_3", 16.2, 14.0, (198, 12, 1), (272, 13, 0.45)),
    _peak("matrix_4", 19.7, 7.0, (197, 13, 1), (250, 15, 0.5)),
    _peak("matrix_5", 21.2, 9.0, (206, 12, 1), (232, 9, 0.3), (310, 16, 0.25)),
    _peak("matrix_6", 23.2, 5.0, (200, 10, 1), (226, 12, 0.6), (282, 11, 0.2)),
    _peak("matrix_7", 25.9, 4.0, (202, 15, 1), (262, 20, 0.4)),
    _peak("matrix_8", 35.5, 8.0, (199, 11, 1), (236, 13, 0.5), (285, 14, 0.12)),
)
_HUMIC = Peak("humic", Compound("humic", (Band(170, 65, 1),), 2500.0, "µg/L"), 4.2, sigma_s=55.0, tail_s=40.0)


def _river(spikes: dict[str, float], matrix: float = 1.0) -> dict[str, float]:
    return {**spikes, **{peak.name: matrix for peak in (*_MATRIX, _HUMIC)}}


def _spectrum(peak: Peak, file: str) -> str:
    # A drug's background is the blank. The river's compounds stand on its hump as well.
    at_min = peak.apex_min
    beside = f", background_min = [{at_min - 0.2:.2f}, {at_min - 0.13:.2f}]" if peak in _MATRIX else ""
    between = f"between_min = [{at_min - 0.03:.2f}, {at_min + 0.03:.2f}]"
    return f'{peak.name} = {{ file = "{file}", {between}{beside} }}\n'


def _analyte(drug: Peak, situation: str) -> str:
    at_min = drug.apex_min
    near = [
        f'"{peak.name}"'
        for peak in (*DRUGS, *_MATRIX)
        if 0 < abs(peak.apex_min - at_min) < _REMOVED_WITHIN_MIN
    ]
    spiked = f'{{ file = "spiked.txt", exclude_min = [{at_min - 0.13:.2f}, {at_min + 0.17:.2f}] }}'
    noise = '"blank.txt"' if situation == "a" else spiked
    if situation == "a":
        near.append('"humic"')
    return f"""
[traces.{drug.name}]
kind = "sbc"
target = "{drug.name}"
noise = [{noise}]
remove = [{", ".join(near)}]

[analytes.{drug.name}]
retention_min = {at_min}
tolerance_min = 0.24
response = "height"
unit = "µg/L"
"""


def _method(situation: str) -> str:
    head = f"""\
# For the simulated scenario "river-{situation}"; the files named here are simulated too.
# The paper calibrates areas; at these low levels heights scatter half as much.
name = "river-{situation}"
range_nm = [200, 350]
blank = "blank.txt"

[denoise]
peak_width_s = 5.0

[peaks]
min_snr = 2.0  # a height of 5 times the RMS noise; the paper detects at 3 times

[spectra]
humic = {{ file = "river.txt", between_min = [3.50, 3.70] }}
"""
    spectra = [_spectrum(drug, f"drugs-{index % 2 + 1}.txt") for index, drug in enumerate(DRUGS)]
    spectra += [_spectrum(peak, "river.txt") for peak in _MATRIX]
    return "".join([head, *spectra, *(_analyte(drug, situation) for drug in DRUGS)])


_STANDARDS = {f"standard-{n + 1}": _river({name: low + n for name, low in _LOWEST.items()}) for n in range(5)}
_FILES = {f"{name}.txt": name for name in ("blank", "river", "drugs-1", "drugs-2")}

RIVER_A = Scenario(
    name="river-a",
    description="Eleven drugs in river water; SBC's noise is a blank, with the overlapping spectra removed",
    duration_min=7.8,
    peaks=(*DRUGS, *_MATRIX, _HUMIC),
    gradient=Gradient(
        program=((0.0, 0.0), (0.8, 0.0), (6.4, 0.45)),
        bands=(Band(190.0, 14.0, 700.0), Band(215.0, 25.0, 25.0)),
        ripple=1e-4,
    ),
    noise_scale=4.0,  # gives the S/N of the paper's Table 1 in situation A
    last_nm=350.0,
    injections={
        "sample": _river(dict(_LOWEST)),
        # Unlike in the standards, the drugs do not rise together, and the river has changed.
        "uneven": _river({name: low + 4 * (n % 2) for n, (name, low) in enumerate(_LOWEST.items())}, 1.5),
        "blank": {},
        "river": _river({}),
        "drugs-1": {drug.name: 20.0 for drug in DRUGS[0::2]},
        "drugs-2": {drug.name: 20.0 for drug in DRUGS[1::2]},
        **_STANDARDS,
    },
    standards=tuple(_STANDARDS),
    reference_rate_hz=5.0,
    scatter=Scatter(volume=0.005, retention_s=0.3 * 60 / _FASTER, drift=0.02),
    method=_method("a"),
    method_files=_FILES,
)
RIVER_B = replace(
    RIVER_A,
    name="river-b",
    description="The same; SBC's noise is spiked river water with the drug's own peak left out",
    method=_method("b"),
    method_files={**_FILES, "spiked.txt": "standard-5"},
)
