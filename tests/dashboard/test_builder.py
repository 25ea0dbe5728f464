import json
import shutil
import tomllib

import numpy as np
import pytest
from playwright.sync_api import expect

from pdalive_clients import Remote
from pdalive_clients.dashboard.builder_runs import FetchedRuns
from tests.system.lab import UV_METHOD, export
from tests.validation.resolving import APART, ONE_PEAK

NM = np.arange(200, 322, 2)
HTML = "<img src=x onerror=\"alert('x')\">, \\ %{y}"
BROKEN_WORDS = """(root) => {
  const [texts, broken] = [document.createTreeWalker(root, NodeFilter.SHOW_TEXT), []];
  for (let node; (node = texts.nextNode()); )
    for (const word of node.data.matchAll(/\\w+/g)) {
      const range = new Range();
      range.setStart(node, word.index);
      range.setEnd(node, word.index + word[0].length);
      if (range.getClientRects().length > 1) broken.push(word[0]);
    }
  return broken;
}"""


def band(centre_nm, width_nm):
    return np.exp(-0.5 * ((NM - centre_nm) / width_nm) ** 2)


def simulated():
    """In µAU: one compound at 0.4 and again at 1.6 min, and at 1.0 min one with bands at 235 and 285 nm."""
    time_min = np.arange(1200) / 600
    one, other = band(250, 25), band(235, 9) + 0.8 * band(285, 9)
    peaks = [(0.4, one), (1.0, other), (1.6, one)]
    values = sum(np.outer(np.exp(-0.5 * ((time_min - at) / 0.025) ** 2), 1e5 * each) for at, each in peaks)
    return np.rint(values + np.random.default_rng(1).normal(0, 20, values.shape)).astype(int)


def store_simulated(lab):
    lab.start()
    (lab.incoming / "three.txt").write_bytes(export(simulated()))
    return lab.wait("run.end")["run"]


def settled(page):
    expect(page.locator(".work")).to_have_attribute("aria-busy", "false")


def click_at(page, at_min):
    x, y = page.locator(".picking").evaluate(
        """(node, at) => {
            const box = node.querySelector(".nsewdrag").getBoundingClientRect();
            const [from, to] = node.layout.xaxis.range;
            return [box.x + (box.width * (at - from)) / (to - from), box.y + box.height / 2];
        }""",
        at_min,
    )
    page.mouse.move(x, y)
    expect(page.locator(".picking .hovertext")).to_contain_text("min")
    page.mouse.click(x, y)


def enter(page, label, text):
    page.get_by_label(label).fill(text)
    page.keyboard.press("Tab")


def downloaded(page, path):
    button = page.get_by_role("button", name="Download method")
    expect(button).to_be_enabled()
    with page.expect_download() as download:
        button.press("Enter")
    path.parent.mkdir(exist_ok=True)
    download.value.save_as(path)
    return tomllib.loads(path.read_text(encoding="utf-8"))


def test_method_clicked_together_on_real_peaks_apart_splits_the_single_peak(lab, dashboard, page, real_data):
    lab.start()
    ids = []
    for name in (APART, ONE_PEAK):
        shutil.copy(real_data / "chromnav" / name, lab.incoming)
        ids.append(lab.wait("run.end")["run"])
    page.goto(dashboard + "#builder")
    expect(page.get_by_text("Make a method from two peaks")).to_be_visible()
    page.get_by_label("Run", exact=True).select_option(ids[0])
    for role, name, at_min in (("Target", "paracetamol", 1.70), ("Interferent", "caffeine", 2.48)):
        enter(page, f"{role}'s name", name)
        settled(page)
        click_at(page, at_min)
        expect(page.get_by_label(f"{role}'s time")).not_to_have_value("")
    expect(page.get_by_label("272.8 nm (best)")).to_be_checked()  # caffeine's band is at 273 nm
    page.get_by_label("Run to preview on").select_option(ids[1])
    expect(page.locator(".notes td").last).to_contain_text("outside its window")
    settled(page)
    assert page.locator(".notes table").evaluate(BROKEN_WORDS) == []
    page.get_by_role("button", name="Expect the peaks at 2.05 and 2.10 min").click()
    path = lab.folder / "elsewhere" / "m.toml"
    downloaded(page, path)
    done = lab.command("process", real_data / "chromnav" / ONE_PEAK, "--method", path, "--json")
    processed = json.loads(done.stdout)
    tallest = {p["trace"]: p for p in sorted(processed["peaks"], key=lambda peak: peak["height"])}
    previewed = page.get_by_label("The UV, DeSC and SBC traces").evaluate(
        "node => Object.fromEntries(node.data.map((each) => [each.name, Math.max(...each.y)]))"
    )
    for kind in ("sbc", "desc"):
        assert 2.05 <= round(tallest[f"paracetamol_{kind}"]["retention_min"], 2) <= 2.06
        assert round(tallest[f"caffeine_{kind}"]["retention_min"], 2) == 2.10
    assert all(result["area"] for result in processed["results"].values())
    lab.method = path
    traces = lab.processed(real_data / "chromnav" / ONE_PEAK)[:, 1:]
    assert [previewed[name] for name in processed["traces"]] == pytest.approx(traces.max(axis=0), rel=1e-5)
    assert lab.sql("SELECT count(*) FROM analyses") == [(2,)]


def test_by_keyboard_with_refusals_another_crossing_and_a_name_in_html(lab, dashboard, page):
    page.goto(f"{dashboard}#builder?run={store_simulated(lab)}")
    refusal, button = page.locator(".refusal"), page.get_by_role("button", name="Download method")
    enter(page, "Target's time", "0.7")
    expect(refusal).to_contain_text("has no peak at 0.7 min. The nearest are at 0.40 and 1.00 min")
    enter(page, "Target's time", "0.4")
    enter(page, "Interferent's time", "1.6")
    expect(refusal).to_contain_text("have the same spectrum")
    expect(button).to_be_disabled()
    enter(page, "Interferent's time", "1")
    enter(page, "Target's name", HTML)
    expect(button).to_be_enabled()
    expect(refusal).to_be_hidden()
    page.locator(".crossings :checked").focus()
    page.keyboard.press("ArrowDown")
    settled(page)
    expect(page.locator(".crossings [value='1']")).to_be_focused()
    method = downloaded(page, lab.folder / "elsewhere" / "m.toml")
    (desc,) = (t for t in method["traces"].values() if t["kind"] == "desc" and t["target"] == HTML)
    assert desc["nm"] == pytest.approx(235, abs=0.2) or desc["nm"] == pytest.approx(285, abs=0.2)
    expect(page.locator(".crossings label", has=page.locator(":checked"))).to_have_text(
        f"{desc['nm']:.1f} nm"
    )
    expect(page.locator(".notes td").first).to_have_text(HTML)
    expect(page.locator(".legendtext").first).to_contain_text(HTML[:20])
    assert page.locator("main img").count() == 0
    done = lab.command("process", lab.incoming / "three.txt", "--method", "elsewhere/m.toml", "--json")
    assert json.loads(done.stdout)["results"][HTML]["height"] == pytest.approx(100, rel=0.02)


def test_a_long_run_is_bunched_and_keeps_how_its_file_is_read(lab):
    lab.method.write_text(UV_METHOD + "[read]\ndecimal = '.'\n")
    run = store_simulated(lab)
    with Remote(lab.query, timeout_s=60) as remote:
        fetched = FetchedRuns(most_values=len(NM) * 172).get(remote, run)
    means = simulated()[:1197].reshape(171, 7, -1).mean(axis=1) / 1000
    assert fetched.recording.frames.mau == pytest.approx(means, abs=1e-4)
    assert (fetched.bunch, fetched.recording.header.interval_s, fetched.read.decimal) == (7, 0.7, ".")
