"""Methods learnt from nothing but a sample list."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pdalive.formats import read_run
from pdalive.frames import Frames
from pdalive.method.learning import learn
from pdalive.method.learning.components import find_components
from pdalive.method.learning.standards import Run, Standards
from pdalive.settings.list_file import read_list
from tests.benchmarks.plate import whole_runs
from tests.validation import learning

NM = np.arange(220, 320, 4)
BANDS_NM = {"a": 245, "b": 285, "twin": 245, "isomer": 250, "impurity": 265, "other": 305, "solvent": 192}


def sequence(times_min, *runs, sigma_s=1.2, baseline=lambda time_min, rng: 0):
    """Simulated. Each run is its role and its amounts; the list gives those of standards."""
    names = [name for name in times_min if name not in ("impurity", "other", "solvent")]
    time_min = np.arange(900) / 600
    Path("runs").mkdir()
    lines = [",".join(["file,role", *(f"{name} (mM)" for name in names)])]
    for number, (role, amounts) in enumerate(runs):
        rng = np.random.default_rng(number)
        mau = rng.normal(0, 0.03, (len(time_min), len(NM))) + baseline(time_min[:, None], rng)
        for name, amount in amounts.items():
            profile = np.exp(-0.5 * (60 * (time_min - times_min[name]) / sigma_s) ** 2)
            mau += 100 * amount * np.outer(profile, np.exp(-0.5 * ((NM - BANDS_NM[name]) / 18) ** 2))
        rows = "\n".join(
            f"{t:.5f}," + ",".join(f"{v:.3f}" for v in row) for t, row in zip(time_min, mau, strict=True)
        )
        Path(f"runs/r{number}.csv").write_text(f",{','.join(map(str, NM))}\n{rows}\n")
        listed = (str(amounts.get(name, "")) * (role == "standard") for name in names)
        lines.append(",".join([f"r{number}.csv", role, *listed]))
    Path("runs/samples.csv").write_text("\n".join(lines))


def last(pdalive, *options):
    results = pdalive.json("quantify", "runs", *options)[-1]["results"]
    return {name: result["concentration"] for name, result in results.items()}


@pytest.mark.parametrize(
    "standards",
    [
        [{"a": 1}, {"a": 3}, {"b": 1}, {"b": 3}],
        [{"a": 1, "b": 3}, {"a": 2, "b": 1}, {"a": 3, "b": 2}],
        [{"a": 2, "impurity": 0.1}, {"b": 2, "impurity": 0.1}],
    ],
    ids=["pure", "overlapped mixtures", "one level with an impurity"],
)
def test_overlapped_compounds_are_learnt_and_measured(pdalive, standards):
    runs = [("standard", amounts) for amounts in standards]
    sequence({"a": 0.7, "b": 0.74, "impurity": 1.1}, *runs, ("sample", {"a": 1.5, "b": 2.5}))
    assert last(pdalive) == pytest.approx({"a": 1.5, "b": 2.5}, rel=0.01)


def levels(*amounts):
    return [("standard", {"a": amount}) for amount in amounts]


def relist(*amounts):
    rows = (f"r{number}.csv,standard,{amount}" for number, amount in enumerate(amounts))
    Path("runs/samples.csv").write_text("\n".join(["file,role,a (mM)", *rows]))


@pytest.mark.parametrize("blanks", [[], [("blank", {})]], ids=["no blank", "blank"])
@pytest.mark.parametrize(
    "baseline",
    [
        lambda time_min, _: 200 * np.exp(-(((time_min - 0.9) / 0.5) ** 2) - (NM - 220) / 60),
        lambda time_min, _: np.interp(time_min, [0.1, 1.2, 1.25], [0, 200, 0]) * np.exp((220 - NM) / 60),
        lambda time_min, rng: rng.normal(size=(len(time_min), len(NM))) * np.where(NM < 226, 400, 0),
    ],
    ids=["a hump", "a gradient", "no light in the far UV"],
)
def test_a_small_peak_is_learnt_beside_what_is_far_higher(pdalive, blanks, baseline):
    runs = *blanks, *levels(0.03, 0.1, 0.2), ("sample", {"a": 0.15})
    sequence({"a": 0.55}, *runs, sigma_s=0.4, baseline=baseline)
    assert last(pdalive) == pytest.approx({"a": 0.15}, rel=0.03)


def test_standards_that_are_lost_in_the_noise_do_not_stop_it(pdalive):
    sequence({"a": 0.7}, *levels(0.0002, 0.0004, 0.002, 0.003, 0.004), ("sample", {"a": 0.003}))
    assert last(pdalive) == pytest.approx({"a": 0.003}, rel=0.1)


def test_a_blank_that_holds_the_analyte_is_left_out_with_a_warning(pdalive):
    sequence({"a": 0.7}, ("blank", {"a": 0.8}), *levels(1, 2, 4), ("sample", {"a": 3}))
    assert 'without the blank "r0.csv", which has 20% as much' in pdalive("learn", "runs").output
    assert last(pdalive) == pytest.approx({"a": 3}, rel=0.01)


@pytest.mark.parametrize(
    ("held", "told"),
    [
        ((1, 0, 4), '"r1.csv" has none of it'),
        ((1, 2, 0), '"r2.csv" should hold "a"'),
        ((1, 0.2, 4), '"r1.csv" has 0.1 times its amount'),
        ((2, 1, 4), '"r0.csv" has 2 times its amount and "r1.csv" has 0.5 times'),
    ],
    ids=["a failed injection", "the highest failed", "a wrong dilution", "swapped vials"],
)
def test_the_standard_that_does_not_fit_is_named(pdalive, held, told):
    sequence({"a": 0.7}, *levels(*held))
    relist(1, 2, 4)
    assert told in pdalive("learn", "runs", ok=False).output


def test_dilutions_of_one_stock_bring_a_question_and_no_guess(pdalive):
    runs = [("standard", {"a": level, "b": 2 * level}) for level in (1, 2, 3)]
    sequence({"a": 0.6, "b": 0.9}, *runs, ("sample", {"a": 1.5, "b": 2.5}))
    asked = pdalive("learn", "runs", ok=False).output
    assert "--peak" in asked and "0.60" in asked and "0.90" in asked and "\\n" not in asked
    assert "blank" not in asked
    assert last(pdalive, "--peak", "a=0.6", "--peak", "b=0.9") == pytest.approx(
        {"a": 1.5, "b": 2.5}, rel=0.01
    )


def test_compounds_of_one_spectrum_are_told_apart_by_their_standards(pdalive):
    runs = [("standard", {"a": 2}), ("standard", {"twin": 2}), ("sample", {"a": 1, "twin": 3})]
    sequence({"a": 0.6, "twin": 0.8}, *runs)
    assert last(pdalive) == pytest.approx({"a": 1, "twin": 3}, rel=0.01)


@pytest.mark.parametrize("levels", [[2], [1, 2, 4]])
def test_like_compounds_that_elute_together_are_not_taken_for_their_impurities(pdalive, levels):
    runs = [
        ("standard", {name: level, impurity: level / 50})
        for name, impurity in (("a", "impurity"), ("isomer", "other"))
        for level in levels
    ]
    times_min = {"a": 0.7, "isomer": 0.71, "impurity": 1.1, "other": 0.4}
    sequence(times_min, ("blank", {}), *runs, ("sample", {"a": 1.5, "isomer": 2.5}))
    assert last(pdalive) == pytest.approx({"a": 1.5, "isomer": 2.5}, rel=0.01)


def test_compounds_that_nothing_tells_apart_bring_a_question_and_no_impurity(pdalive):
    runs = [("standard", {"a": 2, "impurity": 0.04}), ("standard", {"twin": 2, "other": 0.04})]
    sequence({"a": 0.7, "twin": 0.7, "impurity": 1.1, "other": 0.4}, ("blank", {}), *runs)
    asked = pdalive("learn", "runs", ok=False).output
    assert "--peak a=MIN" in asked and "0.700 min" in asked


@pytest.mark.parametrize("solvent", [5, 50, 200])
def test_a_solvent_that_the_blank_lacks_is_not_taken_for_the_internal_standard(pdalive, solvent):
    standards = [("standard", {"a": level, "b": 1, "solvent": solvent}) for level in (1, 2, 3)]
    # Only 80% of the sample is injected, and it has less of the solvent.
    sample = ("sample", {"a": 0.8 * 1.5, "b": 0.8, "solvent": solvent / 2})
    sequence({"a": 0.9, "b": 1.1, "solvent": 0.3}, ("blank", {}), *standards, sample)
    listed = Path("runs/samples.csv")
    listed.write_text(listed.read_text().replace("b (mM)", "b (internal standard)"))
    assert "to be the solvent's" in pdalive("learn", "runs").output
    assert last(pdalive)["a"] == pytest.approx(1.5, rel=0.01)


def test_the_solvent_of_a_stock_follows_its_amounts_too_so_learning_asks(pdalive):
    standards = [("standard", {"a": level, "solvent": 60 * level}) for level in (0.5, 1, 2)]
    sequence({"a": 0.9, "solvent": 0.3}, ("blank", {}), *standards, ("sample", {"a": 1.5}))
    asked = pdalive("learn", "runs", ok=False).output
    assert "--peak a=MIN" in asked and "0.300 min" in asked and "0.900 min" in asked
    assert last(pdalive, "--peak", "a=0.9")["a"] == pytest.approx(1.5, rel=0.01)


def test_without_a_blank_the_solvent_front_is_not_taken_for_a_missing_internal_standard(pdalive):
    runs = [("standard", {"a": level, "other": 1}) for level in (1, 2, 3)]
    sequence({"a": 0.9, "other": 0.25}, *runs)
    header, *rows = Path("runs/samples.csv").read_text().splitlines()
    Path("runs/samples.csv").write_text(
        "\n".join([f"{header},b (internal standard)", *(f"{r},1" for r in rows)])
    )
    asked = pdalive("learn", "runs", ok=False).output
    assert "--peak b=MIN" in asked and "no blank" in asked


def test_the_window_of_a_named_peak_leaves_out_a_larger_one_of_its_spectrum(pdalive):
    runs = [("standard", {"a": 1, "twin": 4}), ("sample", {"a": 0.5, "twin": 4})]
    sequence({"a": 1.3, "twin": 1.324}, *runs, sigma_s=0.2)
    listed = Path("runs/samples.csv")
    listed.write_text("\n".join(line.rpartition(",")[0] for line in listed.read_text().splitlines()))
    assert last(pdalive, "--peak", "a=1.3") == pytest.approx({"a": 0.5}, rel=0.01)


def test_a_far_larger_peak_that_all_standards_have_alike_brings_no_question(pdalive):
    runs = [("standard", {name: 0.2, "other": 5}) for name in "ab"]
    sequence({"a": 0.7, "b": 0.9, "other": 0.3}, *runs, ("sample", {"a": 0.15, "b": 0.25, "other": 5}))
    assert last(pdalive) == pytest.approx({"a": 0.15, "b": 0.25}, rel=0.01)


@pytest.mark.parametrize("names", [("a", "b"), ("b", "a")])
def test_one_pure_standard_settles_a_mixed_stock_in_any_order_of_columns(pdalive, names):
    runs = [*(("standard", {"a": level, "b": level}) for level in (1, 2, 3, 4)), ("standard", {"b": 2})]
    sequence({name: {"a": 0.6, "b": 0.9}[name] for name in names}, *runs, ("sample", {"a": 1.5, "b": 2.5}))
    assert last(pdalive) == pytest.approx({"a": 1.5, "b": 2.5}, rel=0.01)


def test_a_blank_that_holds_the_internal_standard_is_asked_about(pdalive):
    runs = [("standard", {"a": level, "b": 1, "impurity": 0.02}) for level in (1, 2, 3)]
    times_min = {"a": 0.6, "b": 0.9, "impurity": 1.1}
    sequence(times_min, ("blank", {"b": 1}), *runs, ("sample", {"a": 1.5, "b": 1}))
    listed = Path("runs/samples.csv")
    listed.write_text(listed.read_text().replace("b (mM)", "b (internal standard)") + "1")
    assert 'If the blank "r0.csv" holds "b"' in pdalive("learn", "runs", ok=False).output
    listed.write_text(listed.read_text().replace("blank,,", "blank,,1"))
    assert last(pdalive)["a"] == pytest.approx(1.5, rel=0.01)


def test_the_method_stands_alone_and_owes_nothing_to_the_samples(pdalive):
    sequence({"a": 0.7, "b": 0.74}, ("standard", {"a": 2}), ("standard", {"b": 2}), ("sample", {"a": 1}))
    pdalive("learn", "runs", "--out", "m.toml")
    text = Path("m.toml").read_text(encoding="utf-8")
    shutil.move("runs/r2.csv", "sample.csv")
    pdalive("learn", "runs", "--out", "m.toml", "--force")
    assert Path("m.toml").read_text(encoding="utf-8") == text and len(text.splitlines()) < 120
    shutil.rmtree("runs")
    (run,) = pdalive.json("process", "sample.csv", "--method", "m.toml")
    assert run["results"]["a"]["retention_min"] == pytest.approx(0.7, abs=0.002)


def test_real_aldehydes_from_their_list_alone(real_data):
    sums, mixtures = learning.aldehydes(real_data)
    assert np.mean(sums) < 0.015 and np.mean(mixtures) < 0.04


@pytest.mark.parametrize("whole", [False, True], ids=["as cut", "set into a whole run"])
def test_real_cyanation_yields_from_their_list_alone(real_data, tmp_path, whole):
    if whole:
        source, folder, write = real_data / "cyanation", tmp_path / "cyanation", whole_runs()
        folder.mkdir()
        for name in ("samples.csv", "published_yields.csv"):
            shutil.copyfile(source / name, folder / name)
        for row in read_list(source / "samples.csv").rows:
            write(source / row.file, row.role, folder / row.file)
    errors, doubted, warnings = learning.cyanation(tmp_path if whole else real_data)
    assert np.mean(errors) < 3 and np.mean(warnings) < 1 and np.mean(doubted) <= 1 / 7


@pytest.mark.parametrize("kept_min", [(2.35, 4.1), (2.25, 4.2)])
def test_a_saturated_analytes_own_tail_is_no_impurity(real_data, kept_min):
    """The product's top is saturated under 210 nm, and its tail is not."""

    def read(row):
        run = read_run(real_data / "cyanation" / row.file)
        return replace(run, frames=run.frames[slice(*run.frames.time_min.searchsorted(kept_min))])

    assert "impurity" not in learn(read_list(real_data / "cyanation" / "samples.csv"), read).text


@pytest.mark.parametrize(
    ("tolerance", "baseline_tolerance", "doubt"),
    [(0.025, 0.005, "baseline_uncertain"), (0.015, 0.05, "unknown_interferent")],
)
def test_a_doubt_is_lifted_where_the_fit_finds_the_same_area(
    pdalive, real_data, monkeypatch, tolerance, baseline_tolerance, doubt
):
    """Other compounds lie around this well's internal standard, and tight tolerances make doubts of them."""

    def flags(more):
        Path("n.toml").write_text(
            re.sub("(?m)^tolerance = .*", f"tolerance = {tolerance}\n{more}", text), "utf-8"
        )
        runs = pdalive.json("quantify", real_data / "cyanation", "--method", "n.toml")
        return next(run["results"]["tetralin"]["flags"] for run in runs if run["name"] == "sample_4")

    pdalive("learn", real_data / "cyanation", "--out", "m.toml")
    text = Path("m.toml").read_text("utf-8")
    monkeypatch.setattr("pdalive.chemometrics.peaks.integration._TOLERANCE", baseline_tolerance)
    # On Windows a worker starts afresh, without that patch.
    monkeypatch.setattr("pdalive.batch.folder._PARALLEL_BYTES", np.inf)
    assert set(flags("correct = false")) ^ set(flags("")) == {doubt}


def test_a_peak_on_a_hump_is_one_component_and_not_the_humps_too():
    time_min = np.arange(2400) / 600
    mau = np.random.default_rng(0).normal(0, 0.01, (len(time_min), len(NM)))
    for at_min, sigma_s, height, nm in ((1.9, 1.2, 300, 245), (2.0, 15, 3, 285)):
        profile = np.exp(-0.5 * (60 * (time_min - at_min) / sigma_s) ** 2)
        mau += height * np.outer(profile, np.exp(-0.5 * ((NM - nm) / 18) ** 2))
    run = Run("run", {"a": 1.0}, Frames(time_min, mau))
    standards = Standards("list", ("a",), NM.astype(float), (run,), np.full(len(NM), 1 / len(NM)), 2.8)
    tops = sorted(each.spectrum.max() for each in find_components(standards, run))
    assert tops == pytest.approx([3, 300], rel=0.15)
