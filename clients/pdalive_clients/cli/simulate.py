"""`pdalive simulate`: a virtual detector that writes into a folder."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

from pdalive.errors import PdaliveError, SettingsError
from pdalive_clients.cli import options
from pdalive_clients.cli.output import print_json, progress, say, warn

if TYPE_CHECKING:
    from pdalive_simulator import FarEnd, Layout, NativeRun, Source, WrittenRun

__all__ = ["simulate"]

_NATIVE = ("chemstation_uv", "openlab", "masslynx")


@click.command()
@click.argument("folder", type=click.Path(path_type=Path), required=False)
@click.option("--scenario", metavar="NAME", help="What to simulate; see --list.  [default: amino-acids]")
@click.option("--injection", metavar="NAME", help="One of the scenario's injections.  [default: sample]")
@click.option("--replay", type=click.Path(path_type=Path), metavar="FILE", help="Play this run.")
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["chromnav", "uv"], case_sensitive=False),
    help="ChromNAV's text, or ChemStation's NAME.D/DAD1.UV.  [default: chromnav, or a native replay's own]",
)
@click.option("--rate", type=float, metavar="HZ", help="Frames a second.  [default: 50, or a replay's own]")
@click.option("--speed", type=float, default=1.0, metavar="X", help="Times real time; 0 is unthrottled.")
@click.option("--duration", type=float, metavar="MIN", help="The run's length.  [default: the scenario's]")
@click.option("--seed", type=int, help="Seed of the first run; later runs add 1.  [default: fresh]")
@click.option("--runs", type=click.IntRange(min=1), default=1, metavar="N", help="Runs, one after another.")
@click.option("--name", help="Files are NAME_001.txt and so on.  [default: after the scenario or file]")
@click.option(
    "--header-count",
    type=click.Choice(["planned", "zero", "rewritten"]),
    default="planned",
    show_default=True,
    help="The header's frame count: as planned, always zero, or zero until it is rewritten at the end.",
)
@click.option("--decimal-comma", is_flag=True, help="Write the header's numbers with a decimal comma.")
@click.option("--crlf", is_flag=True, help="End lines with CR LF.")
@click.option(
    "--method-to",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="First write the scenario's method.toml, references and standards there.",
)
@click.option(
    "--port",
    metavar="PORT",
    help="Play the far end of a serial port, and print a collector's commands: a device, "
    "socket://127.0.0.1:N or pty:PATH. Without FOLDER the frames go there too.",
)
@click.option("--baud", type=click.IntRange(min=1), default=9600, metavar="N", help="The port's speed.")
@click.option("--inject", metavar="TEXT|rts|dtr", help="Send this line, or pulse this wire, before each run.")
@options.reading
@click.option("--list", "list_only", is_flag=True, help="List the scenarios and their injections.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a run.")
def simulate(
    folder: Path | None,
    scenario: str | None,
    injection: str | None,
    replay: Path | None,
    file_format: str | None,
    rate: float | None,
    speed: float,
    duration: float | None,
    seed: int | None,
    runs: int,
    name: str | None,
    header_count: Literal["planned", "zero", "rewritten"],
    decimal_comma: bool,
    crlf: bool,
    method_to: Path | None,
    port: str | None,
    baud: int,
    inject: str | None,
    list_only: bool,
    as_json: bool,
    **read: Any,
) -> None:
    """Write growing data files into FOLDER, simulated or replayed.

    A simulated run has its ground truth beside it. No file is overwritten. Ctrl-C ends the run early.
    """
    import pdalive_simulator as simulator

    if list_only:
        _list_scenarios(as_json)
        return
    if inject is not None and port is None:
        raise SettingsError("--inject needs a port to signal on. Add --port.")
    if folder is None and method_to is None and port is None:
        raise SettingsError("simulate needs a folder to write into, as in: pdalive simulate incoming")
    layout = simulator.Layout(header_count, decimal_comma, crlf)
    if file_format == "uv" and (folder is None or layout != simulator.Layout()):
        raise SettingsError(
            "--format uv needs a FOLDER, and takes no --header-count, --decimal-comma or --crlf."
        )
    if replay is not None:
        given = {"scenario": scenario, "injection": injection, "duration": duration, "seed": seed}
        for option, value in {**given, "method-to": method_to}.items():
            if value is not None:
                raise SettingsError(f"--{option} is for simulated runs. Leave out either it or --replay.")
    scenario = scenario or simulator.DEFAULT_SCENARIO
    own_name, replayed = scenario if injection is None else f"{scenario}_{injection}", None
    if replay is not None:
        as_it_is = (
            folder is not None and rate is None and layout == simulator.Layout() and not any(read.values())
        )
        own_name, replayed = _replayed(replay, rate, read, file_format if as_it_is else "chromnav")
    elif any(read.values()):
        raise SettingsError("--unit, --time-unit and --decimal describe a file. Give it with --replay.")
    name = own_name if name is None else name

    def source(number: int) -> Source | NativeRun:
        if replayed is not None:
            return replayed
        return simulator.simulate(
            scenario,
            injection or "sample",
            seed=None if seed is None else seed + number,
            rate_hz=50.0 if rate is None else rate,
            duration_min=duration,
        )

    try:
        if method_to is not None:
            method = simulator.write_method(scenario, method_to)
            say(f"Wrote the method {method}", err=as_json)
            if simulator.get_scenario(scenario).standards:
                standards = simulator.write_standards(scenario, method_to)
                say(f"Wrote the standards {standards}", err=as_json)
        if folder is None and port is None:
            return
        with _far_end(port, baud, as_json) or nullcontext() as end, _stop_on_signal() as (stop, signals):
            for number in range(runs):
                label = name if runs == 1 else f"{name} ({number + 1} of {runs})"
                run = source(number)
                if file_format == "uv" and isinstance(run, simulator.Source):
                    run = simulator.as_uv(run)
                if end is not None and end.wait_for_peer(stop) and inject is not None:
                    end.inject(inject)
                if folder is not None:
                    _report(_write(run, folder, name, label, layout, speed, stop), as_json)
                elif end is not None and not signals and isinstance(run, simulator.Source):
                    frames = simulator.play(run, end, layout=layout, speed=speed, stop=stop)
                    _say({"port": port, "frames": frames}, f"{port}: {frames} frames of {label}", as_json)
                if signals:
                    raise click.exceptions.Exit(128 + signals[0])
    except simulator.SimulatorError as error:
        raise PdaliveError(str(error)) from error


def _far_end(port: str | None, baud: int, as_json: bool) -> FarEnd | None:
    from pdalive_simulator import FarEnd

    def heard(command: str) -> None:
        _say({"port": port, "collector": command}, f"{port}: the collector got {command!r}", as_json)

    return None if port is None else FarEnd(port, baud, heard)


def _say(fields: dict[str, Any], sentence: str, as_json: bool) -> None:
    if as_json:
        print_json(fields)
    else:
        say(sentence)


def _replayed(
    path: Path, rate_hz: float | None, read: dict[str, Any], wanted: str | None
) -> tuple[str, Source | NativeRun]:
    """The name and the frames of any run that pdalive reads; a native file's bytes, if that is `wanted`."""
    from pdalive.formats import read_run, run_file
    from pdalive_simulator import SimulatorError, native_replay, source_from_arrays

    run = read_run(path, options.read_options(read))
    warn(run.warnings)
    if min(run.frames.mau.shape) < 2:
        raise SettingsError(f"{path}: it has under two frames or wavelengths. Replay a finished PDA export.")
    if rate_hz is None and run.header.interval_s is not None:
        rate_hz = 1 / run.header.interval_s
    try:
        if run.header.format in {None: _NATIVE, "uv": _NATIVE[:1]}.get(wanted, ()):
            duration_s = 60 * float(run.frames.time_min[-1] - run.frames.time_min[0])
            return run.name, native_replay(run_file(path), len(run.frames), duration_s)
        return run.name, source_from_arrays(
            run.header.wavelengths_nm, run.frames.time_min, run.frames.mau, rate_hz
        )
    except SimulatorError as error:
        raise PdaliveError(f"{path}: {error}") from error


def _write(
    source: Source | NativeRun,
    folder: Path,
    name: str,
    label: str,
    layout: Layout,
    speed: float,
    stop: threading.Event,
) -> WrittenRun:
    from pdalive_simulator import write_run

    shown = 0
    with progress(label, source.frames) as advance:

        def show(done: int, _planned: int) -> None:
            nonlocal shown
            advance(done - shown)
            shown = done

        return write_run(source, folder, name, layout=layout, speed=speed, stop=stop, progress=show)


def _report(run: WrittenRun, as_json: bool) -> None:
    if as_json:
        fields = {"file": str(run.file), "frames": run.frames, "complete": run.complete, "seed": run.seed}
        print_json({**fields, "truth": str(run.truth) if run.truth else None})
        return
    origin = f"simulated with seed {run.seed}, truth in {run.truth.name}" if run.truth else "replayed"
    say(f"{run.file}: {run.frames} frames{'' if run.complete else ' (stopped early)'}, {origin}")


def _list_scenarios(as_json: bool) -> None:
    from pdalive_simulator import SCENARIOS

    for name, each in SCENARIOS.items():
        if as_json:
            fields = {"scenario": name, "description": each.description, "duration_min": each.duration_min}
            print_json({**fields, "injections": list(each.injections)})
        else:
            say(f"{name} ({each.duration_min:g} min): {each.description}")
            say(f"  injections: {', '.join(each.injections)}")


@contextmanager
def _stop_on_signal() -> Iterator[tuple[threading.Event, list[int]]]:
    """Turns Ctrl-C and termination into an event, so that the file ends on a whole row."""
    stop = threading.Event()
    signals: list[int] = []

    def handle(number: int, _frame: object) -> None:
        signals.append(number)
        # The interrupted code may hold the event's lock, so setting it from here could deadlock.
        threading.Thread(target=stop.set).start()

    in_main = threading.current_thread() is threading.main_thread()
    before = {each: signal.signal(each, handle) for each in (signal.SIGINT, signal.SIGTERM) if in_main}
    try:
        yield stop, signals
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)
