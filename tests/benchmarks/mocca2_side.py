"""MOCCA2's side of the comparison: a script for a Python that has MOCCA2, and need not have pdalive.

It takes the .npz that `peer.py` writes, and prints each sample's seconds and concentrations as JSON.
"""

import json
import sys
import time

import numpy as np
from mocca2 import Chromatogram, MoccaDataset, ProcessingSettings
from mocca2.classes import Data2D

SETTINGS = {
    "peak_model": "FraserSuzuki",
    "min_wavelength": 220,
    "max_wavelength": 420,
    "min_elution_time": 2.2,
    "max_elution_time": 2.45,
    "explained_threshold": 0.999,
    "max_peak_comps": 3,
    "relaxe_concs": True,
}


class Timed(Chromatogram):
    """Adds up the time of the steps that MOCCA2 takes for this run alone."""

    seconds = 0.0

    def __getattribute__(self, name):
        member = super().__getattribute__(name)
        if name not in ("correct_baseline", "find_peaks", "deconvolve_peaks", "refine_peaks"):
            return member

        def timed(*arguments, **keys):
            start = time.process_time()
            result = member(*arguments, **keys)
            self.seconds += time.process_time() - start
            return result

        return timed


def quantify(given):
    """The standards come first among the runs."""
    dataset, analytes, amounts = MoccaDataset(), given["analytes"], given["amounts"]
    runs = [Timed(Data2D(given["time_min"], given["nm"], mau.T.copy())) for mau in given["mau"]]
    for run in runs:
        dataset.add_chromatogram(run)
    dataset.process_all(ProcessingSettings(**SETTINGS), verbose=False)
    integrals = [run.get_integrals() for run in runs]
    found = [(run.seconds, {}) for run in runs[len(analytes) :]]
    for name in dict.fromkeys(analytes.tolist()):
        # MOCCA2 itself calibrates on one standard. A line through all four does it more justice.
        rows = np.flatnonzero(analytes == name)
        strongest = integrals[rows[amounts[rows].argmax()]]
        compound = max(strongest, key=strongest.get)
        slope, intercept = np.polyfit(amounts[rows], [integrals[row].get(compound, 0) for row in rows], 1)
        for (_, result), areas in zip(found, integrals[len(analytes) :], strict=True):
            result[name] = (areas[compound] - intercept) / slope if compound in areas else None
    return found


if __name__ == "__main__":
    print(json.dumps(quantify(dict(np.load(sys.argv[1])))))
