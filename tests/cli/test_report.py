import hashlib
import re
import sqlite3
from contextlib import closing
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from pdalive_clients import Remote
from pdalive_clients.exports.report import report_html
from pdalive_clients.exports.report_markup import figure, span
from pdalive_clients.exports.report_plots import thinned
from tests.cli.test_exports import DB, STORE, sample, store  # noqa: F401
from tests.quantitation.bench import METHOD, microau
from tests.system.conftest import lab  # noqa: F401
from tests.system.lab import counts, export


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.text, self.rows, self._tag = html, [], "", [], None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        elif tag == "td":
            self.rows[-1].append("")
            self._tag = tag

    def handle_endtag(self, tag):
        self._tag = None if tag == "td" else self._tag

    def handle_data(self, data):
        self.text += data
        if self._tag:
            self.rows[-1][-1] += data

    def row(self, first):
        return next(row for row in self.rows if row[:1] == [first])

    def drawn(self, kind):
        lines = [each["points"] for _, each in self.tags if each.get("class") == kind]
        return [np.array([point.split(",") for point in line.split()], float) for line in lines]


def report(pdalive, run, *more):
    assert pdalive.json("export", run, *DB, "--report", "r.html", *more)[0]["files"] == ["r.html"]
    return Page(Path("r.html").read_text(encoding="utf-8"))


def test_report_holds_results_calibrations_method_and_checksums(pdalive, sample):  # noqa: F811
    page = report(pdalive, sample["run"])
    _, amount, interval, flags, time_min, *_ = page.row("r")
    low, high = map(float, interval.split(" to "))
    assert float(amount.removesuffix(" µM")) == pytest.approx(3, rel=5e-3) and low < high
    assert (flags, time_min) == ("", "0.400")
    assert any(row[1:2] == ["r / s"] and float(row[3]) == pytest.approx(33.3, abs=0.3) for row in page.rows)
    assert float(page.row("std2")[3].rstrip("%")) == pytest.approx(100, abs=0.5)
    assert hashlib.sha256(Path("=試料.txt").read_bytes()).hexdigest() in page.text
    for words in (
        METHOD.replace("mM", "µM"),
        "Time (min)",
        "Signal (mAU)",
        "Residual area (mAU·s)",
        "r 0.40",
    ):
        assert words in page.text
    assert len(Page(page.html.partition("<details>")[0]).drawn("baseline")) == 4
    assert 'class="alert"' not in page.html


def test_report_shows_the_calibration_that_its_version_used(pdalive, sample):  # noqa: F811
    pdalive("calibrate", "--standards", "s.csv", "--through-zero", *STORE)
    pdalive("reprocess", sample["run"], *STORE)
    old, new = report(pdalive, sample["run"], "--version", 1).text, report(pdalive, sample["run"]).text
    assert "r, version 1" in old and "not the newest" in old and "held at zero" not in old
    assert "r, version 2" in new and "not the newest" not in new and "held at zero" in new


def test_flags_are_in_words(pdalive, sample):  # noqa: F811
    page = report(pdalive, store(pdalive, "strong", {"r": 6})["run"])
    assert page.row("r")[3] == "outside the calibrated range"
    assert page.row("s")[1:4] == ["–", "–", "not detected"]


def test_names_stay_text_and_nothing_is_fetched(pdalive):
    name = "</style></title></pre><script>alert(1)</script><img src=x>"
    Path("m.toml").write_text(
        f"name = '{name}'\n[denoise]\npeak_width_s = 2\n[traces.'{name}']\nkind = 'wavelength'\nnm = 200\n"
        f"[analytes.'{name}']\ntrace = '{name}'\nretention_min = 0.4\nunit = '<b>'\n"
    )
    run = store(pdalive, "a", {"r": 1})["run"]
    with closing(sqlite3.connect("x.db")) as db, db:
        db.execute("UPDATE runs SET name = ?", [name])
    page = report(pdalive, run)
    assert page.row(name)[-1] == f"{name}, UV at 200 nm"
    assert not {"script", "img", "b"} & {tag for tag, _ in page.tags}
    assert [each[key] for _, each in page.tags for key in ("src", "href") if key in each] == ["data:,"]


def test_a_run_cut_short_says_so_before_anything_else(pdalive):
    Path("m.toml").write_text(METHOD)
    whole = export(microau({"r": 1, "s": 1}, 1))
    Path("cut.txt").write_bytes(whole[: len(whole) // 2])
    page = report(pdalive, pdalive.json("process", "cut.txt", *STORE)[0]["run"])
    assert "<title>INCOMPLETE RUN: cut" in page.html
    assert '<body><div class="alert"><strong>Incomplete run' in page.html
    assert "Results (incomplete run)" in page.text


def test_a_daemon_gives_the_page_that_its_database_gives(pdalive, lab):  # noqa: F811
    lab.start()
    whole = export(counts(300))
    (lab.incoming / "good.txt").write_bytes(whole)
    lab.wait("run.end", name="good")
    (lab.incoming / "going.txt").write_bytes(export(counts(300, seed=1))[:4000])
    lab.wait("frames")
    with Remote(lab.query) as remote:
        assert "RUN NOT FINISHED" in report_html(remote, "going")
        pages = [report_html(remote, "good")]
    pdalive("export", "good", "--db", lab.db, "--report", "r.html")
    pages.append(Path("r.html").read_text(encoding="utf-8"))
    assert len({re.sub("This page.*", "", page) for page in pages}) == 1


def test_a_failed_run_without_traces_gives_its_error(pdalive):
    Path("m.toml").write_text(METHOD)
    store(pdalive, "a", {"r": 1})
    with closing(sqlite3.connect("x.db")) as db, db:
        db.execute(
            "INSERT INTO runs (id, name, origin, path, role, amounts, started_at, status, frames, position,"
            " warnings, error) SELECT 'bad', 'bad', origin, 'bad.txt', role, amounts, started_at, 'failed',"
            " 0, 0, warnings, 'line 3 is no row' FROM runs"
        )
    page = report(pdalive, "bad")
    assert "FAILED RUN" in page.text and "line 3 is no row" in page.text and not page.rows


def test_spectra_that_a_method_holds_do_not_fill_pages(pdalive):
    nm = list(range(200, 400))
    Path("m.toml").write_text(
        f"[spectra.a]\nnm = {nm}\nmau = {[1.5e-7, -20.5] * 100}\n{METHOD}", newline="\r\n"
    )
    text = report(pdalive, store(pdalive, "a", {"r": 1})["run"]).text
    assert f"nm = {nm}\nmau = [ … 200 numbers, not printed … ]\n{METHOD}" in text


def test_thinning_an_hour_keeps_each_spike():
    time_min, values = np.arange(180_000) / 3000, np.zeros(180_000)
    spikes = np.arange(7, 180_000, 997)
    values[spikes] = np.arange(1, len(spikes) + 1) * (-1) ** np.arange(len(spikes))
    times, kept = thinned(time_min, values, 1440)
    assert len(kept) <= 2882 and kept[kept != 0].tolist() == values[spikes].tolist()
    assert times[kept != 0].tolist() == time_min[spikes].tolist()


def test_figures_keep_their_digits():
    assert [figure(v) for v in (1.5, 1234.4, 99999.6, 0.00012, 0)] == [
        "1.500",
        "1234",
        "100000",
        "0.0001200",
        "0",
    ]
    assert span(2.99991, 3.00012) == "2.9999 to 3.0001"


def test_report_gives_the_signal_to_noise_ratio_of_usp(pdalive):
    """2H/h: H is 100 mAU, and the 140 recorded points in five widths span 5.3 sigma of 0.01 mAU."""
    Path("m.toml").write_text(METHOD)
    Path("a.txt").write_bytes(export(microau({"r": 1})))
    pdalive("process", "a.txt", "--method", "m.toml", *DB)
    page = report(pdalive, "a")
    assert "S/N, USP" in page.text
    assert float(page.row("UV at 200 nm")[6]) == pytest.approx(200 / 0.053, rel=0.25)
