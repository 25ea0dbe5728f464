"""Runs, methods and judged peaks for measuring the test of a peak's spectra."""

from dataclasses import dataclass

import numpy as np

from pdalive.chemometrics.peaks.finder import PeakFinder
from pdalive.chemometrics.peaks.measured import Measured
from pdalive.chemometrics.purity.checker import PurityChecker
from pdalive.chemometrics.purity.model import Verdict
from pdalive.chemometrics.resample import resampling_matrix
from pdalive.frames import Frames
from pdalive.method.loading import parse_method
from pdalive.pipeline import Pipeline


@dataclass(frozen=True)
class Judged:
    trace: str
    peak: Measured
    verdict: Verdict

    @property
    def alarmed(self):
        return bool(set(self.verdict.flags) - {"leak"})


class Bench:
    """One method on one axis."""

    def __init__(self, text, folder, axis):
        self.method = parse_method(text, folder, "method.toml").compile(axis)
        self.model = self.method.purity

    def checker(self):
        return PurityChecker(self.model, self.method.denoise.peak_width_s)

    def judge(self, frames):
        """Every upright peak of every trace with a target."""
        checker = self.checker()
        checker.feed(frames)
        return [
            Judged(self.method.traces[column].name, peak, checker.check(column, peak))
            for column, peak in self.peaks(frames)
            if self.method.traces[column].target and peak.height > 0
        ]

    def peaks(self, frames):
        pipeline = Pipeline(self.method)
        denoised = np.concatenate([pipeline.feed(frames).denoised.values, pipeline.finish().denoised.values])
        raw = pipeline.project(frames)
        for column in range(len(self.method.traces)):
            finder = PeakFinder(self.method.denoise.peak_width_s, self.method.peaks)
            for peak in finder.feed(frames.time_min, raw[:, column], denoised[:, column]) + finder.finish():
                yield column, peak


def tallest(judged, trace, at_min, within_min):
    """The peak that would be reported, or None."""
    near = [j for j in judged if j.trace == trace and abs(j.peak.retention_min - at_min) <= within_min]
    return max(near, key=lambda j: j.peak.height, default=None)


def shift(frames, axis, shift_nm):
    """The run as a detector would give it whose wavelengths were off."""
    matrix = resampling_matrix(axis, np.clip(axis - shift_nm, axis[0], axis[-1]))
    return Frames(frames.time_min, frames.mau @ matrix.T)


def share(outcomes):
    outcomes = [bool(outcome) for outcome in outcomes]
    return f"{sum(outcomes)} of {len(outcomes)}"
