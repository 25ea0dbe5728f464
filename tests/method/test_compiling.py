import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import pinv

from pdalive.compiled import Analyte
from pdalive.errors import MethodError
from pdalive.frames import Frames, Header, Recording
from pdalive.method import default_method, load_method, parse_method
from tests.method.bench import BANDS, NM, SPECTRA, TIME_MIN, TRACES, run
from tests.method.drugs import spectrum

UV = '[traces.uv]\nkind = "wavelength"\nnm = 254\n'
AXES = {
    "same": NM,
    "finer": np.arange(190.0, 401),
    "coarser": np.arange(200.0, 361, 4),
    "shifted": NM + 1,
    "uneven": 195 + np.cumsum(np.random.default_rng(0).uniform(0.8, 1.6, 150)),
}


@pytest.fixture(scope="module")
def method(folder):
    return parse_method("range_nm = [210, 340]" + SPECTRA + TRACES, folder, "m.toml")


@pytest.mark.parametrize("axis", AXES.values(), ids=AXES)
def test_target_reads_its_height_and_the_other_nothing_on_any_axis(method, axis):
    compiled = method.compile(axis)
    assert spectrum(BANDS["a"], axis) @ compiled.weights == pytest.approx(300, rel=2e-3)
    assert spectrum(BANDS["b"], axis) @ compiled.weights == pytest.approx(0, abs=1)
    assert not compiled.weights[(axis < 210) | (axis > 340)].any()
    assert np.linalg.norm(compiled.weights[:, 1:], axis=0).max() < 1
    assert compiled.warnings == ()
    assert method.compile(axis.copy()) is compiled


@pytest.mark.parametrize("axis", [NM[10:], NM[:50], NM[::20], NM[:1]])
def test_axis_that_cannot_serve_is_refused(method, axis):
    with pytest.raises(MethodError, match=r"m\.toml, range_nm"):
        method.compile(axis)


def test_without_a_range_the_shared_wavelengths_are_used(folder):
    method = parse_method(SPECTRA + TRACES, folder, "m.toml")
    assert method.compile(np.arange(220.0, 500)).range_nm == (220, 360)


@pytest.mark.parametrize("sigma_y_mau", [None, 0.005])
def test_papers_form_gives_equation_6(folder, sigma_y_mau):
    text = SPECTRA + '[traces.t]\nkind = "sbc"\ntarget = "a"\nridge = 0\n'
    text += 'noise = [{ file = "apart.csv", exclude_min = [[0.7, 1.3], [2.9, 3]] }, "blank.csv"]\n'
    text += f"sigma_y_mau = {sigma_y_mau}" if sigma_y_mau else ""
    compiled = parse_method(text, folder, "m.toml").compile(NM)
    apart, sample = run(1, 1, 1), run(9, 0.4, 2)
    g = apart[98:103].mean(axis=0) - apart[70:76].mean(axis=0)
    g /= g.max()
    noise = np.r_[apart[:70], apart[131:290], run(2)]
    b = pinv(np.cov(noise.T)) @ g
    b = sigma_y_mau**2 * b / (1 + sigma_y_mau**2 * g @ b) if sigma_y_mau else b / (g @ b)
    trace = (sample @ compiled.weights - compiled.offsets)[:, 0]
    np.testing.assert_allclose(trace, (sample - noise.mean(axis=0)) @ b, atol=1e-4)


def test_blank_goes_through_the_weights_in_place_of_the_offsets(folder):
    compiled = parse_method('blank = "blank.csv"' + SPECTRA + TRACES, folder, "m.toml").compile(NM)
    np.testing.assert_allclose(compiled.blank, run(2) @ compiled.weights, atol=1e-12)
    np.testing.assert_allclose(compiled.blank_time_min, TIME_MIN)
    assert not compiled.offsets.any()


def test_blank_is_the_background_of_a_spectrum_that_names_none(folder):
    text = 'blank = "blank.csv"\nspectra.a = { file = "apart.csv", between_min = [0.999, 1.001] }\n' + UV
    compiled = parse_method(text, folder, "m.toml").compile(NM)
    np.testing.assert_allclose(compiled.spectra["a"], spectrum(BANDS["a"], NM), atol=0.06)


def test_wavelength_less_its_reference(folder):
    text = UV + "bandwidth_nm = 5\nreference_nm = 340\nreference_bandwidth_nm = 30"
    method = parse_method(text, folder, "m.toml")
    assert NM @ method.compile(NM).weights == pytest.approx(254 - 340)
    with pytest.raises(MethodError, match=r"traces\.uv: .* does not cover"):
        method.compile(NM[:-4])


def test_desc_without_a_target_reads_in_mau_per_nm(folder):
    compiled = parse_method('traces.d = { kind = "desc", nm = 250.5 }', folder, "m.toml").compile(NM)
    assert 3 * NM @ compiled.weights == pytest.approx(3)
    assert compiled.traces[0].unit == "mAU/nm"


@pytest.mark.parametrize(("separator", "mark", "scale"), [(",", ".", 1), (";", ",", 1e-3), ("\t", ".", 50)])
def test_spectrum_from_two_columns_in_any_unit(folder, tmp_path, separator, mark, scale):
    nm = np.arange(400, 199, -0.5)
    for name, bands in BANDS.items():
        rows = [f"{x}{separator}{y}".replace(".", mark) for x, y in np.c_[nm, scale * spectrum(bands, nm)]]
        (tmp_path / name).write_text("\n".join([f"nm{separator}Abs", *rows]), encoding="utf-8")
    text = "".join(f"spectra.{name}.file = '{tmp_path / name}'\n" for name in BANDS) + TRACES
    weights = parse_method(text, folder, "m.toml").compile(NM).weights
    assert (spectrum(BANDS["a"], NM) + spectrum(BANDS["b"], NM)) @ weights == pytest.approx(300, abs=1)


def test_stored_run_is_read_once_and_equals_its_file(folder, method):
    calls = []

    def stored_run(db, name):
        calls.append((db, name))
        return Recording(name, Header("csv", NM), Frames(TIME_MIN, run(1, 1, 1)))

    (folder / "lab.db").touch()
    text = method.text.replace('{ file = "apart.csv"', '{ run = 7, db = "lab.db"')
    stored = parse_method(
        text.replace('file = "apart.csv"', 'run = "7"\ndb = "lab.db"'), folder, "m", stored_run
    )
    np.testing.assert_allclose(stored.compile(NM).weights, method.compile(NM).weights, atol=1e-9)
    assert calls == [(folder.resolve() / "lab.db", "7")]
    assert {path.name for path in stored.files} == {"lab.db", "blank.csv"}


def test_analyte_defaults(folder):
    compiled = parse_method(UV + "[analytes.x]\nretention_min = 10", folder, "m.toml").compile(NM)
    assert compiled.analytes == (Analyte("x", "uv", 10, 0.2, ""),)


@pytest.mark.parametrize(
    ("axis", "name", "nm"),
    [
        (NM + 1, "uv254", 254),
        ([300, 302], "uv300", 300),
        ([230.5], "uv230.5", 230.5),
        ([210, 280], "uv280", 280),
    ],
)
def test_default_method_serves_any_axis(axis, name, nm):
    compiled = default_method().compile(np.array(axis))
    assert compiled.traces[0].name == name
    assert axis @ compiled.weights == pytest.approx(nm)
    assert parse_method(compiled.text, Path(), "m").compile(np.array(axis)).traces == compiled.traces


def test_example_loads_as_it_is_and_with_everything_switched_on(folder):
    path = Path(__file__).parents[2] / "config" / "method.toml"
    example = load_method(path)
    assert [trace.name for trace in example.compile(NM).traces] == ["uv254", "uv273"]
    text = re.sub(r"(?m)^# (?=\[|\w+ = )", "", example.text).replace("= 360", "= 340")
    files = {"standards.txt": "apart.csv", "blank.txt": "blank.csv"}
    times = {"1.69, 1.74": "0.98, 1.02", "2.46, 2.51": "1.98, 2.02", "2.2, 3.0": "1.7, 2.3"}
    for old, new in (files | times).items():
        text = text.replace(old, new)
    assert len(parse_method(text, folder, "m.toml").compile(NM).traces) == 4


def test_scipy_is_not_imported():
    code = "import sys, pdalive.method; print('scipy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
