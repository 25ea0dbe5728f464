"""`pdalive open`, from a bare folder of real runs to the report."""

import json
import re
import shutil
import urllib.error
import urllib.request
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.dashboard.browsing import found
from tests.sequence.runs import standards, write_sequence
from tests.system.lab import until

PASTE = """(input, text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text/plain", text);
  input.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
}"""


@pytest.fixture(autouse=True)
def own_workspaces(tmp_path, monkeypatch):
    for variable in ("XDG_DATA_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))


@pytest.fixture
def aldehydes(real_data, tmp_path):
    """The runs alone, and their list as Excel would copy it."""
    listed = (real_data / "aldehydes-samples.csv").read_text().replace("aldehydes/", "")
    (folder := tmp_path / "Aldehydes").mkdir()
    for line in listed.splitlines()[1:]:
        shutil.copy(real_data / "aldehydes" / line.split(",")[0], folder)
    return folder, listed


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "runs").mkdir()
    write_sequence(folder, *standards(1, 2, 4, 8), (3, "lot,,"))
    return folder


def settled(page):
    expect(page.get_by_role("status")).to_have_text("up to date")


def report(page):
    with page.expect_download() as download:
        page.get_by_role("link", name="Report").click()
    return re.sub(r"<[^>]*>", " ", Path(download.value.path()).read_text(encoding="utf-8"))


def give_reason(page, reason):
    page.get_by_label("Reason").fill(reason)
    page.keyboard.press("Enter")
    expect(page.locator("dialog")).to_have_count(0)


def test_five_actions_lead_from_bare_runs_to_a_report_with_quantifys_numbers(
    served, page, aldehydes, pdalive
):
    folder, listed = aldehydes
    before = {path: path.read_bytes() for path in folder.iterdir()}
    page.goto(served("open").url)
    page.get_by_label("Folder").fill(str(folder))
    page.get_by_role("button", name="Open this folder").click()
    expect(page.locator(".grid tbody tr")).to_have_count(len(before))
    settled(page)
    expect(page.get_by_text("no results")).to_have_count(0)
    page.locator(".grid input").first.evaluate(PASTE, listed.replace(",", "\t"))
    expect(found(page, "mixture_8").locator("strong")).to_have_count(3)
    text = report(page)
    (database,) = folder.parent.glob("home/**/pdalive.db")
    assert not pdalive.json("events", "--db", database, "--kind", "alarm")
    for run in pdalive.json("quantify", folder):
        if run["role"] == "sample":
            wanted = [f"{result['concentration']:.4f}" for result in run["results"].values()]
            expect(found(page, run["name"]).locator("strong")).to_have_text(wanted)
            assert all(number in text for number in wanted)
    assert all(path.read_bytes() == data for path, data in before.items())


def test_an_amount_a_skip_and_a_baseline_are_in_the_report_after_a_restart(served, page, aldehydes):
    folder, listed = aldehydes
    (folder / "samples.csv").write_text(listed.replace("0.482", "0.842"))
    first = served("open", folder)
    page.goto(first.url)
    page.get_by_label("ba (mM) of ba_2.csv").fill("0.482")
    page.keyboard.press("Enter")
    expect(found(page, "ba_2").first).to_contain_text(re.compile(r"0\.(4[6-9]|50)"))  # its amount ± 5%
    settled(page)

    page.get_by_role("link", name="Calibrations").click()
    expect(page.locator("select option:checked")).to_contain_text("ba,")
    page.locator(".line .point").first.click(force=True)
    give_reason(page, "Air in the syringe")
    page.get_by_role("link", name="Sequence").click()
    expect(page.get_by_label("role of ba_4.csv")).to_have_value("skip")
    settled(page)

    page.get_by_role("link", name="mixture_1", exact=True).click()
    end = page.get_by_label("End (min)")
    expect(page.locator(".shapelayer path[data-index]")).to_have_count(2)
    was, box = end.input_value(), page.locator(".shapelayer path[data-index]").last.bounding_box()
    page.mouse.move(x := box["x"] + box["width"] / 2, y := box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(x - 40, y, steps=4)
    page.mouse.up()
    expect(end).not_to_have_value(was)
    moved = end.input_value()
    page.get_by_role("button", name="Integrate by hand").click()
    give_reason(page, "The tail is not its own")
    expect(page.get_by_text("integrated or assigned by hand")).to_be_visible()
    page.goto("about:blank")
    assert first.stop() == 0

    page.goto(served("open", folder).url)
    expect(found(page, "mixture_1").first).to_contain_text("by hand")
    text = report(page)
    for phrase in (
        "from 0.842 to 0.482 mM",
        "Air in the syringe",
        f"to {moved} min",
        "The tail is not its own",
    ):
        assert phrase in text


def test_typing_filling_down_and_undo_go_beside_an_edit_of_the_file(served, page, folder):
    page.goto(served("open", folder).url)
    expect(found(page, "lot")).to_have_text(re.compile(r"^(3\.00|2\.99)"))
    listed = folder / "samples.csv"
    listed.write_text(listed.read_text(encoding="utf-8").replace("lot,", "lot,skip"), encoding="utf-8")
    dilutions = page.get_by_label(re.compile("^dilution of"))
    dilutions.nth(3).fill("1")
    page.get_by_label(re.compile("^sample of")).nth(0).fill("<b>A</b>")
    page.keyboard.press("Shift+ArrowDown")
    page.keyboard.press("Shift+ArrowDown")
    page.keyboard.press("Control+d")
    expect(page.get_by_label("role of lot", exact=True)).to_have_value("skip")
    settled(page)
    assert listed.read_text(encoding="utf-8").count("<b>A</b>") == 3
    page.get_by_role("button", name="Undo").click()
    settled(page)
    assert listed.read_text(encoding="utf-8").count("<b>A</b>") == 1
    dilutions.nth(4).fill("ten")
    page.keyboard.press("Enter")
    expect(page.locator(".faults")).to_contain_text("Not saved. lot")
    page.get_by_role("button", name="Undo").click()
    expect(page.locator(".faults")).to_be_empty()
    settled(page)


def test_a_locked_sequence_cannot_be_edited_until_a_reason_unlocks_it(served, page, folder):
    page.goto(served("open", folder).url)
    expect(found(page, "lot").locator("strong")).to_be_visible()
    settled(page)
    page.get_by_role("button", name="Lock").click()
    page.locator("dialog").get_by_role("button", name="Lock").click()
    expect(page.get_by_label("role of lot", exact=True)).not_to_be_editable()
    page.get_by_role("button", name="Unlock").click()
    give_reason(page, "A late standard")
    expect(page.get_by_label("role of lot", exact=True)).to_be_editable()


def ask(url, body=None, **headers):
    request = urllib.request.Request(url, body and json.dumps(body).encode(), headers)
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
            return reply.status, json.load(reply)
    except urllib.error.HTTPError as refusal:
        with refusal:
            return refusal.code, refusal.read().decode()


def test_only_the_window_with_the_key_edits_and_only_within_its_folder(served, folder, tmp_path):
    base, key = served("open", folder).url.split("#key=")
    key = {"X-Pdalive-Key": key}
    while len((sheet := ask(f"{base}api/0/sequence")[1]["sheet"])["rows"]) < 5:
        pass
    before, save = (folder / "samples.csv").read_bytes(), f"{base}api/0/edit/list"
    sheet["rows"][-1][1] = "skip"
    body = {"folder": str(folder.resolve()), "sheet": sheet}
    assert ask(save, body)[0] == ask(save, body, **{"X-Pdalive-Key": "a guess"})[0] == 403
    assert ask(save, body, Origin="http://127.0.0.1:1", **key)[0] == 403
    assert ask(f"{base}api/folders")[0] == ask(f"{base}api/open", {"folder": str(tmp_path)})[0] == 403
    outside = sheet | {"rows": [*sheet["rows"], ["../elsewhere.txt", "sample"]]}
    assert "outside this folder" in ask(save, body | {"sheet": outside}, **key)[1]["mistake"]["cause"]
    assert (folder / "samples.csv").read_bytes() == before
    assert ask(save, body, **key) == (200, {}) and b"skip" in (folder / "samples.csv").read_bytes()


def test_a_second_window_attaches_and_a_shared_dashboard_has_no_way_to_edit(served, folder, tmp_path):
    served("open", folder, "--workspace", tmp_path / "space")
    second = served("open", folder, "--workspace", tmp_path / "space")
    until(lambda: "runs already" in second.output)
    shared = served("dashboard", "--config", tmp_path / "space" / "pdalive.toml").url
    assert ask(f"{shared}api/0/edit/list", {"folder": str(folder)})[0] == 404


def test_learnings_question_is_answered_by_a_click(served, page, tmp_path):
    (folder := tmp_path / "runs").mkdir()
    rows = [({"r": x, "s": x}, f"s{x},standard,{x},{x}") for x in (1, 2, 4)]
    write_sequence(folder, *rows, ({"r": 3, "s": 1.5}, "lot,,,"), heading="file,role,r (mM),s (mM)")
    page.goto(served("open", folder).url)
    page.get_by_role("link", name="Click the peak of r").click()
    page.get_by_role("button", name="0.40 min").click()
    expect(page.locator(".analyte")).to_have_count(2)
    page.get_by_role("link", name="Sequence").click()
    expect(found(page, "lot").locator("strong")).to_have_text(
        [re.compile(r"3\.00|2\.99"), re.compile(r"1\.50|1\.49")]
    )
