import numpy as np
import pytest

from pdalive_simulator import Layout, SimulatorError, replay, source_from_arrays
from tests.formats.samples import MAU, ROWS, chromnav
from tests.simulator.exports import parse, played, values


@pytest.fixture
def export(real_data):
    """A 5 Hz run that was stopped before its END_TIME."""
    return real_data / "chromnav" / "GR_opt_EF.txt"


def test_replay_of_a_real_export_is_the_same_bytes(export):
    assert played(replay(export), layout=Layout(decimal_comma=True)) == export.read_bytes()


@pytest.mark.parametrize(("rate_hz", "interval", "frames"), [(12.5, "80msec", 6733), (2, "500msec", 1078)])
def test_resampled_real_export_is_its_linear_interpolation(export, rate_hz, interval, frames):
    original = parse(export.read_bytes())[1]
    header, rows = parse(played(replay(export, rate_hz)))
    assert (header["TIME_INTERVAL"], header["END_TIME"]) == (interval, "9.8000min")
    assert len(rows) == int(header["TIME_NPOINTS"]) == frames
    expected = [np.interp(np.arange(frames) / rate_hz, np.arange(2694) / 5, column) for column in original.T]
    assert np.abs(rows.T - expected).max() < 0.501


def test_replay_keeps_a_descending_axis(tmp_path):
    path = tmp_path / "run.txt"
    path.write_text(chromnav(START_WL="204.00nm", END_WL="200.00nm"))
    source = replay(path)
    assert source.wavelengths_nm.tolist() == [204, 202, 200]
    np.testing.assert_allclose(values(source), MAU)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (chromnav([*ROWS, "1\t2\t"]), "line 16: 2 values where the header says 3"),
        (chromnav([*ROWS, "1\tnan\t3\t"]), "line 16: a value is not a number"),
        (chromnav()[:-4], "line 15: the file ends in the middle"),
        (chromnav(END_WL="400.00nm"), "do not lead from START_WL to END_WL"),
        (chromnav(INTENSITY_UNIT="counts"), 'INTENSITY_UNIT is "counts"'),
        (chromnav(()), "no frames"),
        ("min;Intensity\n0;1\n", "not a ChromNAV PDA export"),
    ],
)
def test_broken_export_is_refused_before_it_is_played(tmp_path, text, message):
    path = tmp_path / "run.txt"
    path.write_text(text)
    with pytest.raises(SimulatorError, match=message):
        replay(path)


def test_uneven_arrays_land_on_even_grids():
    nm, time_min = np.array([200, 201.5, 204]), np.array([1, 1.02, 1.1])
    source = source_from_arrays(nm, time_min, 60 * time_min[:, None] + nm, rate_hz=1)
    assert (source.start_min, source.wavelengths_nm.tolist()) == (1, [200, 202, 204])
    np.testing.assert_allclose(values(source), np.arange(60, 67)[:, None] + [200, 202, 204])
