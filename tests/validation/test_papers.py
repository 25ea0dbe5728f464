import pytest

from tests.validation import papers


def test_enantiomer_ratios_are_within_1_percent():
    for errors in papers.enantiomer_errors(2).values():
        assert len(errors) == 4
        assert max(errors) < 0.01


def test_desc_shows_seven_peaks_of_allethrin_and_three_of_bromuconazole():
    for run in papers.pesticide_peaks(2):
        assert run["allethrin"] == pytest.approx([2.01, 2.12, 2.26, 2.40, 2.52, 2.68, 3.06], abs=0.02)
        assert run["bromuconazole"] == pytest.approx([2.42, 2.63, 2.86], abs=0.02)
        assert len(run["uv220"]) < 10


def test_tianeptine_is_measured_under_its_impurity_and_denoising_lowers_its_limit():
    smooth, rough = papers.tianeptine(2), papers.tianeptine(2, denoised=False)
    assert smooth["found"] == pytest.approx(3.18, rel=0.01)
    assert smooth["r2"].min() >= 0.9997
    assert (smooth["lod_snr"] < rough["lod_snr"]).all()
