import tempfile
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import click

_ANY_PORT = "tcp://127.0.0.1:*"


@click.command()
@click.option("--speed", type=click.FloatRange(0), default=5.0, show_default=True, help="Times real time.")
@click.option("--port", type=click.IntRange(0, 65535), hidden=True)
@click.option("--no-browser", is_flag=True, hidden=True)
def demo(speed: float, port: int | None, no_browser: bool) -> None:
    """Watch a simulated overlapped peak come apart."""
    import zmq
    from rich.live import Live

    from pdalive.protocol import FrameBlock, Heartbeat, RunEnd, decode
    from pdalive.service.config import Config, Stream, Watch
    from pdalive.service.daemon import Daemon
    from pdalive_clients.terminal.screen import Screen
    from pdalive_simulator import DEFAULT_SCENARIO, get_scenario, simulate, write_method, write_run

    scenario = get_scenario(DEFAULT_SCENARIO)
    click.echo(f"Simulated: {scenario.description}.")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="pdalive-demo-")))
        (incoming := folder / "incoming").mkdir()
        method = write_method(scenario, folder)
        daemon = Daemon(
            Config(
                "demo",
                str(folder / "demo.db"),
                str(method),
                Watch(str(incoming)),
                Stream(_ANY_PORT, _ANY_PORT),
            )
        )
        threads, stop = stack.enter_context(ThreadPoolExecutor()), threading.Event()
        stack.callback(stop.set)
        stack.callback(daemon.stop)
        bound: Future[Stream] = Future()
        serving = threads.submit(daemon.run, bound.set_result)
        socket = stack.enter_context(stack.enter_context(zmq.Context()).socket(zmq.SUB))
        socket.linger = 0
        socket.subscribe(b"")
        socket.connect(bound.result(60).publish)
        screen, playing, message = Screen(), None, None
        live = stack.enter_context(Live(screen, auto_refresh=False))
        while not isinstance(message, RunEnd):
            for work in (serving, playing):
                if work and work.done():
                    work.result()
            if not socket.poll(0):
                live.refresh()
                stop.wait(0.1)
            elif message := decode(socket.recv_multipart()):
                if not isinstance(message, FrameBlock):
                    screen.take(message)
                if isinstance(message, Heartbeat) and not playing:
                    source = simulate(scenario)
                    playing = threads.submit(
                        write_run, source, incoming, scenario.name, speed=speed, stop=stop
                    )
