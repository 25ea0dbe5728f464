"""A scenario's method file, with the simulated references and blank that it names."""

import io
from pathlib import Path

from pdalive_simulator.detector import simulate
from pdalive_simulator.errors import SimulatorError
from pdalive_simulator.scenario import Scenario
from pdalive_simulator.scenarios import get_scenario
from pdalive_simulator.writer import cannot_write, play

__all__ = ["write_method"]

_RATE_HZ = 10.0  # plenty for a spectrum or a blank, and a fifth of the size
_SEED = 4010


def write_method(scenario: Scenario | str, folder: str | Path) -> Path:
    """Write `folder/method.toml` and its files, and return its path.

    The bytes are the same each time, so files from an earlier call are kept. If a file of one of these
    names holds anything else, nothing is written.
    """
    scenario, folder = get_scenario(scenario), Path(folder)
    if not scenario.method:
        raise SimulatorError(f"{scenario.name} has no method. Give the scenario a `method` text.")
    contents: dict[Path, bytes] = {}
    for name, injection in scenario.method_files.items():
        run = io.BytesIO()
        play(simulate(scenario, injection, seed=_SEED, rate_hz=_RATE_HZ), run, speed=0)
        contents[folder / name] = run.getvalue()
    method = folder / "method.toml"
    contents[method] = scenario.method.encode("utf-8")  # last: whoever finds it finds its files too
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
    return method
