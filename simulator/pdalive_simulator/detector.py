"""One injection of a scenario as the detector sees it, with its ground truth."""

import math
import secrets
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pdalive_simulator.elution import elution
from pdalive_simulator.errors import SimulatorError
from pdalive_simulator.noise import DetectorNoise, Wander
from pdalive_simulator.scenario import Compound, Peak, Scenario, absorbance
from pdalive_simulator.scenarios import DEFAULT_SCENARIO, get_scenario
from pdalive_simulator.source import BLOCK_FRAMES, Floats, Source, frames_in, interval_of

__all__ = ["simulate"]

_MIXING_MEMORY_S = 3.0


def simulate(
    scenario: Scenario | str = DEFAULT_SCENARIO,
    injection: str | Mapping[str, float] = "sample",
    *,
    seed: int | None = None,
    rate_hz: float = 50.0,
    duration_min: float | None = None,
) -> Source:
    """A run of `injection`: one of the scenario's by name, or {peak name: concentration}.

    Without a `seed` a fresh one is drawn; `truth["seed"]` of the result holds it.
    """
    scenario = get_scenario(scenario)
    amounts = _amounts(scenario, injection)
    interval_s = interval_of(rate_hz)
    duration_min = scenario.duration_min if duration_min is None else duration_min
    if not 0 < duration_min < math.inf:
        raise SimulatorError(f"the duration is {duration_min:g} min. Give a time above 0.")
    seed = secrets.randbits(48) if seed is None else seed  # any JSON reader keeps 48 bits exactly
    if seed < 0:
        raise SimulatorError(f"the seed is {seed}. Give a whole number from 0 up.")
    frames = frames_in(duration_min * 60, interval_s)
    columns = frames_in(scenario.last_nm - scenario.first_nm, scenario.step_nm)
    nm = scenario.first_nm + scenario.step_nm * np.arange(columns, dtype=np.float64)
    peaks = [(peak, amounts[peak.name]) for peak in scenario.peaks if amounts.get(peak.name)]
    # A blank must not cancel the noise of a sample that was given the same seed.
    contents = zlib.crc32(repr([(peak.name, float(amount)) for peak, amount in peaks]).encode())
    luck, scatter = np.random.default_rng([seed, contents, 1]).standard_normal(3).tolist(), scenario.scatter
    volume, late_min = 1 + scatter.volume * luck[0], scatter.retention_s * luck[1] / 60
    peaks = [(replace(peak, apex_min=peak.apex_min + late_min), amount) for peak, amount in peaks]
    spectra = {peak.compound.name: _spectrum(peak.compound, nm) for peak, _ in peaks}
    gradient = scenario.gradient
    solvent = absorbance(gradient.bands, nm) * (1 + scatter.drift * luck[2])
    corners_min, fractions = np.array(gradient.program).T

    def blocks() -> Iterator[Floats]:
        rng = np.random.default_rng([seed, contents])
        noise = DetectorNoise(nm, scenario.step_nm, interval_s, rng)
        mixing = Wander(_MIXING_MEMORY_S, interval_s)
        zero = None
        for start in range(0, frames, BLOCK_FRAMES):
            # Whole blocks are always drawn, so a shorter run is the start of a longer one.
            times_s = np.arange(start, start + BLOCK_FRAMES, dtype=np.float64) * interval_s
            ripple = gradient.ripple * mixing.follow(rng.standard_normal((BLOCK_FRAMES, 1)))
            mau = (np.interp(times_s / 60, corners_min, fractions)[:, None] + ripple) * solvent
            mau += scenario.noise_scale * noise.draw(BLOCK_FRAMES)
            for peak, amount in peaks:
                profile = volume * amount * peak.compound.area_per_unit * elution(peak, times_s)
                if profile.max() > 1e-9:
                    mau += profile[:, None] * spectra[peak.compound.name]
            if zero is None:  # the detector zeroes itself on its first frame
                zero = mau[0].copy()
            yield (mau - zero)[: frames - start]

    truth = {
        "simulated": True,
        "scenario": scenario.name,
        "injection": injection if isinstance(injection, str) else None,
        "seed": seed,
        "rate_hz": rate_hz,
        "duration_min": duration_min,
        "peaks": [
            _peak_truth(peak, amount, volume, nm, spectra[peak.compound.name]) for peak, amount in peaks
        ],
        "wavelengths_nm": nm.tolist(),
        "spectra": {name: spectrum.round(9).tolist() for name, spectrum in spectra.items()},
    }
    return Source(nm, 0.0, interval_s, frames, blocks, truth=truth)


def _amounts(scenario: Scenario, injection: str | Mapping[str, float]) -> dict[str, float]:
    if isinstance(injection, str):
        if injection not in scenario.injections:
            known = ", ".join(scenario.injections)
            raise SimulatorError(f'{scenario.name} has no injection "{injection}". Choose from {known}.')
        injection = scenario.injections[injection]
    names = [peak.name for peak in scenario.peaks]
    for name, amount in injection.items():
        if name not in names:
            raise SimulatorError(f'{scenario.name} has no peak "{name}". Choose from {", ".join(names)}.')
        if not 0 <= amount < math.inf:
            raise SimulatorError(f"the concentration of {name} is {amount:g}. Give one from 0 up.")
    return dict(injection)


def _spectrum(compound: Compound, nm: Floats) -> Floats:
    spectrum = absorbance(compound.bands, nm)
    if not spectrum.max() > 0:
        raise SimulatorError(f"{compound.name} does not absorb from {nm[0]:g} to {nm[-1]:g} nm. Add a band.")
    return spectrum / float(spectrum.max())


def _peak_truth(peak: Peak, amount: float, volume: float, nm: Floats, spectrum: Floats) -> dict[str, Any]:
    area = volume * amount * peak.compound.area_per_unit
    return {
        "name": peak.name,
        "compound": peak.compound.name,
        "apex_min": peak.apex_min,
        "strongest_nm": float(nm[spectrum.argmax()]),
        "height_mau": area * float(elution(peak, np.array([peak.apex_min * 60]))[0]),
        "area_mau_s": area,
        "concentration": amount,
        "unit": peak.compound.unit,
        "sigma_s": peak.sigma_s,
        "tail_s": peak.tail_s,
    }
