"""DL-phenylalanine with DL-tryptophan, after the DeSC application note of Wahab, Sajeevan and Armstrong.

The spectra are synthetic. Tryptophan's maximum and phenylalanine's minimum are placed at the note's zero
crossings, 219.56 and 231.67 nm. The run is shorter than the note's, and has a gradient that the note's lacks.
"""

from pdalive_simulator.scenario import Band, Compound, Gradient, Peak, Scatter, Scenario

__all__ = ["AMINO_ACIDS"]

_PHENYLALANINE = Compound(
    "phenylalanine",
    bands=(
        Band(188.0, 5.0, 50_000),
        Band(207.0, 6.0, 8500),
        Band(256.5, 9.0, 160),
        Band(251.5, 1.8, 20),
        Band(257.5, 1.8, 35),
        Band(263.5, 1.8, 30),
    ),
    area_per_unit=850.0,
)
_TRYPTOPHAN = Compound(
    "tryptophan",
    bands=(
        Band(196.0, 8.0, 20_000),
        Band(219.9, 7.0, 34_000),
        Band(268.0, 14.0, 3600),
        Band(281.0, 8.0, 3000),
        Band(288.5, 2.5, 900),
    ),
    area_per_unit=3400.0,
)


def _racemic(phenylalanine: float, tryptophan: float) -> dict[str, float]:
    """The concentration of each enantiomer, in mM."""
    return {
        "l_phenylalanine": phenylalanine,
        "d_phenylalanine": phenylalanine,
        "l_tryptophan": tryptophan,
        "d_tryptophan": tryptophan,
    }


_METHOD = """\
# For the simulated scenario "amino-acids"; the files named here are simulated too.
# D-phenylalanine and L-tryptophan elute as one peak at 1.2 min.
name = "amino-acids"
range_nm = [205, 310]
blank = "blank.txt"

[denoise]
peak_width_s = 3.8

[calibration]
weights = "1/x2"

[enantiomers]
phenylalanine = ["l_phenylalanine", "d_phenylalanine"]
tryptophan = ["l_tryptophan", "d_tryptophan"]

[spectra.phenylalanine]
file = "phenylalanine.txt"
between_min = [0.78, 0.82]
background_min = [0.64, 0.68]

[spectra.tryptophan]
file = "tryptophan.txt"
between_min = [1.19, 1.23]
background_min = [1.02, 1.06]

[traces.uv220]
kind = "wavelength"
nm = 220

[traces.phenylalanine_desc]
kind = "desc"
target = "phenylalanine"
remove = "tryptophan"

[traces.tryptophan_desc]
kind = "desc"
target = "tryptophan"
remove = "phenylalanine"

[traces.phenylalanine_sbc]
kind = "sbc"
target = "phenylalanine"
noise = [{ file = "blank.txt" }]
remove = ["tryptophan"]

[traces.tryptophan_sbc]
kind = "sbc"
target = "tryptophan"
noise = [{ file = "blank.txt" }]
remove = ["phenylalanine"]
"""

_PEAKS = (
    Peak("l_phenylalanine", _PHENYLALANINE, apex_min=0.80, sigma_s=1.4, tail_s=1.0),
    Peak("d_phenylalanine", _PHENYLALANINE, apex_min=1.20, sigma_s=1.9, tail_s=1.5),
    Peak("l_tryptophan", _TRYPTOPHAN, apex_min=1.21, sigma_s=1.9, tail_s=1.6),
    Peak("d_tryptophan", _TRYPTOPHAN, apex_min=1.70, sigma_s=2.5, tail_s=2.3),
)

_ANALYTES = "".join(
    f"""
[analytes.{peak.name}]
trace = "{peak.compound.name}_sbc"
retention_min = {peak.apex_min}
tolerance_min = 0.05
unit = "{peak.compound.unit}"
"""
    for peak in _PEAKS
)

AMINO_ACIDS = Scenario(
    name="amino-acids",
    description="DL-phenylalanine with DL-tryptophan; one peak of each pair is fully overlapped",
    duration_min=2.5,
    peaks=_PEAKS,
    gradient=Gradient(
        program=((0.0, 0.30), (0.3, 0.30), (2.3, 0.34)),
        bands=(Band(195.0, 16.0, -600.0), Band(400.0, 250.0, 5.0)),  # buffer gives way to a clearer solvent
        ripple=1e-4,
    ),
    injections={
        "sample": _racemic(2.0, 0.4),
        "non-racemic": {
            "l_phenylalanine": 3.8,
            "d_phenylalanine": 0.2,
            "l_tryptophan": 0.6,
            "d_tryptophan": 0.15,
        },
        "blank": {},
        "phenylalanine": _racemic(4.0, 0.0),
        "tryptophan": _racemic(0.0, 1.0),
        "standard-1": _racemic(0.25, 0.05),
        "standard-2": _racemic(0.5, 0.1),
        "standard-3": _racemic(1.0, 0.2),
        "standard-4": _racemic(2.5, 0.5),
        "standard-5": _racemic(4.0, 0.8),
    },
    standards=tuple(f"standard-{level}" for level in range(1, 6)),
    scatter=Scatter(volume=0.003),
    method=_METHOD + _ANALYTES,
    method_files={
        "blank.txt": "blank",
        "phenylalanine.txt": "phenylalanine",
        "tryptophan.txt": "tryptophan",
    },
)
