"""Work that is too long for one step of the main loop."""

import threading
from collections.abc import Callable, Generator
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")
Steps = Generator[bool, None, T]
"""Work done in short steps on the main loop. Each yields True to go on at once, or False to wait."""


class Background:
    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake = wake

    def start(self, work: Callable[[], T]) -> Future[T]:
        """`work` must change nothing, since a stop does not wait for it."""
        future: Future[T] = Future()

        def run() -> None:
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)
            self._wake()

        threading.Thread(target=run, name="background", daemon=True).start()
        return future

    def result(self, work: Callable[[], T]) -> Steps[T]:
        future = self.start(work)
        while not future.done():
            yield False
        return future.result()
