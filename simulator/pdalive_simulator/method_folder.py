"""A scenario's method file, with the simulated references and blank that it names, and its standards."""

import io
import tomllib
from dataclasses import replace
from pathlib import Path

from pdalive_simulator.detector import simulate
from pdalive_simulator.errors import SimulatorError
from pdalive_simulator.scenario import Scatter, Scenario
from pdalive_simulator.scenarios import get_scenario
from pdalive_simulator.writer import cannot_write, play

__all__ = ["write_method", "write_standards"]

_SEED = 4010


def write_method(scenario: Scenario | str, folder: str | Path) -> Path:
    """Write `folder/method.toml` and its files, and return its path.

    The bytes are the same each time, so files from an earlier call are kept. If a file of one of these
    names holds anything else, nothing is written.
    """
    scenario, folder = get_scenario(scenario), Path(folder)
    if not scenario.method:
        raise SimulatorError(f"{scenario.name} has no method. Give the scenario a `method` text.")
    steady = replace(scenario, scatter=Scatter())  # the method's times were read from these very runs
    contents = {folder / name: _export(steady, each) for name, each in scenario.method_files.items()}
    method = folder / "method.toml"
    contents[method] = scenario.method.encode("utf-8")  # last: whoever finds it finds its files too
    _write_all(folder, contents)
    return method


def write_standards(scenario: Scenario | str, folder: str | Path) -> Path:
    """Write the standards and `folder/standards.csv`, and return its path, as `write_method` does."""
    scenario, folder = get_scenario(scenario), Path(folder)
    if not scenario.standards:
        raise SimulatorError(f"{scenario.name} has no standards. Name injections in its `standards`.")
    analytes = tomllib.loads(scenario.method).get("analytes", {})
    contents, rows = {}, ["file,analyte,concentration\n"]
    for name in scenario.standards:
        contents[folder / f"{name}.txt"] = _export(scenario, name)
        amounts = scenario.injections[name]
        rows += [f"{name}.txt,{analyte},{amounts[analyte]:g}\n" for analyte in analytes if analyte in amounts]
    table = folder / "standards.csv"
    contents[table] = "".join(rows).encode("utf-8")
    _write_all(folder, contents)
    return table


def _export(scenario: Scenario, injection: str) -> bytes:
    run = io.BytesIO()
    play(simulate(scenario, injection, seed=_SEED, rate_hz=scenario.reference_rate_hz), run, speed=0)
    return run.getvalue()


def _write_all(folder: Path, contents: dict[Path, bytes]) -> None:
    try:
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise SimulatorError(f"{path} exists with other contents. Move it or give another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            if not path.exists():
                partial = path.with_name(f"{path.name}.partial")
                partial.write_bytes(content)
                partial.replace(path)
    except OSError as error:
        raise cannot_write(folder, error) from error
