"""Simulated sequences of every kind, each by `quantify` with nothing but its sample list."""

import json
import re
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from click.testing import CliRunner
from scipy.signal import lfilter
from scipy.stats import exponnorm

from pdalive_clients.cli import cli
from tests.validation.doubts import has_doubt

LOWEST = 0.2


class Outcome(NamedTuple):
    error: float
    """A fraction of the true amount, or for an absent analyte of the lowest that samples hold."""
    doubted: bool


class Lab:
    """One to four analytes, perhaps an internal standard, and a matrix that no standard holds."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.nm = np.arange(rng.choice([190, 200, 210]), 400, rng.choice([1.2, 2, 4.0]))
        self.sigma_s = sigma_s = 10 ** rng.uniform(-0.1, 0.8)
        step_s, self.end_s = sigma_s / rng.uniform(2.2, 6), sigma_s * rng.uniform(130, 260)
        self.time_s = np.arange(0, self.end_s, step_s)
        self.analytes, self.internal = int(rng.integers(1, 5)), [1.0] * int(rng.random() < 0.35)
        at_s = [self.end_s * rng.uniform(0.3, 0.45)]
        for _ in range(self.analytes - 1 + len(self.internal)):
            at_s.append(
                at_s[-1] + sigma_s * (rng.uniform(2, 5) if rng.random() < 0.45 else rng.uniform(8, 22))
            )
        self.at_s, count = rng.permutation(at_s), len(at_s)
        self.spectra, self.heights = [self._spectrum() for _ in at_s], 10 ** rng.uniform(1.3, 2.9, count)
        self.tails, self.sigmas_s = rng.uniform(0.2, 1.3, count), sigma_s * rng.uniform(0.9, 1.2, count)
        self.front, self.solvent = self._spectrum(), np.exp(-(self.nm - self.nm[0]) / rng.uniform(8, 20))
        self.drift, self.noise = rng.choice([0, 1]) * 10 ** rng.uniform(1, 2.5), 10 ** rng.uniform(-2, -0.7)
        self.jitter = rng.choice([0.1, 0.3, 0.8])
        self.impurities = [(rng.uniform(0.15, 0.9), self._spectrum(), rng.uniform(0.002, 0.02)) for _ in at_s]
        self.matrix = [
            (rng.uniform(0.12, 0.92), self._spectrum(), 10 ** rng.uniform(0.3, 2.3))
            for _ in range(rng.choice([0, 3, 10]))
        ]

    def write(self, folder):
        """The runs and their list. Gives each sample's true amounts."""
        names = [f"c{n} (mM)" for n in range(self.analytes)] + ["is (internal standard)"] * len(self.internal)
        lines, truth = [",".join(["file", "role", *names])], {}
        for number, (role, amounts) in enumerate(self._injections()):
            np.savetxt(
                folder / f"{number}.csv",
                np.column_stack([self.time_s / 60, self._run(role, amounts)]),
                fmt=["%.6f"] + ["%.3f"] * len(self.nm),
                delimiter=",",
                header=",".join(["time (min) mAU", *(f"{nm:.1f}" for nm in self.nm)]),
                comments="",
            )
            listed = [0] * self.analytes + self.internal if role == "sample" else amounts
            lines.append(",".join([f"{number}.csv", role, *(str(each or "") for each in listed)]))
            truth |= {str(number): amounts[: self.analytes]} if role == "sample" else {}
        (folder / "samples.csv").write_text("\n".join(lines))
        return truth

    def _injections(self):
        rng, count = self.rng, self.analytes
        if rng.random() < 0.7:
            yield "blank", [0] * len(self.at_s)
        if (design := rng.choice(["single", "one level", "mixed"])) == "mixed":
            levels = np.transpose([rng.permutation([0.15, 0.3, 0.5, 0.75, 1, 0.6]) for _ in range(count)])
        else:
            levels = np.kron(np.eye(count), [[0.7]] if design == "one level" else [[0.15], [0.5], [1]])
        for amounts in levels.tolist():
            yield "standard", amounts + self.internal
        for _ in range(4):
            yield (
                "sample",
                [rng.uniform(LOWEST, 0.95) * (rng.random() > 0.12) for _ in range(count)] + self.internal,
            )

    def _run(self, role, amounts):
        rng, sigma_s, end_s = self.rng, self.sigma_s, self.end_s
        late_s = rng.normal() * self.jitter * sigma_s
        volume = 1 + rng.normal() * (0.03 if self.internal else 0.004)
        mau = np.outer(self.drift * (1 + 0.01 * rng.normal()) * (self.time_s / end_s) ** 1.5, self.solvent)
        for after_s, height in ((0, 20), (3 * sigma_s, -12)):
            mau += height * self._peak(0.08 * end_s + after_s, sigma_s, 0.3, self.front)
        for n, height in enumerate(self.heights * amounts):
            at_s = self.at_s[n] * (1 + late_s / self.at_s.mean())
            mau += volume * height * self._peak(at_s, self.sigmas_s[n], self.tails[n], self.spectra[n])
            if role == "standard":
                place, spectrum, fraction = self.impurities[n]
                mau += height * fraction * self._peak(place * end_s + late_s, sigma_s, 0.5, spectrum)
        for place, spectrum, height in self.matrix if role == "sample" else ():
            mau += height * rng.uniform(0.2, 1.5) * self._peak(place * end_s + late_s, sigma_s, 0.6, spectrum)
        noise = lfilter([1], [1, -0.5], rng.normal(0, self.noise, mau.shape), axis=0) * (1 + 3 * self.solvent)
        return -1000 * np.log10(10 ** (-mau / 1000) + 3e-4) + noise  # stray light

    def _peak(self, at_s, sigma_s, tail, spectrum):
        top = exponnorm.pdf(np.linspace(-sigma_s, 3 * sigma_s, 50), tail, 0, sigma_s).max()
        return np.outer(exponnorm.pdf(self.time_s, tail, at_s, sigma_s) / top, spectrum)

    def _spectrum(self):
        def band(centres_nm, widths_nm):
            return np.exp(
                -0.5 * ((self.nm - self.rng.uniform(*centres_nm)) / self.rng.uniform(*widths_nm)) ** 2
            )

        mau = band((190, 215), (9, 16)) * self.rng.uniform(0.6, 2)
        for _ in range(self.rng.integers(1, 3)):
            mau += self.rng.uniform(0.1, 1) * band((220, 320), (9, 24))
        return mau / mau[self.nm >= 210].max()


def outcomes(seed):
    """Whether learning asked for a peak's time, which it is then given, and the results; none if it
    refuses."""
    lab = Lab(seed)
    with tempfile.TemporaryDirectory() as folder:
        truth, command = lab.write(Path(folder)), ["quantify", folder, "--json"]
        done = CliRunner().invoke(cli, command, catch_exceptions=False)
        if asked := re.findall(r"--peak (\w+)=", done.stderr if done.exit_code else ""):
            times = (f"--peak={n}={lab.at_s[-1 if n == 'is' else int(n[1])] / 60 + 0.01:.3f}" for n in asked)
            done = CliRunner().invoke(cli, [*command, *times], catch_exceptions=False)
    return bool(asked), [
        Outcome(
            abs((result["concentration"] or 0) - amount) / max(amount, LOWEST),
            has_doubt(result["flags"]),
        )
        for run in map(json.loads, done.stdout.splitlines())
        for number, amount in enumerate(truth.get(run["name"], ()))
        for result in [run["results"][f"c{number}"]]
    ]


def figures(real_data, quick):
    # The tests' seeds, under 200, are left out: faults were cured with them in view.
    asked, found = zip(*map(outcomes, range(200, 201 if quick else 350)), strict=True)
    errors, doubted = np.transpose([each for results in found for each in results])
    right, wrong = errors < 0.03, errors > 0.1
    rows = {
        "Sequences": f"{len(found)}; {sum(asked)} asked for a peak's time, {found.count([])} refused",
        "Error": f"median {np.median(errors):.1%} of {len(errors)} results",
        "Within 3%": f"{right.sum()}, of which {doubted[right].sum():.0f} have a doubt",
        "Over 10% off": f"{wrong.sum()}, of which {(doubted[wrong] == 0).sum()} have no doubt",
    }
    return [("simulated", *row) for row in rows.items()]
