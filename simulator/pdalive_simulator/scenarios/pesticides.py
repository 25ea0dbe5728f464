"""The stereoisomers of allethrin and bromuconazole, after the DeSC note of Wahab, Sajeevan and Armstrong.

The spectra are synthetic, with zero crossings near the note's 228.83 and 244.06 nm. As there, two of
allethrin's eight isomers elute as one, and so do two of bromuconazole's four. The run takes half the time.
"""

from dataclasses import replace

from pdalive_simulator.scenario import Band, Compound, Gradient, Peak, Scatter, Scenario

__all__ = ["PESTICIDES"]

_ALLETHRIN = Compound(
    "allethrin", (Band(195.0, 9.0, 0.8), Band(228.9, 13.0, 1.0), Band(300.0, 20.0, 0.01)), 9000.0, "mg/mL"
)
_BROMUCONAZOLE = Compound(
    "bromuconazole",
    (Band(203.0, 7.0, 1.0), Band(221.0, 7.2, 0.3), Band(268.0, 14.0, 0.03), Band(280.0, 4.0, 0.01)),
    30_000.0,
    "mg/mL",
)
_DIASTEREOMER_NM = 0.05  # the note calls their spectra extremely similar, but not identical


def _isomers(compound: Compound, apexes_min: tuple[float, ...]) -> tuple[Peak, ...]:
    bands = tuple(replace(band, centre_nm=band.centre_nm + _DIASTEREOMER_NM) for band in compound.bands)
    forms = (compound, replace(compound, name=f"{compound.name}_diastereomer", bands=bands))
    return tuple(
        Peak(f"{compound.name}_{index + 1}", forms[index // 2 % 2], at_min, 0.6 * at_min, 0.35 * at_min)
        for index, at_min in enumerate(apexes_min)
    )


_PEAKS = (
    *_isomers(_ALLETHRIN, (2.01, 2.12, 2.26, 2.265, 2.40, 2.52, 2.68, 3.06)),
    *_isomers(_BROMUCONAZOLE, (2.42, 2.63, 2.86, 2.865)),
)
_UNRESOLVED = ("allethrin_3", "allethrin_4", "bromuconazole_3", "bromuconazole_4")


def _mixture(allethrin: float, bromuconazole: float) -> dict[str, float]:
    """The concentration of each isomer, in mg/mL."""
    return {peak.name: allethrin if "allethrin" in peak.name else bromuconazole for peak in _PEAKS}


_METHOD = """\
# For the simulated scenario "pesticides"; the files named here are simulated too.
# Isomers that elute as one cannot be told apart, so they are no analytes.
name = "pesticides"
range_nm = [210, 300]

[denoise]
peak_width_s = 3.0

[calibration]
weights = "1/x2"

[spectra.allethrin]
file = "allethrin.txt"
between_min = [1.99, 2.03]
background_min = [1.80, 1.90]

[spectra.bromuconazole]
file = "bromuconazole.txt"
between_min = [2.84, 2.88]
background_min = [2.20, 2.30]

[traces.uv220]
kind = "wavelength"
nm = 220

[traces.allethrin]
kind = "desc"
target = "allethrin"
remove = "bromuconazole"

[traces.bromuconazole]
kind = "desc"
target = "bromuconazole"
remove = "allethrin"
"""

_ANALYTES = "".join(
    f"""
[analytes.{peak.name}]
trace = "{peak.name.split("_")[0]}"
retention_min = {peak.apex_min}
tolerance_min = 0.04
unit = "mg/mL"
"""
    for peak in _PEAKS
    if peak.name not in _UNRESOLVED
)

_STANDARDS = {f"standard-{n}": _mixture(0.02 * n, 0.015 * n) for n in range(1, 6)}

PESTICIDES = Scenario(
    name="pesticides",
    description="Eight isomers of allethrin among four of bromuconazole; seven and three peaks can be seen",
    duration_min=3.8,
    peaks=_PEAKS,
    gradient=Gradient(((0.0, 0.0), (3.8, 0.001)), (Band(195.0, 16.0, -600.0),), ripple=1e-4),
    last_nm=350.0,
    injections={
        "sample": _mixture(0.05, 0.06),
        "blank": {},
        "allethrin": _mixture(0.1, 0.0),
        "bromuconazole": _mixture(0.0, 0.075),
        **_STANDARDS,
    },
    standards=tuple(_STANDARDS),
    scatter=Scatter(volume=0.003, retention_s=0.3),
    method=_METHOD + _ANALYTES,
    method_files={f"{name}.txt": name for name in ("allethrin", "bromuconazole")},
)
