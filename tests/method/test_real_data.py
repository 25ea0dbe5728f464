"""The methods on public measurements. Run with -s to see the figures."""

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


@pytest.fixture(scope="module")
def drugs(real_data):
    folder = real_data / "chromnav"
    runs = {name: read_run(folder / name, ReadOptions()) for name in (APART, ONE_PEAK)}
    return load_method(folder / "method.toml"), runs


def peak(method, run, name, start_min, end_min):
    """Times, and the trace above a straight line between the window's ends."""
    compiled = method.compile(run.header.wavelengths_nm)
    column = [trace.name for trace in compiled.traces].index(name)
    time_min = np.linspace(start_min, end_min, 400)
    trace = np.interp(time_min, run.frames.time_min, run.frames.mau @ compiled.weights[:, column])
    if compiled.blank is not None:
        trace -= np.interp(time_min, compiled.blank_time_min, compiled.blank[:, column])
    return time_min, trace - np.linspace(trace[:10].mean(), trace[-10:].mean(), 400)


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
