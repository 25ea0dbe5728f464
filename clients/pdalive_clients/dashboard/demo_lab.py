"""The demo's simulated laboratory: a calibrated method, and samples injected one after another."""

import threading
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from pdalive.batch.calibrating import Fitting, calibrate
from pdalive.batch.processing import reprocess_run
from pdalive.batch.standards import read_standards
from pdalive.method import load_method
from pdalive.store import read_stored_run
from pdalive.store.database import Database
from pdalive_simulator import Peak, Scenario, get_scenario, simulate, write_method, write_run, write_standards

_RATE_HZ = 10.0
_REST_S = 8.0
_SEED = 4010

_METHOD = """\
# Everything here is simulated. Phenylalanine and tryptophan elute as one peak at 0.8 min.
name = "demo"
range_nm = [205, 310]
blank = "blank.txt"

[denoise]
peak_width_s = 5.0

[calibration]
weights = "1/x2"

[spectra.phenylalanine]
file = "phenylalanine.txt"
between_min = [0.73, 0.77]
background_min = [0.45, 0.50]

[spectra.tryptophan]
file = "tryptophan.txt"
between_min = [0.82, 0.86]
background_min = [0.45, 0.50]

[traces.uv215]
kind = "wavelength"
nm = 215

[traces.phenylalanine]
kind = "desc"
target = "phenylalanine"
remove = "tryptophan"

[traces.tryptophan]
kind = "sbc"
target = "tryptophan"
noise = [{ file = "blank.txt" }]
remove = ["phenylalanine"]

[analytes.phenylalanine]
trace = "phenylalanine"
retention_min = 0.75
tolerance_min = 0.03
unit = "mM"

[analytes.tryptophan]
trace = "tryptophan"
retention_min = 0.84
tolerance_min = 0.03
unit = "mM"
"""


def _scenario() -> Scenario:
    """The amino acids in a short run, with few frames and wavelengths so that it is calibrated in seconds."""
    whole = get_scenario("amino-acids")
    compounds = {peak.compound.name: peak.compound for peak in whole.peaks}
    standards = {
        f"standard-{level}": {"phenylalanine": mm, "tryptophan": mm / 5}
        for level, mm in enumerate((0.5, 1.0, 2.0, 3.0, 5.0), 1)
    }
    references = {"blank": {}, "phenylalanine": {"phenylalanine": 5.0}, "tryptophan": {"tryptophan": 1.0}}
    return replace(
        whole,
        duration_min=2.1,
        last_nm=340.0,
        peaks=(
            Peak("phenylalanine", compounds["phenylalanine"], apex_min=0.75, sigma_s=2.2, tail_s=1.2),
            Peak("tryptophan", compounds["tryptophan"], apex_min=0.84, sigma_s=2.4, tail_s=1.4),
        ),
        injections=standards | references,
        standards=tuple(standards),
        method=_METHOD,
        reference_rate_hz=_RATE_HZ,
    )


def prepare(folder: Path, database: Path) -> Path:
    """Writes the method, calibrates it into `database`, and gives its path."""
    scenario = _scenario()
    method = load_method(path := write_method(scenario, folder), read_stored_run)
    levels = read_standards(write_standards(scenario, folder), [each.name for each in method.analytes])
    with Database(database) as opened:
        calibrate(levels, folder, method, opened, Fitting())
        for standard in {level.source for level in levels}:
            reprocess_run(Path(standard).stem, method, opened)
    return path


def inject(incoming: Path, runs: int, speed: float, stop: threading.Event) -> None:
    scenario = _scenario()
    for number, amounts in zip(range(runs), _samples(), strict=False):
        source = simulate(scenario, amounts, seed=_SEED + number, rate_hz=_RATE_HZ)
        write_run(source, incoming, "simulated sample", speed=speed, stop=stop)
        if stop.wait(_REST_S):
            return


def _samples() -> Iterator[dict[str, float]]:
    """In mM. Every sixth holds more tryptophan than the highest standard, to show a flag."""
    rng = np.random.default_rng(_SEED)
    yield {"phenylalanine": 4.0, "tryptophan": 0.4}
    for number in count(2):
        tryptophan = rng.uniform(0.15, 0.9) if number % 6 else 1.2
        yield {"phenylalanine": round(rng.uniform(1.0, 4.8), 2), "tryptophan": round(tryptophan, 2)}
