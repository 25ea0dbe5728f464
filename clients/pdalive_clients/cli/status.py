import sys
from typing import Any

import click

from pdalive_clients.cli import options
from pdalive_clients.cli.output import print_json, say

_FAULT_EXIT = 3


@click.command()
@options.daemons
@click.option(
    "--timeout",
    "timeout_s",
    type=click.FloatRange(0.001, 3600),
    default=3.0,
    show_default=True,
    help="Seconds to wait for an answer.",
)
@options.as_json
def status(timeout_s: float, as_json: bool, **where: Any) -> None:
    """Ask the running daemon what it is doing.

    Exits with 0 if all is well, 1 if no daemon answers, and 3 while a fault is active.
    """
    import msgspec

    from pdalive.alarm_codes import in_words
    from pdalive.transport.queries import ListEvents, ListRuns
    from pdalive_clients.connection import QueryClient

    address = options.address(**where)
    with QueryClient(address, timeout_s) as client:
        beat, publish = client.status()
        runs = msgspec.json.decode(client.ask(ListRuns(limit=20))[0])["runs"]
        alarms = msgspec.json.decode(client.ask(ListEvents(kind="alarm"))[0])["events"]
    name = next((run["name"] for run in runs if run["id"] == beat.run), None)
    last = next((run for run in runs if run["status"] != "running"), None)
    # The alarm's text is not stored yet where the database itself is at fault.
    faults = {code: next((a["message"] for a in alarms if a["code"] == code), None) for code in beat.alarms}
    if as_json:
        now = {key: getattr(beat, key) for key in ("instrument", "state", "run", "frames", "backlog")}
        ended = last and {"run": last["id"], **{k: last[k] for k in ("name", "status", "frames", "ended_at")}}
        print_json({**now, "name": name, "faults": faults, "last_run": ended, "publish": publish})
    else:
        doing = f"running {name or beat.run}, {beat.frames} frames so far" if beat.run else "idle"
        say(f"{beat.instrument} is {doing}. It publishes on {publish}.")
        if beat.backlog:
            say(f"Files waiting: {beat.backlog}")
        if last:
            say(f"Last run: {last['name']}, {last['status']}, {last['frames']} frames")
        for code, message in faults.items():
            say(f"Fault {code}: {message or in_words(code) + '.'}")
    if faults:
        sys.exit(_FAULT_EXIT)
