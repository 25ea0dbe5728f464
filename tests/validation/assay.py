"""A method with its calibrations, on runs that are arrays: the real pipeline without files or a database."""

import tempfile
from pathlib import Path

import numpy as np

from pdalive.frames import Frames
from pdalive.method import parse_method
from pdalive.pipeline import Pipeline
from pdalive.quantitation.calibration import Standard, fit_calibration
from pdalive.quantitation.processing import processing_of
from pdalive_simulator import simulate, write_method


class Assay:
    def __init__(self, compiled, interval_s=None):
        self.compiled, self.interval_s, self.calibrations = compiled, interval_s, {}

    def run(self, frames):
        """The finished pipeline."""
        pipeline = Pipeline(self.compiled, self.interval_s, self.calibrations)
        pipeline.feed(frames)
        pipeline.finish()
        return pipeline

    def calibrate(self, standards):
        """`standards` are pairs of frames and {analyte: concentration}."""
        measured = [(self.run(frames).results.analytes, amounts) for frames, amounts in standards]
        for analyte in self.compiled.analytes:
            name, processing = analyte.name, processing_of(self.compiled, analyte)
            points = [
                Standard(str(n), f"standard {n}", amounts[name], results[name], processing)
                for n, (results, amounts) in enumerate(measured)
                if name in amounts
            ]
            self.calibrations[name] = fit_calibration("validation", analyte, points)
        return self.calibrations


class SimulatedAssay(Assay):
    """A scenario under its own method, or under `text` with the same references."""

    def __init__(self, scenario, rate_hz, text=None):
        with tempfile.TemporaryDirectory() as folder:
            write_method(scenario, folder)
            method = parse_method(text or scenario.method, Path(folder), "method.toml")
        super().__init__(method.compile(simulate(scenario, {}).wavelengths_nm), 1 / rate_hz)
        self.scenario, self.rate_hz = scenario, rate_hz

    def frames(self, injection, seed):
        source = simulate(self.scenario, injection, seed=seed, rate_hz=self.rate_hz)
        return Frames(
            np.arange(source.frames) * source.interval_s / 60, np.concatenate(list(source.blocks()))
        )

    def inject(self, injection, seed):
        return self.run(self.frames(injection, seed))

    def standardise(self, seed):
        """Calibrates on fresh runs of the scenario's standards."""
        scenario = self.scenario
        return self.calibrate(
            (self.frames(name, seed), scenario.injections[name]) for name in scenario.standards
        )
