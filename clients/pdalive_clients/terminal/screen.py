"""The newest run's traces, one above another on one time axis."""

from collections import deque

import numpy as np
from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from pdalive.frames import Array
from pdalive.protocol import Alarm, Message, RunEnd, RunStart, TraceDenoised
from pdalive_clients.terminal.chart import chart
from pdalive_clients.terminal.lines import describe

_COLOURS = ("default", "cyan", "yellow", "magenta", "green", "blue")
_LABEL = 22


class Screen:
    """Give it each message; rich draws it."""

    def __init__(self, span_min: float = 0.0) -> None:
        """The time axis reaches at least `span_min`."""
        self._span_min = span_min
        self._start: RunStart | None = None
        self._state = ""
        self._blocks: list[Array] = []
        self._alarms: deque[str] = deque(maxlen=3)

    def take(self, message: Message) -> None:
        run = self._start.run if self._start else None
        if isinstance(message, RunStart):
            self._start, self._state = message, "running"
            self._blocks = [np.empty((1 + len(message.traces), 0))]
        elif isinstance(message, TraceDenoised) and message.run == run:
            self._blocks.append(np.array([message.time_min, *message.values.values()]))
        elif isinstance(message, RunEnd) and message.run == run:
            self._state = message.status
        elif isinstance(message, Alarm):
            self._alarms.append(describe(message))

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        if self._start is None:
            yield Text("Waiting for a run ...")
            return
        self._blocks = [np.concatenate(self._blocks, axis=1)]
        time_min, *traces = self._blocks[0]
        span = (time_min[0], max(time_min[-1], self._span_min)) if len(time_min) else (0.0, self._span_min)
        columns = max(options.max_width - _LABEL - 1, 10)
        rows = min(max((console.height - 4 - len(self._alarms)) // max(len(traces), 1), 2), 8)
        yield Text(f"{self._start.name}: {self._state}", "bold")
        for index, ((name, info), values) in enumerate(zip(self._start.traces.items(), traces, strict=True)):
            extent = f"up to {values.max():.4g} {info.unit}" if len(values) else ""
            labels = [name, extent, *[""] * rows]
            for label, line in zip(
                labels, chart(time_min, values, span, columns, rows, options.ascii_only), strict=False
            ):
                yield Text(f"{label[:_LABEL]:{_LABEL}} {line}", _COLOURS[index % len(_COLOURS)], no_wrap=True)
        ticks = "".join(f"{at:<{columns // 4}.2f}" for at in np.linspace(span[0], span[1], 5)[:-1])
        yield Text(f"{'time in min':{_LABEL}} {ticks}", "dim", no_wrap=True)
        for alarm in self._alarms:
            yield Text(alarm, "bold red", no_wrap=True, overflow="ellipsis")
