import signal
import threading
import time
import webbrowser
from collections.abc import Callable
from typing import Any

import click

from pdalive_clients.cli import options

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
    with serving(options.addresses(**where), Access(host, port, token)) as url:
        announce(url, no_browser)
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


def announce(url: str, no_browser: bool) -> None:
    click.echo(f"The dashboard is at {url}  (Ctrl-C stops it)")
    if not no_browser:
        # With some browsers the call returns only when they close.
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
