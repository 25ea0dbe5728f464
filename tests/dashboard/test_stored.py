"""Runs, downloads and calibrations, on five runs whose peaks are in known proportions."""

import csv
import os
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.dashboard.browsing import Served
from tests.system.lab import UV_METHOD, Lab, append, counts, export, until

AMOUNTS = {"std_1": 1, "std_2": 2, "std_4": 4, "sample_in": 3, "sample_over": 6}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("stored"))
    lab.method.write_text(f'{UV_METHOD}[analytes.dye]\ntrace = "uv"\nretention_min = 0.5\nunit = "mM"\n')
    for seed, (name, amount) in enumerate(AMOUNTS.items()):
        folder = lab.folder if name.startswith("std") else lab.incoming
        append(folder / f"{name}.txt", export(amount * counts(600, seed)))
    # Files that are written within one tick of the clock would have no order.
    written_ns = (lab.incoming / "sample_over.txt").stat().st_mtime_ns
    os.utime(lab.incoming / "sample_in.txt", ns=(written_ns - 2 * 10**9,) * 2)
    table = "".join(f"std_{amount}.txt,dye,{amount}\n" for amount in (1, 2, 4))
    (lab.folder / "standards.csv").write_text(f"file,analyte,concentration\n{table}")
    try:
        lab.command("calibrate", "--method", lab.method, "--standards", "standards.csv", "--db", lab.db)
        lab.start()
        until(lambda: [status for _, status, _ in lab.runs()] == ["complete"] * 5)
        with Served("dashboard", "--config", lab.config) as served:
            yield lab, served.url
    finally:
        lab.close()


def saved(page, link):
    with page.expect_download() as saving:
        page.get_by_role("link", name=link).click()
    return saving.value.path()


def test_an_idle_daemon_shows_its_last_run_and_a_flag_goes_wherever_its_concentration_does(stored, page):
    page.goto(stored[1])
    expect(page.locator("h1")).to_have_text("sample_over")
    flagged = re.compile(r"(5\.9\d\d|6\.0\d\d) mM.*outside the calibrated range")
    page.get_by_role("link", name="Runs").click()
    expect(page.get_by_role("row", name="sample_over")).to_contain_text(flagged)
    expect(page.locator(".sequence .legend")).to_contain_text("Doubtful")
    points = page.evaluate("document.querySelector('.sequence').data")
    assert [each["y"] for each in points[:2]] == [pytest.approx([mm], rel=0.01) for mm in (3, 6)]
    assert "outside the calibrated range" in points[1]["hovertext"][0]
    page.get_by_label("Search runs").fill("over")
    expect(page.locator(".list tbody tr")).to_have_count(1)
    page.get_by_role("link", name="sample_over").click()
    for place in (".lanes", ".results", ".peaks"):
        expect(page.locator(place)).to_contain_text(flagged)


def test_downloads_are_what_the_commands_write(stored, page):
    lab, url = stored
    page.goto(f"{url}#runs?run=sample_in")
    traces = np.loadtxt(saved(page, "Traces CSV"), delimiter=",", skiprows=1)
    np.testing.assert_array_equal(traces, lab.exported("sample_in", "--traces"))
    assert "sample_in" in saved(page, "Report").read_text(encoding="utf-8")
    page.get_by_role("link", name="All runs").click()
    expect(page.locator(".list tbody tr")).to_have_count(5)
    lab.command("results", "--db", lab.db, "--csv", "results.csv")
    got, wanted = (
        sorted(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))
        for path in (saved(page, "Results CSV"), lab.folder / "results.csv")
    )
    assert got == wanted


def test_a_calibration_shows_its_line_and_figures_in_either_theme(stored, page):
    page.goto(f"{stored[1]}#calibrations")
    expect(page.locator(".line")).to_contain_text("Area (mAU·s)")
    expect(page.locator(".line")).to_contain_text("Concentration (mM)")
    slope = re.search(r"([\d.]+) mAU·s per mM", page.get_by_role("row", name="Slope").inner_text())
    # A Gaussian of 34 mAU and sigma 1.2 s.
    assert float(slope[1]) == pytest.approx(34 * 1.2 * np.sqrt(2 * np.pi), rel=0.01)
    paper = "document.querySelector('.line').layout.paper_bgcolor"
    light = page.evaluate(paper)
    page.get_by_role("button", name="Dark theme").press("Enter")
    until(lambda: page.evaluate(paper) != light)


def test_a_run_that_is_not_there_is_explained(stored, page):
    page.goto(f"{stored[1]}#runs?run=nothing")
    expect(page.locator(".notice")).to_contain_text('no run "nothing"')
