import json
import platform
import time
from importlib.metadata import version
from pathlib import Path

import click

from pdalive_clients.cli import options
from pdalive_clients.cli.dashboard import stop_signal
from pdalive_clients.cli.output import print_json, print_table, say, warn

_LOOK_S = 0.1


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--seconds", type=click.FloatRange(0), help="Stop after so long.  [default: at Ctrl-C]")
@click.option("--report", type=options.FILE, help="Save a report without names or data, to send to us.")
@options.as_json
def probe(folder: Path, seconds: float | None, report: Path | None, as_json: bool) -> None:
    """Find out whether your software's files can be followed live.

    Start it, make one injection, and press Ctrl-C when the run has ended. It only reads.
    """
    from pdalive_clients.exports.tables import replacing
    from pdalive_clients.probing import Probe, advice

    if report and report.exists():
        raise click.UsageError(f"{report} is there already. Name another file.")
    watching, stopped, began, last = Probe(folder), stop_signal(), time.monotonic(), False
    say(f"Watching {folder}. Make one injection, and press Ctrl-C when it has ended.", err=True)
    while not last:
        now_s = time.monotonic() - began
        last = stopped() or (seconds is not None and now_s >= seconds)
        for path in watching.look(now_s):
            say(f"{now_s:7.1f} s  {path.relative_to(folder)}", err=True)
        # A large folder is looked at less often, so that the instrument's software keeps its disk.
        time.sleep(0 if last else max(_LOOK_S, 4 * (time.monotonic() - began - now_s)))
    watching.finish(now_s)
    files = list(watching.seen.values())
    facts = [each.facts() for each in files]
    if as_json:
        named = [{"path": str(each.path)} | fact for each, fact in zip(files, facts, strict=True)]
        print_json({"files": named, "advice": advice(files)})
    else:
        keys = ("format", "changes", "every_s", "frames", "refused")
        rows = [
            (str(e.path.relative_to(folder)), *map(f.get, keys)) for e, f in zip(files, facts, strict=True)
        ]
        if rows:
            print_table(("file", "read as", "changes", "every (s)", "frames", "times locked"), rows)
        say(*advice(files))
    warn(warning for each in files for warning in each.warnings)
    if report:
        about = {"pdalive": version("pdalive"), "system": f"{platform.system()} {platform.release()}"}
        with replacing(report) as partial:
            partial.write_text(
                json.dumps(about | {"seconds": round(now_s), "files": facts}, indent=1), "utf-8"
            )
