import tomllib

import pytest

from tests.validation.random_sequences import Lab, outcomes


@pytest.mark.parametrize(
    "seed",
    [93, 51, 58, 139, 510, 588, 578, 554, 1103, 1624],
    ids=[
        "an interferent that the removed compounds mostly explain",
        "a shoulder that the spectra do not show",
        "drift beyond what one standard shows",
        "a hump of the baseline that follows the amounts by chance",
        "a baseline that passes under a valley",
        "an area that the fit leaves open",
        "an interferent among so many peaks that the noise is not known",
        "an interferent under the internal standard",
        "a baseline drawn from the flank of a dip",
        "an internal standard that moves by half its width",
    ],
)
def test_a_result_is_right_or_has_a_doubt(seed):
    _, found = outcomes(seed)
    assert found and all(error < 0.1 or doubted for error, doubted in found)


@pytest.mark.parametrize("seed", [64, 111])
def test_mixed_standards_give_the_spectrum_of_an_analyte_whose_neighbour_is_at_times_unseen(seed):
    assert max(outcome.error for outcome in outcomes(seed)[1]) < 0.1


def test_a_time_that_is_given_finds_a_small_peak_on_a_large_ones_tail(pdalive, tmp_path):
    (lab := Lab(549)).write(tmp_path)
    pdalive("learn", tmp_path, "--out", "m.toml", "--peak", "c2=3.513")
    learnt = tomllib.loads((tmp_path / "m.toml").read_text(encoding="utf-8"))["analytes"]["c2"]
    assert 60 * learnt["retention_min"] == pytest.approx(lab.at_s[2], abs=lab.sigma_s)


@pytest.mark.parametrize(
    "seed", [265, 1359], ids=["no wavelength shows the peak", "a zero crossing that fewer wavelengths lose"]
)
def test_a_trace_that_cannot_work_does_not_spoil_the_learnt_method(pdalive, tmp_path, seed):
    samples = Lab(seed).write(tmp_path)
    assert {run["name"] for run in pdalive.json("quantify", tmp_path)} > set(samples)


def test_a_time_that_is_a_little_off_does_not_split_its_peak(pdalive, tmp_path):
    Lab(1624).write(tmp_path)  # in its one standard, c2 is at 4.09 min and 0.11 min wide
    pdalive("learn", tmp_path, "--out", "m.toml", "--peak", "c2=4.16", "--peak", "is=3.53")
    learnt = tomllib.loads((tmp_path / "m.toml").read_text(encoding="utf-8"))["analytes"]["c2"]
    assert learnt["retention_min"] == pytest.approx(4.09, abs=0.01)


def test_a_faint_peak_that_is_taken_for_an_analyte_brings_a_warning(pdalive, tmp_path):
    Lab(2301).write(tmp_path)  # c1 hides on the tail of c2, and only its impurity follows its amounts
    assert "If it hides beside a larger peak" in pdalive("learn", tmp_path, "--out", "m.toml").output


def test_the_noise_of_weak_standards_is_no_variation_of_their_spectra(pdalive, tmp_path):
    Lab(527).write(tmp_path)  # simulated spectra never vary
    pdalive("learn", tmp_path, "--out", "m.toml")
    assert "spectrum_error = 0.01," in (tmp_path / "m.toml").read_text(encoding="utf-8").replace("\n", ",")
