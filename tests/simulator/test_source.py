import numpy as np
import pytest

from pdalive_simulator import source_from_arrays
from tests.simulator.exports import parse, played, values


@pytest.mark.parametrize(("rate_hz", "interval", "frames"), [(12.5, "80msec", 6733), (2, "500msec", 1078)])
def test_resampled_real_export_is_its_linear_interpolation(real_data, rate_hz, interval, frames):
    original = parse((real_data / "chromnav" / "GR_opt_EF.txt").read_bytes())[1]
    source = source_from_arrays(200 + 2 * np.arange(101), np.arange(2694) / 300, original / 1000, rate_hz)
    header, rows = parse(played(source))
    assert header["TIME_INTERVAL"] == interval
    assert len(rows) == int(header["TIME_NPOINTS"]) == frames
    expected = [np.interp(np.arange(frames) / rate_hz, np.arange(2694) / 5, column) for column in original.T]
    assert np.abs(rows.T - expected).max() < 0.501


def test_uneven_arrays_land_on_even_grids():
    nm, time_min = np.array([200, 201.5, 204]), np.array([1, 1.02, 1.1])
    source = source_from_arrays(nm, time_min, 60 * time_min[:, None] + nm, rate_hz=1)
    assert (source.start_min, source.wavelengths_nm.tolist()) == (1, [200, 202, 204])
    np.testing.assert_allclose(values(source), np.arange(60, 67)[:, None] + [200, 202, 204])
