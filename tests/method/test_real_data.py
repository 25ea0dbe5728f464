"""The methods on public measurements. Run with -s to see the figures."""

import csv
from itertools import permutations, product

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, interp1d
from scipy.optimize import brentq
from scipy.signal import savgol_filter

from pdalive.errors import MethodError
from pdalive.formats import ReadOptions, read_run
from pdalive.method import load_method, parse_method

APART, FLAT, ONE_PEAK = (
    f"TEST__{name} (PDA).txt" for name in ("20102023 mix_005", "20102023 mix_003", "13102023 mix_test_017")
)
RETENTION_MIN = {"ba": 2.285, "ome": 2.309, "nme2": 2.339}
LEVELS = (1, 2, 3, 4)


@pytest.fixture(scope="module")
def drugs(real_data):
    folder = real_data / "chromnav"
    runs = {name: read_run(folder / name, ReadOptions()) for name in (APART, ONE_PEAK)}
    return load_method(folder / "method.toml"), runs


@pytest.fixture(scope="module")
def aldehydes(real_data):
    folder = real_data / "aldehydes"
    names = [f"{name}_{level}" for name in RETENTION_MIN for level in LEVELS] + [
        f"mixture_{n}" for n in range(1, 9)
    ]
    return load_method(folder / "method.toml"), {
        n: read_run(folder / f"{n}.csv", ReadOptions()) for n in names
    }


def peak(method, run, name, start_min, end_min):
    """Times, and the trace above a straight line between the window's ends."""
    compiled = method.compile(run.header.wavelengths_nm)
    column = [trace.name for trace in compiled.traces].index(name)
    time_min = np.linspace(start_min, end_min, 400)
    trace = np.interp(time_min, run.frames.time_min, run.frames.mau @ compiled.weights[:, column])
    if compiled.blank is not None:
        trace -= np.interp(time_min, compiled.blank_time_min, compiled.blank[:, column])
    return time_min, trace - np.linspace(trace[:10].mean(), trace[-10:].mean(), 400)


def area(method, run, name):
    return peak(method, run, name, RETENTION_MIN[name] - 0.045, RETENTION_MIN[name] + 0.06)[1].sum()


def test_desc_chooses_its_crossings_and_follows_the_paper(drugs):
    method, runs = drugs
    axis, frames = runs[APART].header.wavelengths_nm, runs[APART].frames
    compiled, inside = method.compile(axis), (axis >= 210) & (axis <= 340)
    assert method.warnings == ()

    def mean(start_min, end_min):
        return frames.mau[round(start_min * 600) : round(end_min * 600) + 1, inside].mean(axis=0)

    def derivative(mau):
        smooth = savgol_filter(mau, 5, 2, mode="mirror")
        return interp1d(axis[inside], savgol_filter(smooth, 5, 2, deriv=1, delta=2, mode="mirror"))

    paracetamol, caffeine = mean(1.69, 1.74) - mean(1.4, 1.5), mean(2.46, 2.51) - mean(2.15, 2.25)
    for column, target, remove, near_nm, within_nm in (
        (1, paracetamol, caffeine, 272.9, 0.15),
        (2, caffeine, paracetamol, 218, 0.5),
    ):
        nm = brentq(derivative(remove), near_nm - within_nm, near_nm + within_nm)
        assert compiled.traces[column].nm == pytest.approx(nm, abs=1e-6)
        expected = derivative(frames.mau[:, inside])(nm) * target.max() / derivative(target)(nm)
        np.testing.assert_allclose(frames.mau @ compiled.weights[:, column], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("paracetamol_desc", 0.012),
        ("caffeine_desc", 0.07),
        ("paracetamol_sbc", 0.012),
        ("caffeine_sbc", 0.012),
    ],
)
def test_removed_compound_leaves_little(drugs, name, most):
    method, runs = drugs
    heights = [abs(peak(method, runs[APART], name, *window)[1]).max() for window in ((1.5, 2), (2.3, 2.75))]
    left = heights[1] / heights[0] if name.startswith("paracetamol") else heights[0] / heights[1]
    print(f"{name}: {left:.2%} left")
    assert left < most


@pytest.mark.parametrize("kind", ["desc", "sbc"])
def test_one_peak_is_split_in_two(drugs, kind):
    method, runs = drugs
    for name, first, last in (("paracetamol", 2.05, 2.06), ("caffeine", 2.10, 2.10)):
        time_min, trace = peak(method, runs[ONE_PEAK], f"{name}_{kind}", 1.85, 2.5)
        print(f"{name}_{kind}: {time_min[trace.argmax()]:.3f} min, area {trace.mean() * 39:.0f}")
        assert first <= round(time_min[trace.argmax()], 2) <= last


def test_references_at_2_nm_serve_a_run_at_1_nm(drugs):
    method, runs = drugs
    axis, mau = runs[ONE_PEAK].header.wavelengths_nm, runs[ONE_PEAK].frames.mau[1100:1500]
    fine = np.arange(200.5, 390)
    expected = mau @ method.compile(axis).weights
    found = CubicSpline(axis, mau, axis=1)(fine) @ method.compile(fine).weights
    assert (abs(found - expected).max(axis=0) / expected.max(axis=0)).max() < 0.03


def test_noise_from_another_run_that_holds_the_target_is_refused(drugs, real_data):
    text = drugs[0].text.replace(f'"{APART}", exclude_min = [2.2, 3.0]', f'"{FLAT}"')
    with pytest.raises(MethodError, match=r'holds the target "caffeine".* at 3\.[12]'):
        parse_method(text, real_data / "chromnav", "m.toml")


def test_target_hidden_under_another_peak_in_the_noise_is_noticed(drugs, real_data):
    text = drugs[0].text.replace(f'"{APART}", exclude_min = [1.5, 2.1]', f'"{ONE_PEAK}"')
    warnings = parse_method(text, real_data / "chromnav", "m.toml").warnings
    assert any('holds the target "paracetamol"' in warning for warning in warnings)


def summed_errors(method, runs, name, others):
    """Traces are linear, so the area in a sum of standards is the sum of their areas."""
    areas = [[area(method, runs[f"{n}_{level}"], name) for level in LEVELS] for n in (name, *others)]
    return [abs(sum(parts) / parts[0] - 1) for parts in product(*areas)]


def test_sbc_on_the_64_summed_standards(aldehydes):
    method, runs = aldehydes
    errors = [
        summed_errors(method, runs, name, sorted(set(RETENTION_MIN) - {name})) for name in RETENTION_MIN
    ]
    print(f"SBC, summed standards: mean {np.mean(errors):.2%}, worst {np.max(errors):.2%}")
    assert method.warnings == ()
    assert np.mean(errors) < 0.015
    assert np.max(errors) < 0.05


def test_sbc_on_the_real_mixtures(aldehydes, real_data):
    method, runs = aldehydes
    standards, mixtures = (
        list(csv.DictReader((real_data / "aldehydes" / name).read_text(encoding="utf-8").splitlines()))
        for name in ("standards.csv", "mixtures.csv")
    )
    errors = []
    for name in RETENTION_MIN:
        points = [
            (area(method, runs[s["file"][:-4]], name), float(s["concentration"]))
            for s in standards
            if s["analyte"] == name
        ]
        line = np.polyfit(*np.transpose(points), 1)
        errors.append(
            [
                abs(np.polyval(line, area(method, runs[m["file"][:-4]], name)) / float(m[name]) - 1)
                for m in mixtures
            ]
        )
    print(f"SBC, mixtures: mean {np.mean(errors):.2%}, by compound {np.mean(errors, axis=1)}")
    assert np.mean(errors) < 0.04


def test_desc_with_one_interferent(aldehydes, real_data):
    method, runs = aldehydes
    for name, other in permutations(RETENTION_MIN, 2):
        text = (
            method.text.split("[traces.")[0]
            + f'[traces.{name}]\nkind="desc"\ntarget="{name}"\nremove="{other}"'
        )
        errors = summed_errors(parse_method(text, real_data / "aldehydes", "m.toml"), runs, name, [other])
        print(f"DeSC, {name} without {other}: mean {np.mean(errors):.2%}")
        assert np.mean(errors) < 0.02
