"""A simulated compound under a larger one, and stand-ins for the clock, the context and the output."""

import math
from types import SimpleNamespace

import numpy as np

from pdalive.formats import ReadOptions
from pdalive.store import Run
from pdalive.store.rows import timestamp

NM = np.arange(210.0, 321, 2)
WANTED = np.exp(-0.5 * ((NM - 244) / 16) ** 2)
OTHER = np.exp(-0.5 * ((NM - 262) / 18) ** 2)
APEX_S, SIGMA_S, HEIGHT_MAU, LENGTH_S = 12.0, 1.0, 100.0, 22.0
START_ABOVE, STOP_BELOW = 20.0, 10.0
START_S = APEX_S - SIGMA_S * math.sqrt(2 * math.log(HEIGHT_MAU / START_ABOVE))
END_S = APEX_S + SIGMA_S * math.sqrt(2 * math.log(HEIGHT_MAU / STOP_BELOW))
METHOD = """
denoise = { peak_width_s = 2.3 }
spectra = { wanted = { file = "wanted.csv" }, other = { file = "other.csv" } }
traces.wanted = { kind = "desc", target = "wanted", remove = "other" }
traces.uv = { kind = "wavelength", nm = 244 }
"""


def write_method(folder):
    for name, mau in (("wanted", WANTED), ("other", OTHER)):
        np.savetxt(folder / f"{name}.csv", np.c_[NM, 100 * mau], delimiter=",", header="nm,mAU", comments="")
    (folder / "method.toml").write_text(METHOD)
    return folder / "method.toml"


def hidden_peak(rate_hz, seed=0):
    """Times in s, and spectra. The other compound is 5 times as high, 2.5 times as wide and 0.5 s later."""
    time_s = np.arange(round(LENGTH_S * rate_hz)) / rate_hz
    wanted = HEIGHT_MAU * np.exp(-0.5 * ((time_s - APEX_S) / SIGMA_S) ** 2)
    other = 5 * HEIGHT_MAU * np.exp(-0.5 * ((time_s - APEX_S - 0.5) / (2.5 * SIGMA_S)) ** 2)
    noise = np.random.default_rng(seed).normal(0, 0.01, (len(time_s), len(NM)))
    return time_s, np.outer(wanted, WANTED) + np.outer(other, OTHER) + noise


def new_run(name="run", path="run.txt", modified_at=None):
    return Run(name=name, origin="watch", path=str(path), modified_at=modified_at or timestamp())


class Bench:
    """A context, a clock and an output at once."""

    def __init__(self):
        self.now, self.losses, self.works = 1000.0, 0, True
        self.events, self.alarmed, self.switched = [], [], []
        self.journal = SimpleNamespace(event=lambda _, code, text, run=None: self.events.append((code, text)))
        self.alarms = SimpleNamespace(raise_=lambda code, text, run=None: self.alarmed.append((code, text)))
        self.committer = SimpleNamespace(flush=lambda timeout_s: None)

    @property
    def codes(self):
        return [code for code, _ in self.alarmed]

    def clock(self):
        return self.now

    def wake(self):
        pass

    def read_options(self, name):
        return ReadOptions()

    def switch(self, on):
        if self.works:
            self.switched.append((on, self.now))
        return self.works
