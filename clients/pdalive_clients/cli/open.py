import time
from contextlib import closing
from pathlib import Path

import click

from pdalive_clients.cli import options
from pdalive_clients.cli.dashboard import announced, no_browser, stop_signal
from pdalive_clients.cli.output import say


@click.command("open")
@click.argument("folder", required=False, type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="The page's.  [default: a free one]")
@no_browser
@click.option(
    "--workspace",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Where to keep the database and the method.  [default: among this user's application data]",
)
@click.option("--samples", type=options.FILE, help="The sample list.  [default: samples.csv in FOLDER]")
@click.option(
    "--method",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A method file.  [default: one is learnt from the standards]",
)
def open_folder(
    folder: Path | None,
    port: int,
    no_browser: bool,
    workspace: Path | None,
    samples: Path | None,
    method: Path | None,
) -> None:
    """Take a folder of runs to a report in the browser, until Ctrl-C. Without FOLDER, the page asks."""
    from pdalive_clients.dashboard.access import Access
    from pdalive_clients.dashboard.app import serving
    from pdalive_clients.dashboard.workbench import Workbench

    if folder is None and (samples or method):
        raise click.UsageError("--samples and --method belong to a folder. Give FOLDER too.")
    stopped = stop_signal()
    with (
        closing(Workbench(workspace)) as workbench,
        serving([], Access(port=port), workbench=workbench) as url,
    ):
        if folder:
            workbench.open(folder, samples and samples.resolve(), method and method.resolve())
        with announced(url, no_browser):
            if opened := workbench.opened:
                attached = ", whose daemon runs already" * opened.attached
                say(f"Its workspace is {opened.workspace}{attached}.")
            while not stopped():
                time.sleep(0.1)
