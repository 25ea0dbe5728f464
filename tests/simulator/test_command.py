import json
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest
from click.testing import CliRunner

from pdalive.errors import PdaliveError
from pdalive_clients.cli import simulate as command
from tests.formats.samples import chromnav
from tests.simulator.exports import parse


def invoke(*arguments):
    return CliRunner().invoke(command.simulate, ["--speed", "0", *map(str, arguments)])


def lines(*arguments):
    result = invoke(*arguments, "--json")
    assert result.exit_code == 0, result.exception
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_runs_are_numbered_and_each_can_be_repeated_from_its_seed(tmp_path):
    first, second = lines(tmp_path / "new", "--duration", 0.02, "--runs", 2, "--seed", 5)
    assert first == {
        "file": str(tmp_path / "new" / "amino-acids_001.txt"),
        "truth": str(tmp_path / "new" / "amino-acids_001.truth.json"),
        "frames": 61,
        "complete": True,
        "seed": 5,
    }
    (again,) = lines(tmp_path, "--duration", 0.02, "--seed", second["seed"])
    one, two, three = (Path(run["file"]).read_bytes() for run in (first, second, again))
    assert one != two == three


def test_options_reach_the_file(tmp_path):
    options = "--injection blank --rate 10 --duration 0.02 --header-count zero --decimal-comma --crlf"
    result = invoke(tmp_path, *options.split())
    assert "13 frames, simulated with seed" in result.stdout
    data = (tmp_path / "amino-acids_blank_001.txt").read_bytes()
    assert b"TIME_INTERVAL\t100msec\r\nWL_INTERVAL\t1,00nm\r\n" in data
    assert parse(data)[0]["TIME_NPOINTS"] == "0"
    assert json.loads((tmp_path / "amino-acids_blank_001.truth.json").read_text())["peaks"] == []


def test_replay_is_resampled_and_has_no_truth(tmp_path):
    path = tmp_path / "real.txt"
    path.write_text(chromnav())
    (run,) = lines(tmp_path, "--replay", path, "--rate", 50)
    assert (Path(run["file"]).name, run["frames"], run["truth"]) == ("real_001.txt", 11, None)
    assert parse(Path(run["file"]).read_bytes())[1][:6, 0].tolist() == [0, 300, 600, 900, 1200, 1500]


def test_list_names_the_scenarios_and_their_injections():
    assert "blank" in {each["scenario"]: each for each in lines("--list")}["amino-acids"]["injections"]
    assert "injections: sample, blank" in invoke("--list").stdout


def test_method_is_written_with_its_references_and_may_be_written_again(tmp_path):
    assert lines("--method-to", tmp_path) == lines("--method-to", tmp_path) == []
    names = {path.name for path in tmp_path.iterdir()}
    standards = {"standards.csv", *(f"standard-{level}.txt" for level in range(1, 6))}
    assert names == {"method.toml", "blank.txt", "phenylalanine.txt", "tryptophan.txt", *standards}


def test_ctrl_c_ends_on_a_whole_row_and_starts_no_further_run(tmp_path, monkeypatch):
    @contextmanager
    def interrupted(*_):
        signal.raise_signal(signal.SIGINT)
        yield lambda _: None

    monkeypatch.setattr(command, "progress", interrupted)
    before = signal.getsignal(signal.SIGINT)
    result = invoke(tmp_path, "--speed", 1, "--runs", 2, "--json")
    run = json.loads(result.stdout)
    assert (result.exit_code, run["complete"]) == (130, False)
    assert len(parse(Path(run["file"]).read_bytes())[1]) == run["frames"]
    assert signal.getsignal(signal.SIGINT) is before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "needs a folder"),
        ("out --scenario tea", 'no scenario "tea"'),
        ("out --rate 0", "rate is 0 Hz"),
        ("out --speed nan", "speed is nan"),
        ("out --replay absent.txt", "absent.txt: there is no such file"),
        ("out --replay taken --seed 1", "--seed is for simulated runs"),
        ("taken", "taken: cannot write there"),
    ],
)
def test_mistake_is_explained_and_writes_nothing(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    Path("taken").touch()
    error = invoke(*arguments.split()).exception
    assert isinstance(error, PdaliveError)
    assert message in str(error)
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
