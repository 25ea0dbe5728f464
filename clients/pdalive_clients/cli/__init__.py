"""The `pdalive` command. A command's module is imported only when it is asked for, to start quickly."""

import atexit
import gc
import importlib
import io
import os
import sys
from typing import Any

import click

from pdalive.errors import PdaliveError, printable

__all__ = ["main"]

# By task: each command, which is in the module of its name, and an example of its arguments.
_TASKS = {
    "Every day": {
        "open": "runs",
        "quantify": "runs --report report.html",
        "samples": "runs",
        "demo": "",
    },
    "Methods": {
        "learn": "runs --out method.toml",
        "interferents": "--add 1 --method method.toml",
        "starter": "mix.txt --peak paracetamol=1.70 --peak caffeine=2.48 --out method.toml",
        "crossings": "mix.txt --target 1.70 --remove 2.48",
        "resolve": "mix.txt --between 1.5 2.6 --out spectra",
    },
    "Single runs and calibrations": {
        "inspect": "sample.txt",
        "process": "sample.txt --method method.toml",
        "calibrate": "--method method.toml --standards standards.csv",
        "rider": "spiked-*.txt --at 4.8 --nm 245",
    },
    "Stored results": {
        "runs": "",
        "results": "--csv results.csv",
        "calibrations": "",
        "events": "",
        "export": "sample --report sample.html",
        "reprocess": "sample --method method.toml",
        "lock": "runs --reason reviewed",
    },
    "The daemon": {
        "probe": "exports",
        "init": "lab",
        "check": "--config lab/pdalive.toml",
        "serve": "exports",
        "status": "",
        "dashboard": "",
        "monitor": "",
        "subscribe": "",
        "keys": "lab/keys --client office",
        "simulate": "exports",
    },
    "The database": {
        "backup": "backups/",
        "verify": "--db pdalive.db",
        "archive": "2025.db --before 2026-01-01",
    },
}
_EXAMPLES = {name: example for commands in _TASKS.values() for name, example in commands.items()}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_EXAMPLES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _EXAMPLES:
            return None
        command: click.Command = next(
            each
            for each in vars(importlib.import_module(f"{__name__}.{cmd_name}")).values()
            if isinstance(each, click.Command) and each.name == cmd_name
        )
        command.epilog = f"\b\nExample: pdalive {cmd_name} {_EXAMPLES[cmd_name]}".rstrip()
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for task, names in _TASKS.items():
            commands = filter(None, (self.get_command(ctx, name) for name in names))
            with formatter.section(task):
                formatter.write_dl([(f"{each.name:12}", each.get_short_help_str(1000)) for each in commands])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except PdaliveError as error:
            raise click.ClickException(printable(str(error))) from error
        except click.ClickException as error:
            if printable(error.message) == error.message:
                raise
            raise click.UsageError(printable(error.format_message())) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="pdalive")
def cli() -> None:
    """Live analyte-selective chromatograms from a photodiode-array detector."""


def main() -> None:
    # Our matrices are small. BLAS threads would only spin, on a PC that the instrument's software needs.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A Windows pipe's code page lacks most letters that a sample's name can hold.
            stream.reconfigure(errors="backslashreplace")
    atexit.register(gc.freeze)  # so that Python does not search all its objects for garbage as it ends
    cli(prog_name="pdalive")
