"""Work done in short steps on the main loop, and the way to keep a hanging disk from stopping that loop."""

import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import Future
from enum import Enum, auto
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")

# A healthy disk answers well within this. After it the loop goes on, and comes back for the answer.
_PROMPT_S = 0.01


class Step(Enum):
    MORE = auto()
    """There is more to do at once."""
    WAIT = auto()
    """There is nothing to do until a file grows, a commit succeeds or another thread is done."""


Steps = Generator[Step, None, T]


def result_of(future: Future[T]) -> Steps[T]:
    while not future.done():
        yield Step.WAIT
    return future.result()


def pause(seconds: float) -> Steps[None]:
    until = time.monotonic() + seconds
    while time.monotonic() < until:
        yield Step.WAIT


class _Job:
    def __init__(self, work: Callable[[], Any]) -> None:
        self.work, self.late = work, False
        self.value: Any = None
        self.error: Exception | None = None
        # A bare lock: a Future costs several times as much, and there is a job for each live row.
        self.running = threading.Lock()
        self.running.acquire()


class DiskWorkers:
    """Runs calls that touch a watched file on other threads. A call that hangs keeps only its own thread."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._idle: SimpleQueue[_Job | None] | None = None

    def call(self, work: Callable[[], T]) -> Steps[T]:
        """Yields nothing if `work` is prompt."""
        jobs, self._idle = self._idle or self._start(), None
        jobs.put(job := _Job(work))
        try:
            if not job.running.acquire(timeout=_PROMPT_S):
                job.late = True
                while job.running.locked():
                    yield Step.WAIT
        finally:
            if self._idle is None and not (job.late and job.running.locked()):
                self._idle = jobs
            else:
                jobs.put(None)
        if job.error is not None:
            raise job.error
        return job.value  # type: ignore[no-any-return]

    def close(self) -> None:
        if self._idle is not None:
            self._idle.put(None)

    def _start(self) -> SimpleQueue[_Job | None]:
        jobs: SimpleQueue[_Job | None] = SimpleQueue()
        threading.Thread(target=self._serve, args=(jobs,), name="disk", daemon=True).start()
        return jobs

    def _serve(self, jobs: SimpleQueue[_Job | None]) -> None:
        while job := jobs.get():
            try:
                job.value = job.work()
            except Exception as error:
                job.error = error
            job.running.release()
            if job.late:
                self._wake()
