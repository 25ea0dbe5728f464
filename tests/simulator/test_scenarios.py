import re
import shlex
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pdalive_simulator import SCENARIOS, Gradient, Scatter, SimulatorError, simulate, write_standards
from tests.command import Command

DOCS = (Path(__file__).parents[2] / "docs" / "simulator.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", SCENARIOS)
def test_scenario_is_documented_and_its_standards_hold_every_analyte(name):
    scenario = SCENARIOS[name]
    assert f"`{name}`" in DOCS
    for standard in scenario.standards:
        assert set(tomllib.loads(scenario.method)["analytes"]) <= set(scenario.injections[standard])


def test_documented_commands_find_the_tianeptine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in re.search(r"## Scenarios.*?```sh\n(.*?)```", DOCS, re.DOTALL)[1].splitlines():
        printed = Command().json(*shlex.split(line)[1:])
    results = printed[0]["results"].values()
    assert sum(result["concentration"] for result in results) == pytest.approx(3.18, rel=0.01)


def test_scatter_is_as_stated_and_the_truth_follows_it():
    scatter = Scatter(volume=0.05, retention_s=2.0)
    scenario = replace(SCENARIOS["amino-acids"], scatter=scatter, gradient=Gradient(), last_nm=220.0)
    runs = [simulate(scenario, {"l_tryptophan": 1}, seed=seed, rate_hz=5) for seed in range(200)]
    areas, apexes = np.transpose(
        [[run.truth["peaks"][0][k] for k in ("area_mau_s", "apex_min")] for run in runs]
    )
    assert (areas.std() / areas.mean(), 60 * apexes.std()) == pytest.approx((0.05, 2.0), rel=0.15)
    for run, area, apex_min in zip(runs[:3], areas, apexes, strict=False):
        trace = np.concatenate(list(run.blocks())).max(axis=1)
        assert trace.sum() / 5 == pytest.approx(area, rel=0.005)
        assert trace.argmax() / 300 == pytest.approx(apex_min, abs=0.003)


def test_scenario_without_standards_says_so(tmp_path):
    with pytest.raises(SimulatorError, match="has no standards"):
        write_standards(replace(SCENARIOS["amino-acids"], standards=()), tmp_path)
