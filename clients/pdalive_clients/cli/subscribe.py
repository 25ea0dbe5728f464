from pathlib import Path

import click

from pdalive_clients.cli import options
from pdalive_clients.cli.output import print_json


@click.command()
@options.config
@options.as_json
def subscribe(config_path: Path | None, as_json: bool) -> None:
    """Print the stream until Ctrl-C."""
    import zmq

    from pdalive.protocol import decode, topic
    from pdalive.service.config import Config, load_config
    from pdalive_clients.terminal.lines import describe

    config = load_config(config_path) if config_path else Config()
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.linger = 0
        socket.subscribe(b"")
        socket.connect(config.stream.publish)
        while True:
            if socket.poll(250) and (message := decode(socket.recv_multipart())):
                if as_json:
                    print_json(message)
                else:
                    click.echo(f"{topic(message):15}{describe(message)}")
