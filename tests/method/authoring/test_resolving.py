import numpy as np
import pytest

from pdalive.errors import SettingsError
from pdalive.formats import read_run
from pdalive.method.authoring import resolve_window
from tests.validation.resolving import (
    ONE_PEAK,
    aldehyde_errors,
    figures,
    simulated,
    simulated_errors,
    spectrum,
)

PAIR = simulated([("a", 2.0, 100), ("b", 2.1, 50)])


@pytest.mark.parametrize(("background_min", "drift_mau"), [(None, 50), ((1.7, 1.8), 0)])
def test_components_have_their_apex_width_and_share(background_min, drift_mau):
    run = simulated([("a", 2.0, 100), ("b", 2.1, 50)], drift_mau=drift_mau)
    run.frames.mau[:] += 20 * spectrum("c")
    found = resolve_window(run, (1.8, 2.3), None, background_min, (200, 360))
    amounts = np.array([100 * spectrum("a").sum(), 50 * spectrum("b").sum()])
    assert found.warnings == ()
    assert [c.apex_min for c in found.components] == pytest.approx([2.0, 2.1], abs=0.002)
    assert [c.width_s for c in found.components] == pytest.approx([4.8, 4.8], rel=0.02)
    assert [c.share for c in found.components] == pytest.approx(amounts / amounts.sum(), abs=0.01)


@pytest.mark.parametrize("tail", [0, 0.5, 1.5])
@pytest.mark.parametrize("resolution", [0.3, 0.6, 1.0])
def test_method_on_resolved_spectra_quantifies_or_else_there_was_a_warning(resolution, tail):
    errors, warned = simulated_errors(resolution, tail, seed=7)
    assert warned or errors.max() < 0.05
    assert not (warned and errors.max() < 0.02)


@pytest.mark.parametrize(
    ("window_min", "components", "words"),
    [((1.8, 2.3), 1, "something else is there"), ((1.8, 2.3), 3, "fewer"), ((1.97, 2.3), 2, "baseline")],
)
def test_doubtful_fit_gets_a_warning(window_min, components, words):
    assert words in " ".join(resolve_window(PAIR, window_min, components).warnings)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([(9, 10)], "lasts from 0.000 to 3.997"),
        ([(2.3, 1.8)], "earlier time first"),
        ([(0.5, 1)], "no peak"),
        ([(1.8, 2.3), 0], "Give 1 to 8"),
        ([(1.8, 2.3), 2, (7, 8)], "The background"),
        ([(1.8, 2.3), 2, None, (500, 600)], "from 200 to 360 nm"),
    ],
)
def test_impossible_request_is_refused(arguments, words):
    with pytest.raises(SettingsError, match=words):
        resolve_window(PAIR, *arguments)


def test_three_real_aldehydes_are_resolved_and_measured(real_data):
    ((errors, found),) = aldehyde_errors(real_data, [(3, 3, 3)])
    assert [c.apex_min for c in found.components] == pytest.approx([2.285, 2.309, 2.339], abs=0.002)
    assert errors.mean() < 0.04
    assert "rotational ambiguity" in " ".join(found.warnings)


def test_real_single_peak_holds_two_compounds(real_data):
    found = resolve_window(read_run(real_data / "chromnav" / ONE_PEAK), (1.5, 2.6))
    bands = [c.spectrum for c in found.components]
    tops_nm = [s.wavelengths_nm[np.where(s.wavelengths_nm > 230, s.mau, 0).argmax()] for s in bands]
    assert tops_nm == pytest.approx([244, 273], abs=3)  # paracetamol's band, and caffeine's


def test_simulated_figures_need_no_real_data():
    assert {kind for kind, _, _ in figures(None, quick=True)} == {"simulated"}
