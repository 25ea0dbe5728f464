"""The standard load: simulated runs of 50 Hz × 451 wavelengths, and a method with 8 traces.

Ten minutes hold a gradient and 20 peaks of four compounds, two of which overlap; a longer run repeats them.
Files are made on first use and kept in the temporary folder. Read or copy them, but never change them.
"""

import hashlib
import itertools
import os
import tempfile
from pathlib import Path

from pdalive_simulator import Band, Compound, Gradient, Layout, Peak, Scenario, play, simulate
from pdalive_simulator.layout import header_bytes

RATE_HZ = 50
WAVELENGTHS = 451
CYCLE_MIN = 10
FOLDER = Path(tempfile.gettempdir()) / (
    "pdalive-benchmarks-" + hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:8]
)

_COMPOUNDS = {
    0.40: Compound("a", (Band(205, 12, 1.0), Band(245, 16, 0.7)), 900),
    0.46: Compound("b", (Band(208, 11, 1.0), Band(273, 14, 0.45)), 600),
    1.05: Compound("c", (Band(222, 13, 1.0), Band(310, 20, 0.6)), 1500),
    1.60: Compound("d", (Band(235, 15, 0.8), Band(350, 24, 1.0)), 120),
}
_PEAKS = tuple(
    Peak(f"{compound.name}{n}", compound, 2 * n + apex_min, sigma_s=1.3 + 0.1 * n, tail_s=0.9)
    for n in range(CYCLE_MIN // 2)
    for apex_min, compound in _COMPOUNDS.items()
)
SCENARIO = Scenario(
    name="standard-load",
    description="Four compounds, five times over",
    duration_min=CYCLE_MIN,
    peaks=_PEAKS,
    gradient=Gradient(((0, 0), (8.5, 0.1), (9.9, 0)), (Band(205, 14, 900),), ripple=1e-4),
    injections={
        "sample": {peak.name: 1.0 for peak in _PEAKS},
        "blank": {},
        "first": {"a0": 1.0, "c0": 1.0},
        "second": {"b0": 1.0, "d0": 1.0},
    },
)
_METHOD = """\
name = "standard-load"
range_nm = [210, 400]
blank = "{blank}"

[denoise]
peak_width_s = 3.0

[spectra]
a = {{ file = "{first}", between_min = [0.38, 0.42], background_min = [0.15, 0.25] }}
b = {{ file = "{second}", between_min = [0.44, 0.48], background_min = [0.20, 0.30] }}
c = {{ file = "{first}", between_min = [1.03, 1.07], background_min = [0.80, 0.90] }}
d = {{ file = "{second}", between_min = [1.58, 1.62], background_min = [1.35, 1.45] }}

[traces]
uv220 = {{ kind = "wavelength", nm = 220 }}
uv254 = {{ kind = "wavelength", nm = 254, bandwidth_nm = 4, reference_nm = 500, reference_bandwidth_nm = 40 }}
a_desc = {{ kind = "desc", target = "a", remove = "b" }}
b_desc = {{ kind = "desc", target = "b", remove = "a" }}
a_sbc = {{ kind = "sbc", target = "a", remove = ["b"], noise = ["{blank}"] }}
b_sbc = {{ kind = "sbc", target = "b", remove = ["a"], noise = ["{blank}"] }}
c_sbc = {{ kind = "sbc", target = "c", noise = ["{blank}"] }}
d_sbc = {{ kind = "sbc", target = "d", noise = ["{blank}"] }}

[analytes]
a = {{ trace = "a_sbc", retention_min = 0.40, tolerance_min = 0.03, unit = "mM" }}
b = {{ trace = "b_sbc", retention_min = 2.46, tolerance_min = 0.03, unit = "mM" }}
c = {{ trace = "c_sbc", retention_min = 5.05, tolerance_min = 0.05, unit = "mM" }}
d = {{ trace = "d_sbc", retention_min = 9.60, tolerance_min = 0.05, unit = "mM" }}
"""


def run_file(minutes=CYCLE_MIN, injection="sample", rate_hz=RATE_HZ):
    """The path of a finished ChromNAV export."""

    def write(file):
        source = simulate(SCENARIO, injection, seed=4010, rate_hz=rate_hz, duration_min=minutes)
        if minutes <= CYCLE_MIN:
            play(source, file, speed=0)
            return
        cycle = header_and_rows(run_file(CYCLE_MIN, injection, rate_hz))[1][:-1]
        file.write(header_bytes(source, Layout()))
        file.writelines(itertools.islice(itertools.cycle(cycle), source.frames))

    return _kept(f"{injection}-{minutes:g}min-{rate_hz:g}Hz.txt", write)


def method_file(minutes=CYCLE_MIN, blank_hz=10):
    """The path of the method, with a blank of `minutes`. Its two reference runs are 2 minutes at 10 Hz."""
    text = _METHOD.format(
        blank=run_file(minutes, "blank", blank_hz).name,
        first=run_file(2, "first", 10).name,
        second=run_file(2, "second", 10).name,
    )
    return _kept(f"method-{minutes:g}min-{blank_hz:g}Hz.toml", lambda file: file.write(text.encode()))


def header_and_rows(path):
    """An export's header, and its rows with their line ends: what a detector appends, one at a time."""
    header, mark, body = path.read_bytes().partition(b"INTENSITY\n")
    return header + mark, body.splitlines(keepends=True)


def _kept(name, write):
    path = FOLDER / name
    if not path.exists():
        FOLDER.mkdir(exist_ok=True)
        partial = FOLDER / f"{name}.{os.getpid()}.partial"
        with partial.open("wb") as file:
            write(file)
        partial.replace(path)
    return path
