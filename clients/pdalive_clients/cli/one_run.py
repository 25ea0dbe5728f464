"""For commands that take one run: a file, or with --db an id or a name."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pdalive.errors import PdaliveError
from pdalive_clients.cli import options
from pdalive_clients.cli.output import warn

if TYPE_CHECKING:
    from pdalive.frames import Recording
    from pdalive.method.authoring import Source

wavelengths = click.option(
    "--range",
    "range_nm",
    type=(float, float),
    metavar="LO HI",
    help="The wavelengths to use, in nm.  [default: chosen from the run]",
)
force = click.option("--force", is_flag=True, help="Replace files that are there already.")


def argument(command: options.F) -> options.F:
    """The command takes `run_key`, `db` and `**read`, and hands them to `load`."""
    command = options.reading(command)
    command = click.option("--db", type=options.FILE, help="RUN is an id or name in this database.")(command)
    return click.argument("run_key", metavar="RUN")(command)


def load(run_key: str, db: Path | None, read: dict[str, Any]) -> tuple["Recording", "Source"]:
    """The run, and where a method finds it again. Prints the run's warnings."""
    from pdalive.formats import read_run
    from pdalive.method.authoring import Source

    if db is None:
        source = Source(Path(run_key), None, options.read_options(read))
        if not source.path.exists():
            raise PdaliveError(f"{run_key}: there is no such file. For a stored run, add --db.")
        run = read_run(source.path, source.read)
    else:
        from pdalive.store import Archive

        with Archive(db) as archive:
            stored = archive.run(run_key)
            # By id, because a later run may take the same name.
            run, source = archive.recording(stored), Source(db, stored.id, options.read_options(read))
        if stored.status != "complete":
            warn([f"{stored.name} is {stored.status}: this uses the {stored.frames} frames that it has."])
    warn(run.warnings)
    return run, source


def write_files(files: Mapping[Path, str], source: "Source", replace: bool) -> None:
    """Writes none of them if one is there already, unless told to; and never over the run itself."""
    from pdalive_clients.exports.tables import refuse_overwriting, replacing

    refuse_overwriting(files, [source.path])
    for path in files:
        if path.exists() and not replace:
            raise PdaliveError(f"{path} is there already. Give another --out, or --force to replace it.")
    for path, text in files.items():
        with replacing(path) as partial:
            partial.write_text(text, encoding="utf-8")
