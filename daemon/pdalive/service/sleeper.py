"""The main loop's sleep, which another thread or a file's growth can end."""

import selectors
import socket
from contextlib import suppress


class Sleeper:
    def __init__(self) -> None:
        self._wakeup, self._button = socket.socketpair()
        self._wakeup.setblocking(False)
        self._button.setblocking(False)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._wakeup, selectors.EVENT_READ)

    def wake(self) -> None:
        """Ends this sleep or the next. Safe from any thread, also after `close`."""
        with suppress(OSError):
            self._button.send(b"!")

    def wake_for(self, descriptor: int) -> None:
        """No sleep lasts while `descriptor` can be read."""
        self._selector.register(descriptor, selectors.EVENT_READ)

    def sleep(self, seconds: float) -> bool:
        """Whether nothing but a descriptor of `wake_for` ended it."""
        ready = self._selector.select(seconds)
        for key, _ in ready:
            if key.fileobj is self._wakeup:
                with suppress(BlockingIOError):
                    self._wakeup.recv(4096)
                return False
        return bool(ready)

    def close(self) -> None:
        for each in (self._selector, self._button, self._wakeup):
            each.close()
