"""What is measured. The main loop only counts; a scrape reads those counts and two file sizes."""

import os
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from pdalive.ingest.plugin import Block, Plugin
from pdalive.protocol import Alarm, Heartbeat
from pdalive.service.metrics.disk import free_bytes
from pdalive.store import Run

_BUCKETS_S = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0)


@dataclass(frozen=True)
class Health:
    instrument: str
    healthy: bool
    stalled: bool
    loop_age_s: float
    faults: list[str]


class Meters(Plugin, Collector):
    def __init__(self, instrument: str, database: Path, stalled_after_s: float) -> None:
        self._instrument, self._database, self._stalled_after_s = instrument, database, stalled_after_s
        self._version = version("pdalive")
        self._beat = Heartbeat(instrument=instrument, state="idle", run=None, frames=0)
        self._passed_at = time.monotonic()
        self._last_frame_at: float | None = None
        self._behind_since: float | None = None
        self._read_backlog = False
        own = self._own = CollectorRegistry()
        self._frames = 0
        self._latencies_s: deque[float] = deque()
        self._runs = Counter("pdalive_runs", "Runs that have ended.", ["status"], registry=own)
        self._errors = Counter("pdalive_errors", "Alarms raised.", ["code"], registry=own)
        # A counter that is born at 1 shows no increase, so alerts go by this time instead.
        self._last_error = Gauge(
            "pdalive_last_error_timestamp_seconds", "When an alarm was last raised.", ["code"], registry=own
        )
        self._latency = Histogram(
            "pdalive_latency_seconds",
            "From the parsing of live frames to the publication of their traces.",
            buckets=_BUCKETS_S,
            registry=own,
        )
        self._commits = Histogram(
            "pdalive_commit_seconds", "The time that a commit took.", buckets=_BUCKETS_S, registry=own
        )
        ProcessCollector(registry=own)
        for status in ("complete", "incomplete", "failed"):
            self._runs.labels(status)
        self._errors.labels("internal_error")

    def step(self) -> float:
        self._passed_at = time.monotonic()
        return super().step()

    def heartbeat(self, heartbeat: Heartbeat) -> None:
        behind = self._read_backlog or heartbeat.backlog
        self._behind_since = (self._behind_since or time.monotonic()) if behind else None
        self._beat, self._read_backlog = heartbeat, False
        self._count_latencies()

    def published(self, block: Block) -> None:
        self._frames += len(block.frames.time_min)
        self._last_frame_at = time.time()
        if block.backlog:
            self._read_backlog = True
        else:
            self._latencies_s.append(time.monotonic() - block.read_at)

    def run_ended(self, run: Run) -> None:
        if run.status != "running":
            self._runs.labels(run.status).inc()

    def committed(self, took_s: float) -> None:
        self._commits.observe(took_s)

    def alarm(self, alarm: Alarm) -> None:
        self._errors.labels(alarm.code).inc()
        self._last_error.labels(alarm.code).set_to_current_time()

    def health(self) -> Health:
        """Safe from any thread, as `collect` is."""
        age_s, faults = max(0.0, time.monotonic() - self._passed_at), self._beat.alarms
        stalled = age_s > self._stalled_after_s
        return Health(self._instrument, not (stalled or faults), stalled, round(age_s, 3), faults)

    def collect(self) -> Iterator[Metric]:
        self._count_latencies()
        for metric in (*self._own.collect(), *self._present()):
            metric.samples = [
                sample._replace(labels={"instrument": self._instrument, **sample.labels})
                for sample in metric.samples
                if not sample.name.endswith("_created")
            ]
            yield metric

    def _count_latencies(self) -> None:
        """Many at once cost far less than each with its frame."""
        with suppress(IndexError):
            while True:
                self._latency.observe(self._latencies_s.popleft())

    def _present(self) -> Iterator[Metric]:
        health, beat, since = self.health(), self._beat, self._behind_since
        lag_s = time.monotonic() - since if since else 0.0
        for name, what, value in (
            ("healthy", "1 while the main loop turns and no fault is active.", health.healthy),
            ("loop_age_seconds", "Since the main loop's last pass.", health.loop_age_s),
            ("run_active", "1 while a run is going.", beat.state == "running"),
            ("backlog_files", "Files that wait for their turn.", beat.backlog),
            ("lag_seconds", "Since the daemon last had nothing left to read.", lag_s),
            ("last_frame_timestamp_seconds", "When a frame was last published.", self._last_frame_at),
            ("database_bytes", "The database and its write-ahead log.", self._database_bytes()),
            ("disk_free_bytes", "Free on the database's disk.", self._free_bytes()),
        ):
            if value is not None:
                yield GaugeMetricFamily(f"pdalive_{name}", what, float(value))
        faults = GaugeMetricFamily("pdalive_fault", "1 for each active fault.", labels=["code"])
        for code in health.faults:
            faults.add_metric([code], 1)
        build = GaugeMetricFamily("pdalive_build_info", "The release.", labels=["version"])
        build.add_metric([self._version], 1)
        frames = CounterMetricFamily("pdalive_frames", "Frames read and published.", self._frames)
        yield from (frames, faults, build)

    def _database_bytes(self) -> int:
        size = 0
        for suffix in ("", "-wal"):
            with suppress(OSError):
                size += os.stat(f"{self._database}{suffix}").st_size
        return size

    def _free_bytes(self) -> int | None:
        try:
            return free_bytes(self._database)
        except OSError:
            return None
