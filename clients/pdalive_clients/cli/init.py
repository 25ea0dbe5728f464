import re
from pathlib import Path

import click

from pdalive.errors import SettingsError
from pdalive_clients.cli import options
from pdalive_clients.cli.output import print_json, say

# config/pdalive.toml is written from this text, and a test holds it to that.
_CONFIG = """\
# The daemon's config: pdalive serve --config pdalive.toml
# `pdalive init` writes this file, and `pdalive check` tests it. docs/config.md lists every key.
# Paths are relative to this file.

instrument = "{instrument}"          # names this instrument in every message and metric
database = "pdalive.db"     # keep it on a local disk
method = "method.toml"      # an edit takes effect at the next run

[watch]
folder = "incoming"         # where the instrument's software exports; subfolders count too
idle_timeout_s = 30         # a file that is quiet for this long has ended

# Each daemon on one PC needs three ports of its own. To let other PCs in, see docs/security.md.
[stream]
publish = "tcp://127.0.0.1:5556"
query = "tcp://127.0.0.1:5557"

[metrics]
listen = "127.0.0.1:9556"   # /metrics for Prometheus, and /health
# low_disk_mb = 1000        # an alarm is raised below this much free disk

[log]
file = "logs/pdalive.log"   # as well as the console or the journal
# max_mb = 10               # at this size a new file is begun
# keep = 5                  # older files
"""

_METHOD = """\
# A method says which traces to make of each run. docs/method.md explains every key,
# and `pdalive starter` writes a method with selective traces from one of your runs.
name = "uv254"

[denoise]
peak_width_s = 3.0          # the narrowest peak's width at half height

[traces.uv254]
kind = "wavelength"
nm = 254
"""


@click.command()
@click.argument("folder", default=".", type=click.Path(file_okay=False, path_type=Path))
@click.option("--instrument", default="lc1", show_default=True, help="The instrument's name.")
@options.as_json
def init(folder: Path, instrument: str, as_json: bool) -> None:
    """Write a working config and method into FOLDER. Nothing is overwritten.

    Runs that are there already get a sample list to fill in.
    """
    if not re.fullmatch(r"[\w.-]+", instrument):
        raise click.BadParameter("use letters, digits, dots and hyphens only.", param_hint="--instrument")
    config = folder / "pdalive.toml"
    made: list[str] = []
    kept: list[str] = []
    # The config comes last, so that an attempt which failed can be repeated.
    contents = {
        "incoming": None,
        "logs": None,
        "method.toml": _METHOD,
        config.name: _CONFIG.format(instrument=instrument),
    }
    try:
        if config.exists():
            raise SettingsError(f"{config} is already there, and was left as it is. Name another folder.")
        for name, text in contents.items():
            (made if _make(folder / name, text) else kept).append(str(folder / name))
        made += _starter_list(folder / "incoming") or _starter_list(folder)
    except OSError as error:
        raise SettingsError(
            f"{error.filename or folder}: cannot make it ({error.strerror}). Name another folder."
        ) from error
    if as_json:
        print_json({"config": str(config), "made": made, "kept": kept})
        return
    for what, paths in (("Made", made), ("Kept", kept)):
        for path in paths:
            say(f"{what} {path}")
    shown = f'"{config}"' if " " in str(config) else config
    say("Set watch.folder in it to the instrument's export folder. Then:")
    say(f"  pdalive check --config {shown}", f"  pdalive serve --config {shown}")


def _starter_list(folder: Path) -> list[str]:
    from pdalive.batch.starter_list import starter_list
    from pdalive.settings.list_file import list_in
    from pdalive.settings.list_writing import write_list

    file = folder / "samples.csv"
    if list_in(folder) or list_in(folder / "incoming") or not (listed := starter_list(folder, file, {})).rows:
        return []
    write_list(file, listed)
    return [str(file)]


def _make(path: Path, text: str | None) -> bool:
    """A file, or without `text` a folder. False if it was there."""
    if path.is_dir() if text is None else path.is_file():
        return False
    if text is None:
        path.mkdir(parents=True)
    else:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    return True
