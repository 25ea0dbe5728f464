"""The newest run's traces, one above another on one time axis, over its peaks and the last alarms."""

from collections import deque
from collections.abc import Iterator

import numpy as np
from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from pdalive.errors import printable
from pdalive.protocol import Alarm, Heartbeat, RunStart
from pdalive_clients.run_data import RunData
from pdalive_clients.subscriber import Connection, Update
from pdalive_clients.terminal.chart import chart
from pdalive_clients.terminal.lines import amount, describe

_COLOURS = ("default", "cyan", "yellow", "magenta", "green", "blue")
_LABEL = 22
_PEAKS = 5


class Screen:
    """Give it each of a Subscriber's messages; rich draws it."""

    def __init__(self) -> None:
        self._runs: dict[str, RunData] = {}
        self._connection: Connection | None = None
        self._heartbeat: Heartbeat | None = None
        self._alarms: deque[str] = deque(maxlen=2)

    def take(self, message: Update) -> None:
        if isinstance(message, Connection):
            self._connection = message
        elif isinstance(message, Heartbeat):
            self._heartbeat = message
        elif isinstance(message, Alarm):
            self._alarms.append(describe(message))
        elif message.run in self._runs:
            self._runs[message.run].take(message)
        elif isinstance(message, RunStart) and not message.resumed_at:
            self._runs = {key: run for key, run in self._runs.items() if run.end is None}
            self._runs[message.run] = RunData(message)

    def keep_only(self, run: str) -> None:
        self._runs = {key: each for key, each in self._runs.items() if key == run}

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        # While a backlog is read, the run that the instrument is making stays in view.
        going = [run for run in self._runs.values() if run.end is None]
        run = going[0] if going else next(reversed(self._runs.values()), None)
        below = [*(_peak_lines(run) if run else ()), *(Text(alarm, "bold red") for alarm in self._alarms)]
        lines = [self._headline(run)]
        if run is not None and run.start.traces:
            lines += _charts(run, options.max_width, console.height - len(below) - 3, options.ascii_only)
        for line in lines + below:
            line.plain = printable(line.plain)
            line.no_wrap, line.overflow = True, "ellipsis"
            yield line

    def _headline(self, run: RunData | None) -> Text:
        if self._connection is not None and not self._connection.alive:
            return Text(self._connection.message, "bold white on red")
        if run is None:
            return Text("Waiting for a run." if self._connection else "Waiting for the daemon.")
        line = Text(f"{run.start.instrument}  {run.name}: {run.status}  ", "bold")
        return line.append(" ".join(self._heartbeat.alarms) if self._heartbeat else "", "white on red")


def _charts(run: RunData, width: int, height: int, plain: bool) -> Iterator[Text]:
    time_min, traces = run.denoised.time_min, run.start.traces
    span = (float(time_min[0]), float(time_min[-1])) if len(time_min) else (0.0, 0.0)
    columns, rows = max(width - _LABEL - 1, 10), min(max(height // len(traces), 1), 8)
    for index, (name, info) in enumerate(traces.items()):
        values = run.denoised[name]
        labels = [name, f"up to {values.max():.4g} {info.unit}" if len(values) else "", *[""] * rows]
        for label, line in zip(labels, chart(time_min, values, span, columns, rows, plain), strict=False):
            yield Text(f"{label[:_LABEL]:{_LABEL}} {line}", _COLOURS[index % len(_COLOURS)])
    ticks = "".join(f"{at:<{columns // 4}.2f}" for at in np.linspace(span[0], span[1], 5)[:-1])
    yield Text(f"{'time in min':{_LABEL}} {ticks}", "dim")


def _peak_lines(run: RunData) -> Iterator[Text]:
    """The analytes' peaks, or in a method without any the tallest."""
    named = [peak for peak in run.peaks if peak.analyte][-_PEAKS:]
    peaks = named or sorted(run.peaks, key=lambda peak: -peak.height)[:_PEAKS]
    for peak in sorted(peaks, key=lambda peak: peak.retention_min):
        name = (peak.analyte or peak.trace)[:_LABEL]
        yield Text(f"{name:{_LABEL}} {peak.retention_min:.3f} min  area {peak.area:<9.5g} {amount(peak)}")
    if missing := [
        f"{name}: {amount(result)}" for name, result in run.results.items() if result.area is None
    ]:
        yield Text("; ".join(missing))
