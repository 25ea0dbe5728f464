import re

import pytest
from playwright.sync_api import expect


def test_the_demo_shows_one_peak_coming_apart_into_two_concentrations(served, page):
    page.goto(served("demo", "--speed", 30).url)
    expect(page.locator("header")).to_contain_text("Simulated data")
    expect(page.locator("h1")).to_have_text("simulated sample_001")
    expect(page.locator(".results strong")).to_have_count(2)
    labels = page.locator(".lanes .annotation").all_text_contents()
    found = dict(re.findall(r"([a-z]+)([\d.]+) mM$", "\n".join(labels), re.MULTILINE))
    assert {name: float(mm) for name, mm in found.items()} == pytest.approx(
        {"phenylalanine": 4.0, "tryptophan": 0.4}, rel=0.02
    )
