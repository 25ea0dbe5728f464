import numpy as np
import pytest

from pdalive.errors import MethodError, SettingsError
from pdalive.formats import ReadOptions, read_run
from pdalive.method import parse_method
from pdalive.method.authoring import Pick, Source, pair_method, starter_method
from tests.method import drugs
from tests.method.authoring.test_starter import weights
from tests.method.bench import lacks_only_units
from tests.validation.resolving import APART, ONE_PEAK, areas, recording, simulated

PICKS = (Pick("a", 1.04), Pick("b", 1.95))
SPECTRUM = "[spectra.a]\nnm = [200, 210, 220, 230, 240]\nmau = [10, 50, 100, 50, 10]\n"
HELD = (
    "[backgrounds.b]\nnm = [200, 210, 220, 230, 240]\ntime_min = [1, 2]\nframes = [3, 1]\n"
    "mau = [[0, 0, 0, 0, 0], [8, 4, 2, 1, 0]]\n"
    "[traces.t]\nkind = 'sbc'\ntarget = 'a'\nnoise = [{ background = 'b' }]\n"
)


@pytest.fixture(scope="module")
def apart():
    return simulated([("a", 1.0, 100), ("b", 2.0, 100)], drift_mau=50)


def test_text_alone_measures_peaks_that_coincide(apart, tmp_path):
    pair = pair_method(apart, PICKS, read=ReadOptions(unit="mAU"))
    loaded = parse_method(pair.method.text, tmp_path, "m.toml")
    assert loaded.files == pair.warnings == () and lacks_only_units(loaded) and loaded.read.unit == "mAU"
    method = loaded.compile(apart.header.wavelengths_nm)
    together = simulated([("a", 1.5, 50), ("b", 1.5, 200)], seed=1, drift_mau=50)
    for kind in ("sbc", "desc"):
        both = weights(method, f"a_{kind}", f"b_{kind}")
        alone = [areas(apart, both, (at - 0.2, at + 0.2))[n] for n, at in enumerate((1, 2))]
        assert areas(together, both, (1.3, 1.7)) / alone == pytest.approx([0.5, 2], rel=0.01)


@pytest.mark.parametrize(("others_mau", "warned"), [(0, False), (200, True)])
def test_a_gradient_does_not_show_on_sbc(others_mau, warned):
    heights = [200 if number in (1, 5) else others_mau for number in range(11)]
    pair = pair_method(
        recording(drugs.TIME_MIN, drugs.NM, drugs.run(heights, seed=1)), (Pick("a", 2.3), Pick("b", 5.8))
    )
    assert any("other peaks" in warning for warning in pair.warnings) == warned
    blank, method = drugs.run([0] * 11, seed=2), pair.method.compile(drugs.NM)
    assert np.ptp(blank[:, pair.range_nm[0] == drugs.NM]) > 100
    assert np.ptp(blank @ weights(method, "a_sbc", "b_sbc"), axis=0).max() < 1


def test_held_background_serves_as_the_whole_real_run_does(real_data, tmp_path):
    run = read_run(real_data / "chromnav" / APART)
    axis, source = run.header.wavelengths_nm, Source(real_data / "chromnav" / APART)
    text = starter_method(run, {"a": 1.7, "b": 2.48}, source, tmp_path / "m.toml").text
    methods = parse_method(text, tmp_path, "m"), pair_method(run, (Pick("a", 1.7), Pick("b", 2.48))).method
    mau = read_run(real_data / "chromnav" / ONE_PEAK).frames.mau
    whole, held = (mau @ weights(method.compile(axis), "a_sbc", "b_sbc") for method in methods)
    assert np.abs(held - whole).max() < 0.01 * whole.max()


def test_choices_reach_the_method(apart):
    picks = (Pick("2,4-D", 1.0, retention_min=1.5), Pick('"b"', 2.0))
    first, second = pair_method(apart, picks, (220, 320), "desc").method.analytes
    assert (first.name, first.trace, first.retention_min) == ("2,4-D", "2_4-D_desc", 1.5)
    assert (second.name, second.retention_min) == ('"b"', pytest.approx(2, abs=0.003))


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (Pick("a", 2), "name of its own"),
        (Pick("b\n", 2), "cannot name"),
        (Pick("b", 1.04), "two different peaks"),
        (Pick("b", 0.99), "too few"),
        (Pick("b", 1.5), "no peak at 1.5"),
        (Pick("b", 99), "outside"),
    ],
)
def test_impossible_pair_is_refused(apart, second, words):
    with pytest.raises(SettingsError, match=words):
        pair_method(apart, (PICKS[0], second))


def test_a_peak_that_looks_like_baseline_gets_a_warning():
    run = simulated([("a", 1.0, 200), ("b", 2.0, 2)])
    assert "mAU high. Check that it is the peak you meant" in pair_method(run, PICKS).warnings[0]


def test_a_real_ripple_on_a_tail_is_not_taken_for_a_part_of_the_main_peak(real_data):
    run = read_run(real_data / "chromnav" / ONE_PEAK)
    method = pair_method(run, (Pick("a", 2.08), Pick("b", 2.64))).method
    assert [each.retention_min for each in method.analytes] == pytest.approx([2.08, 2.66], abs=0.03)
    assert "is only 2 mAU high" in method.text


def test_held_spectrum_reads_its_height_and_held_background_nothing(tmp_path):
    method = parse_method(SPECTRUM + HELD, tmp_path, "m").compile(np.arange(200.0, 241, 10))
    assert [10, 50, 100, 50, 10] @ method.weights == pytest.approx(100)
    assert [8, 4, 2, 1, 0] @ method.weights == pytest.approx(0, abs=0.2)
    assert [2, 1, 0.5, 0.25, 0] @ method.weights == pytest.approx(method.offsets)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("50, 10]", "50]", 'spectra.a.mau: it has 4 values and "nm" has 5'),
        ("[200, 210,", "[210, 200,", "spectra.a.nm: 200 comes after 210"),
        ("[200, 210,", "[2, 210,", "spectra.a.nm: 2 is out of range"),
        ("[spectra.a]", "[spectra.a]\nfile = 'x'", "Take out either"),
        ("nm = [200, 210, 220, 230, 240]\n", "", "spectra.a.nm: it has 0"),
        ("[10, 50, 100, 50, 10]", "[0, 0, 0, 0, 0]", "zero or mostly negative"),
        ("[3, 1]", "[3, 0]", r"backgrounds.b.frames\[2\]"),
        ("[1, 2]", "[1]", "backgrounds.b.time_min"),
        ("2, 1, 0]", "2]", r"backgrounds.b.mau\[2\]"),
        ("= 'b'", "= 'c'", r"no \[backgrounds.c\]"),
        ("= 'b'", "= 'b', file = 'x'", "not both"),
        ("= 'b'", "= 'b', exclude_min = [0, 1.5]", "1 spectra"),
    ],
)
def test_held_values_that_cannot_work_are_refused(tmp_path, old, new, words):
    with pytest.raises(MethodError, match=words):
        parse_method((SPECTRUM + HELD).replace(old, new, 1), tmp_path, "m")
