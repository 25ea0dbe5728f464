"""The simulated cases of the DeSC note, against their ground truth."""

import numpy as np

from pdalive_simulator import SCENARIOS
from tests.validation.assay import SimulatedAssay

TIANEPTINE_MG_PER_ML = 3.18
_UNDENOISED = "[denoise]\nsavgol_window_s = 0\ncutoff_hz = 0"


def enantiomer_errors(runs):
    """By injection: the error of each pair's ratio in each run, as a share."""
    scenario = SCENARIOS["amino-acids"]
    assay, errors = SimulatedAssay(scenario, 10.0), {}
    for injection in ("sample", "non-racemic"):
        true = scenario.injections[injection]
        errors[injection] = [
            abs((pair.ratio or 0) * true[pair.second] / true[pair.first] - 1)
            for seed in range(runs)
            for pair in assay.inject(injection, seed).results.enantiomers.values()
        ]
    return errors


def pesticide_peaks(runs):
    """For each run, by trace, the times of the peaks that are not flagged as leaks."""
    assay = SimulatedAssay(SCENARIOS["pesticides"], 10.0)
    return [
        {
            trace.name: [p.retention_min for p in peaks if p.trace == trace.name and "leak" not in p.flags]
            for trace in assay.compiled.traces
        }
        for peaks in (assay.inject("sample", seed).peaks for seed in range(runs))
    ]


def tianeptine(runs, denoised=True):
    """For each fresh calibration and sample: mg/mL found, the lower R² and the two LODs, of the racemate."""
    scenario = SCENARIOS["tianeptine"]
    text = scenario.method if denoised else scenario.method.replace("[denoise]", _UNDENOISED)
    assay, rows = SimulatedAssay(scenario, 10.0, text), []
    for seed in range(runs):
        lines = assay.standardise(seed).values()
        found = sum(
            result.concentration or 0 for result in assay.inject("sample", seed).results.analytes.values()
        )
        # An enantiomer is half of the racemate, so the sum of their limits is twice their mean.
        limits = sum(each.lod_snr for each in lines), sum(each.lod_ich for each in lines)
        rows.append((found, min(each.line.r2 for each in lines), *limits))
    return dict(zip(("found", "r2", "lod_snr", "lod_ich"), np.transpose(rows), strict=True))


def _rows(runs):
    for injection, errors in enantiomer_errors(runs).items():
        about = "racemic" if injection == "sample" else "19:1 and 4:1"
        yield (
            f"Amino acids, {about}: error of the ratios in {runs} runs",
            f"mean {np.mean(errors):.2%}, worst {max(errors):.2%}",
        )
    seen = pesticide_peaks(runs)
    right = sum((len(run["allethrin"]), len(run["bromuconazole"])) == (7, 3) for run in seen)
    yield "Pesticides: runs with 7 peaks of allethrin and 3 of bromuconazole", f"{right} of {runs}"
    smooth, rough = tianeptine(runs), tianeptine(runs, denoised=False)
    found = smooth["found"]
    yield (
        f"Tianeptine, {TIANEPTINE_MG_PER_ML} mg/mL: found in {runs} runs",
        f"mean {found.mean():.3f}, from {found.min():.3f} to {found.max():.3f}",
    )
    yield "Tianeptine: R²", f"median {np.median(smooth['r2']):.5f}, lowest {smooth['r2'].min():.5f}"
    for key, by in (("lod_snr", "S/N"), ("lod_ich", "ICH")):
        before, after = rough[key].mean(), smooth[key].mean()
        yield (
            f"Tianeptine: LOD by {by}, without and with denoising",
            f"{before:.3f} and {after:.3f} mg/mL, a gain of {before / after:.2f}",
        )


def figures(real_data, quick):
    return [("simulated", *row) for row in _rows(2 if quick else 10)]
