"""Learnt methods on crowded real runs: their own peaks moved in time, and a real pure peak added to them."""

import json
import tempfile
from pathlib import Path

import numpy as np
from click.testing import CliRunner
from scipy import signal
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d, percentile_filter, uniform_filter1d

from pdalive.formats import read_run
from pdalive_clients.cli import cli
from tests.validation.doubts import has_doubt

HOSTS = (
    "native/red.D",
    "native/brown.D",
    "other-vendors/labsolutions_sample_28.txt",
    "cyanation/sample_15.csv",
    "cyanation/sample_70.csv",
)
# Each sample's amount, and the factor on its times. Areas grow by that factor too.
MOVES = {"late": (0.6, 1.015), "early": (0.8, 0.96), "far": (0.7, 1.1)}
SPIKES = {"high": 0.8, "low": 0.2, "none": 0.0}


class Host:
    def __init__(self, path):
        run = read_run(path)
        self.time_min, self.nm, self.mau = run.frames.time_min, run.header.wavelengths_nm, run.frames.mau
        self.noise = np.median(np.abs(np.diff(self.mau, 2, axis=0)), axis=0) / 0.6745 / 6**0.5
        trace = gaussian_filter1d(self.mau[:, self.nm >= 220].mean(axis=1), 1)
        tops, seen = signal.find_peaks(trace, prominence=0, width=2, wlen=len(trace) // 8)
        heights = seen["prominences"] * (np.abs(tops / len(trace) - 0.5) < 0.4)
        largest = [n for n in np.argsort(-heights)[:4] if heights[n] > 0.1 * heights.max()]
        self.peaks_min = self.time_min[tops[largest]].round(3).tolist()
        self.width = float(np.median(seen["widths"][largest]))
        self.width_min = self.width * float(np.median(np.diff(self.time_min)))

    def noisy(self, rng, share=1.0):
        return share * self.noise * rng.normal(size=self.mau.shape)

    def quantify(self, runs, *options):
        """`runs` has each one's role, amount, factor on time and spectra. Gives the samples' results."""
        heading = ",".join(["time (min) mAU", *(f"{nm:.2f}" for nm in self.nm)])
        with tempfile.TemporaryDirectory() as folder:
            lines = ["file,role,c (mM)"]
            for name, (role, amount, factor, mau) in runs.items():
                table, formats = (
                    np.column_stack([self.time_min * factor, mau]),
                    ["%.6f"] + ["%.3f"] * len(self.nm),
                )
                np.savetxt(f"{folder}/{name}.csv", table, formats, ",", header=heading, comments="")
                lines.append(f"{name}.csv,{role},{amount if role == 'standard' else ''}")
            Path(folder, "samples.csv").write_text("\n".join(lines))
            done = CliRunner().invoke(cli, ["quantify", folder, "--json", *options], catch_exceptions=False)
        return {r["name"]: r["results"]["c"] for r in map(json.loads, done.stdout.splitlines())}


def outcome(result, amount, scale):
    """The error as a fraction of `scale`, and whether there is a doubt. A refusal counts as doubted."""
    if result is None:
        return 1.0, True
    doubted = has_doubt(result["flags"])
    return abs((result["concentration"] or 0) - amount) / scale, doubted


def moved(host, at_min):
    """The run itself is the standard of its peak at `at_min`."""
    rng, runs = np.random.default_rng(0), {"standard": ("standard", 1, 1, host.mau)}
    for name, (amount, factor) in MOVES.items():
        runs[name] = "sample", amount, factor, amount * host.mau + host.noisy(rng, (1 - amount**2) ** 0.5)
    results = host.quantify(runs, f"--peak=c={at_min}")
    return [outcome(results.get(name), np.prod(move), np.prod(move)) for name, move in MOVES.items()]


def pure_peak(path):
    """Its profile by widths from the apex, its wavelengths, and its spectrum."""
    run = read_run(path)
    time_min, nm, mau = run.frames.time_min, run.header.wavelengths_nm, run.frames.mau
    trace = mau[:, (nm > 240) & (nm < 345)].mean(axis=1)
    apex = np.where(np.abs(time_min - 2.32) < 0.12, trace, -np.inf).argmax()
    width_min = signal.peak_widths(trace, [apex], wlen=100)[0][0] * np.median(np.diff(time_min))
    widths = (time_min - time_min[apex]) / width_min
    own = (widths > -2.2) & (widths < 3)
    net = mau[own] - np.linspace(mau[own][0], mau[own][-1], own.sum())
    profile = net @ net.sum(axis=0) / (net @ net.sum(axis=0)).max()
    return (
        CubicSpline(widths[own], profile, extrapolate=False),
        nm,
        profile @ net / (profile @ net)[nm > 220].max(),
    )


def spiked(host, peaks, seeds):
    """Standards and blank have the run's baseline without its peaks. Gives outcomes by name of the spike."""
    size = round(host.width) + 1
    baseline = uniform_filter1d(percentile_filter(host.mau, 30, (24 * size, 1)), 12 * size, axis=0)
    for rng in map(np.random.default_rng, seeds):
        profile, nm, spectrum = peaks[rng.integers(len(peaks))]
        spectrum = 10 ** rng.uniform(1.3, 2.7) * np.interp(host.nm, nm, spectrum)
        widths = (host.time_min - np.quantile(host.time_min, rng.uniform(0.2, 0.88))) / host.width_min
        amounts = {"blank": 0, "s1": 0.1, "s2": 0.4, "s3": 1} | SPIKES
        runs = {}
        for name, amount in amounts.items():
            role = "sample" if name in SPIKES else "standard" if amount else "blank"
            peak = np.outer(np.nan_to_num(profile(widths + 0.15 * rng.normal())), spectrum)
            under = host.mau if name in SPIKES else baseline + host.noisy(rng)
            runs[name] = role, amount, 1, under + amount * (1 + 0.004 * rng.normal()) * peak
        results = host.quantify(runs)
        yield {name: outcome(results.get(name), k, max(k, SPIKES["low"])) for name, k in SPIKES.items()}


def figures(real_data, quick):
    if not real_data:
        return
    hosts = [Host(real_data / name) for name in HOSTS[-1 if quick else 0 :]]
    peaks = [pure_peak(real_data / "aldehydes" / f"{name}_3.csv") for name in ("ba", "ome", "nme2")]
    count = 1 if quick else 20
    spikes = [
        s for n, host in enumerate(hosts) for s in spiked(host, peaks, range(n * count, (n + 1) * count))
    ]
    kinds = {
        "Own peaks, moved": [o for host in hosts for at in host.peaks_min[:count] for o in moved(host, at)],
        "An added peak": [spike[name] for spike in spikes for name in ("high", "low")],
        "Nothing added": [spike["none"] for spike in spikes],
    }
    for kind, outcomes in kinds.items():
        errors, doubted = np.transpose(outcomes)
        right, wrong = errors < 0.03, errors > 0.1
        yield (
            "real",
            f"{kind}: within 3%",
            f"{right.sum()} of {len(errors)}, {doubted[right].sum():.0f} with a doubt",
        )
        yield "real", f"{kind}: over 10% off", f"{wrong.sum()}, {(doubted[wrong] == 0).sum()} with no doubt"
