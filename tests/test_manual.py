"""The manual and the public surface."""

import importlib
import re
from pathlib import Path

import click
import numpy as np
import pytest

from pdalive_clients.cli import cli
from tests.quantitation.bench import AREA_PER_UNIT, METHOD, microau
from tests.system.lab import export

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
COMMANDS = cli.list_commands(click.Context(cli))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_is_listed(name):
    assert f"`{name}" in PAGES[ROOT / "docs" / "commands.md"]


def test_every_page_is_in_the_readme_and_every_link_leads_somewhere():
    assert all(f"docs/{path.name}" in PAGES[ROOT / "README.md"] for path in ROOT.glob("docs/*.md"))
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            assert target.exists(), (page.name, file)
            headings = re.findall(r"^#+ (.*)", PAGES.get(target, ""), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert not anchor or anchor in anchors, (page.name, file, anchor)


@pytest.mark.parametrize("package", ["pdalive", "pdalive_clients"])
def test_every_public_name_exists_and_is_described(package):
    module = importlib.import_module(package)
    for name in module.__all__:
        assert getattr(module, name).__name__ == name
        assert f"`{name}" in PAGES[ROOT / "docs" / "python.md"]


def test_the_example_without_a_daemon_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("method.toml").write_text(METHOD)
    Path("run.txt").write_bytes(export(microau({"r": 2})))
    examples = re.findall(
        r"```python\n(import pdalive\n.*?)```", PAGES[ROOT / "docs" / "python.md"], re.DOTALL
    )
    exec(examples[0], names := {})
    assert names["stored"] == names["processed"].results
    assert names["stored"]["r"].area == pytest.approx(2 * AREA_PER_UNIT, rel=2e-3)
    assert np.concatenate([block.values for block in names["blocks"]]).max() == pytest.approx(200, rel=0.01)


def test_help_begins_with_the_everyday_commands_and_cuts_no_description_short(pdalive):
    text = pdalive("--help").stdout
    assert re.findall(r"^(\w[\w ]+):$", text, re.MULTILINE)[:2] == ["Options", "Every day"]
    for name in COMMANDS:
        sentence = " ".join(cli.get_command(click.Context(cli), name).help.split()).partition(". ")[0]
        assert f" {name} {sentence}" in " ".join(text.split())


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_an_example_that_it_accepts(pdalive, name):
    for folder in ("runs", "exports"):
        Path(folder).mkdir()
    (example,) = re.findall(rf"Example: pdalive {name}\b(.*)", pdalive(name, "--help").stdout)
    cli.get_command(click.Context(cli), name).make_context(name, example.split()).close()
