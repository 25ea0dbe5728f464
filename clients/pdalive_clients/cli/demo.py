import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import click

from pdalive_clients.cli.dashboard import announced, no_browser, stop_signal
from pdalive_clients.cli.output import say


@click.command()
@click.option("--speed", type=click.FloatRange(0), default=8.0, show_default=True, help="Times real time.")
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="The page's.  [default: a free one]")
@no_browser
def demo(speed: float, port: int, no_browser: bool) -> None:
    """Open the workbench on a simulated sequence that is running, until Ctrl-C."""
    from pdalive_clients.dashboard.access import Access
    from pdalive_clients.dashboard.app import serving
    from pdalive_clients.dashboard.demo_lab import inject, prepare
    from pdalive_clients.dashboard.workbench import Workbench

    stopped, stop = stop_signal(), threading.Event()
    with ExitStack() as stack:
        top = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pdalive-demo-")))
        workbench = stack.enter_context(closing(Workbench(top / "workspace")))
        url = stack.enter_context(serving([], Access(port=port), simulated=True, workbench=workbench))
        prepare(folder := top / "Amino acids")
        workbench.open(folder)
        stack.enter_context(announced(url, no_browser))
        say("All data are simulated: phenylalanine and tryptophan, which elute as one peak.")
        injecting = stack.enter_context(ThreadPoolExecutor(1)).submit(inject, folder, speed, stop)
        stack.callback(stop.set)
        while not stopped():
            time.sleep(0.1)
            if injecting.done():
                injecting.result()
