from contextlib import suppress
from typing import Any

import click

from pdalive_clients.cli import options
from pdalive_clients.cli.output import print_json, say

_FOR_PEOPLE = ("run.start", "trace.denoised", "peak", "alarm", "run.end", "results")
_TOPICS = ("heartbeat", "trace.raw", "frames", *_FOR_PEOPLE)


@click.command()
@options.daemons
@click.option("--topic", "topics", multiple=True, type=click.Choice(_TOPICS), help="Print only these.")
@click.option("--runs", type=click.IntRange(1), help="Exit once so many runs have ended.")
@options.as_json
def subscribe(topics: tuple[str, ...], runs: int | None, as_json: bool, **where: Any) -> None:
    """Print the stream, caught up and free of gaps, until Ctrl-C."""
    from pdalive.protocol import FrameBlock, RunEnd, topic
    from pdalive_clients.run_data import Spectra
    from pdalive_clients.subscriber import Connection, Subscriber
    from pdalive_clients.terminal.lines import describe

    topics = topics or (_TOPICS if as_json else _FOR_PEOPLE)
    subscriber = Subscriber(
        options.address(**where),
        raw="trace.raw" in topics,
        spectra="frames" in topics,
        revisions="results" in topics,
    )
    instrument, ended = "", 0
    with subscriber, suppress(KeyboardInterrupt):
        for message in subscriber:
            if isinstance(message, Connection):
                say(message.message, err=True)
                continue
            if isinstance(message, Spectra):
                shape = len(message.time_min), message.mau.shape[1]
                shown: Any = FrameBlock(
                    instrument=instrument,
                    run=message.run,
                    start=message.start,
                    time_min=message.time_min.tolist(),
                    shape=shape,
                )
            else:
                shown, instrument = message, message.instrument
            if topic(shown) in topics and as_json:
                print_json(shown)
            elif topic(shown) in topics:
                say(f"{topic(shown):15}{describe(shown)}")
            if isinstance(message, RunEnd) and (ended := ended + 1) == runs:
                return
