"""How often simulated faults are flagged, how often sound peaks are, and what error gets through."""

import itertools
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from pdalive.frames import Frames
from pdalive_simulator import Band, Compound, Gradient, Peak, Scenario, simulate, write_method
from tests.validation.trust_bench import Bench, share, tallest

AT_MIN = 1.0
AXIS = np.arange(200.0, 341.0, 2.0)
TRACES = ("desc", "sbc")
_SOLVENT = (Band(195.0, 16.0, -600.0), Band(400.0, 250.0, 5.0))
_TIMES = np.linspace(0, 1.6, 97)
GRADIENTS = {
    "flat": Gradient(),
    "straight": Gradient(((0, 0), (1.6, 0.3)), _SOLVENT, 1e-4),
    "curved": Gradient(tuple(zip(_TIMES, 0.3 * (_TIMES / 1.6) ** 3, strict=True)), _SOLVENT, 1e-4),
    "starting": Gradient(((0, 0), (AT_MIN, 0), (1.6, 0.1)), _SOLVENT, 1e-4),
    "turning": Gradient(tuple(zip(_TIMES, 0.2 - 0.2 * (_TIMES - AT_MIN) ** 2, strict=True)), _SOLVENT, 1e-4),
}
# An amount of 1 is a peak of 1000 mAU·s, about 200 mAU high.
TARGET = Compound("target", (Band(205, 12, 1.0), Band(245, 16, 0.9), Band(285, 12, 0.15)), 1000.0)
REMOVED = Compound("removed", (Band(208, 10, 1.0), Band(232, 9, 0.25), Band(273, 13, 0.5)), 1000.0)
METHOD = """
range_nm = [210, 340]
[denoise]
peak_width_s = 4.0
[spectra]
target = { file = "target.txt", between_min = [0.98, 1.02], background_min = [0.8, 0.85] }
removed = { file = "removed.txt", between_min = [1.0, 1.04], background_min = [0.8, 0.85] }
[traces]
desc = { kind = "desc", target = "target", remove = "removed" }
sbc = { kind = "sbc", target = "target", remove = "removed", noise = ["blank.txt"] }
"""
SCENARIO = Scenario(
    name="trust",
    description="A target under a removed compound",
    duration_min=1.6,
    peaks=(Peak("target", TARGET, AT_MIN, 1.7, 1.0), Peak("removed", REMOVED, AT_MIN + 0.02, 1.7, 1.0)),
    injections={"target": {"target": 1}, "removed": {"removed": 1}, "blank": {}},
    gradient=Gradient(((0, 0), (1.2, 0), (1.6, 0.3)), _SOLVENT, 1e-4),  # level where the spectra are taken
    last_nm=340.0,
    step_nm=2.0,
    method=METHOD,
    method_files={f"{name}.txt": name for name in ("target", "removed", "blank")},
)


def make_bench(text=METHOD):
    with tempfile.TemporaryDirectory() as folder:
        write_method(SCENARIO, folder)
        return Bench(text, Path(folder), AXIS)


def moved(compound, shift_nm):
    bands = tuple(replace(band, centre_nm=band.centre_nm + shift_nm) for band in compound.bands)
    return replace(compound, bands=bands)


def stranger(rng):
    """A compound with end absorption and two bands anywhere."""
    bands = [Band(rng.uniform(215, 320), rng.uniform(8, 20), rng.uniform(0.1, 1)) for _ in range(2)]
    return Compound("other", (Band(rng.uniform(195, 210), 12, 1.0), *bands), 1000.0)


def run(seed, amounts, *, gradient="flat", other=None, offset_s=0.0, shift_nm=0.0):
    peaks = [replace(peak, compound=moved(peak.compound, shift_nm)) for peak in SCENARIO.peaks]
    if other is not None:
        peaks.append(Peak("other", replace(other, name="other"), AT_MIN + offset_s / 60, 1.7, 1.0))
    scenario = replace(SCENARIO, peaks=tuple(peaks), gradient=GRADIENTS[gradient])
    source = simulate(scenario, amounts, seed=seed, rate_hz=5.0)
    return Frames(np.arange(source.frames) * source.interval_s / 60, np.concatenate(list(source.blocks())))


def reported(bench, frames):
    judged = bench.judge(frames)
    return [peak for trace in TRACES if (peak := tallest(judged, trace, AT_MIN, 0.08))]


def rows(quick):
    bench = make_bench()
    # The spectra are strongest below range_nm, so a true area is not the simulator's but a pure peak's.
    pure = {peak.trace: peak.peak.area for peak in reported(bench, run(0, {"target": 1}))}

    def outcomes(runs):
        """Each reported peak, with its area's error."""
        return [(p, abs(p.peak.area / pure[p.trace] - 1)) for frames in runs for p in reported(bench, frames)]

    yield from _sound(bench, quick)
    yield from _interferents(outcomes, quick)
    for shift_nm in (0.2, 2.0) if quick else (0.2, 0.3, 0.5, 1.0, 2.0):
        cases = enumerate(itertools.product((-1, 1), (1,) if quick else (0, 0.3, 1, 3)))
        found = outcomes(run(n, {"target": 1, "removed": r}, shift_nm=s * shift_nm) for n, (s, r) in cases)
        flagged = share("spectrum_shifted" in peak.verdict.flags for peak, _ in found)
        yield f"Spectra shifted by ±{shift_nm:g} nm: flagged as shifted", f"{flagged}; {_worst(found)}"


def _sound(bench, quick):
    heights = (0.005, 1) if quick else (0.001, 0.003, 0.01, 0.03, 0.1, 1, 5)
    cases = enumerate(itertools.product(GRADIENTS, heights, (1,) if quick else (0, 1, 30)))
    peaks = [
        peak
        for seed, (gradient, amount, ratio) in cases
        for peak in reported(
            bench, run(seed, {"target": amount, "removed": min(ratio * amount, 5)}, gradient=gradient)
        )
    ]
    yield (
        "Sound peaks, 0.2 to 1000 mAU, on five kinds of baseline: flagged",
        share(p.verdict.flags for p in peaks),
    )
    rng = np.random.default_rng(1)
    runs = (run(n, {"target": 1, "other": 0.003}, other=stranger(rng)) for n in range(3 if quick else 30))
    flagged = share(peak.verdict.flags for frames in runs for peak in reported(bench, frames))
    yield "An impurity of 0.3%: flagged", flagged
    runs = (
        run(n, {"removed": 3}, shift_nm=nm) for n, nm in enumerate(np.linspace(-2, 2, 4 if quick else 40))
    )
    leaks = share("leak" in peak.verdict.flags for frames in runs for peak in reported(bench, frames))
    yield "The removed compound alone, shifted by up to 2 nm: its remainder called a leak", leaks


def _interferents(outcomes, quick):
    rng = np.random.default_rng(2)
    cases = list(
        itertools.product((0.3,) if quick else (0.02, 0.05, 0.1, 0.3, 1), (0, 2) if quick else (0, -2, 2, 4))
    )
    kinds = {"an unrelated spectrum": lambda: stranger(rng)}
    for nm in (10,) if quick else (10, 3, 1):
        kinds[f"the target's spectrum {nm} nm away"] = lambda nm=nm: moved(TARGET, rng.choice([-nm, nm]))
    for kind, spectrum in kinds.items():
        repeats = 1 if quick else 6 if "unrelated" in kind else 2
        found = outcomes(
            run(n, {"target": 1, "removed": n % 2, "other": size}, other=spectrum(), offset_s=offset_s)
            for n, (size, offset_s) in enumerate(case for case in cases for _ in range(repeats))
        )
        flagged = share(peak.alarmed for peak, error in found if error > 0.05)
        yield f"An interferent with {kind}: errors over 5% flagged", f"{flagged}; {_worst(found)}"
        yield (
            f"An interferent with {kind}: the target called a leak",
            share("leak" in p.verdict.flags for p, _ in found),
        )


def _worst(found):
    errors = [error for peak, error in found if not peak.verdict.flags]
    return f"largest error unflagged {max(errors):.1%}" if errors else "none unflagged"
