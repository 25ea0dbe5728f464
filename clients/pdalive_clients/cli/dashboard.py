import signal
import sys
import tempfile
import threading
import time
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import click

from pdalive_clients.cli import options
from pdalive_clients.cli.output import say

no_browser = click.option("--no-browser", is_flag=True, help="Only print the address.")


@click.command()
@options.daemons
@click.option("--port", type=click.IntRange(0, 65535), default=8556, show_default=True, help="0: a free one.")
@click.option("--host", default="127.0.0.1", show_default=True, help="Where to listen.")
@click.option("--token", envvar="PDALIVE_TOKEN", show_envvar=True, help="Needed with another --host.")
@no_browser
def dashboard(port: int, host: str, token: str | None, no_browser: bool, **where: Any) -> None:
    """Show one or more daemons in a web browser, until Ctrl-C."""
    from pdalive_clients.dashboard.access import Access
    from pdalive_clients.dashboard.app import serving

    stopped = stop_signal()
    with serving(options.addresses(**where), Access(host, port, token)) as url, announced(url, no_browser):
        while not stopped():
            time.sleep(0.1)


def stop_signal() -> Callable[[], bool]:
    """Gives a function that tells whether Ctrl-C, or a request to end, has come since."""
    # A handler may interrupt the holder of any lock, so it cannot set an Event.
    received: list[int] = []
    # A closed terminal ends it tidily too, except under nohup.
    hangs_up = hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL
    for name in ("SIGINT", "SIGTERM", "SIGBREAK", *["SIGHUP"] * hangs_up):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, _: received.append(number))
    return lambda: bool(received)


@contextmanager
def announced(url: str, no_browser: bool) -> Iterator[None]:
    """Prints the address, and opens it."""
    say(f"The {'workbench' if '#key=' in url else 'dashboard'} is at {url}  (Ctrl-C stops it)")
    with ExitStack() as stack:
        if not no_browser:
            # Except on Windows, every user of a PC can read a browser's command line, so that holds no key.
            if urlsplit(url).fragment and sys.platform != "win32":
                url = stack.enter_context(_leading_to(url))
            # With some browsers the call returns only when they close.
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
        yield


@contextmanager
def _leading_to(url: str) -> Iterator[str]:
    """A page that only this user can read. A browser from a snap sees neither /tmp nor hidden folders."""
    place = Path.home() if (Path.home() / "snap").is_dir() else None
    with tempfile.NamedTemporaryFile("w", prefix="pdalive-", suffix=".html", dir=place) as page:
        page.write(f'<!doctype html><meta http-equiv="refresh" content="0;url={url}"><title>pdalive</title>')
        page.flush()
        yield Path(page.name).as_uri()
