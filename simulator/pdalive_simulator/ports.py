"""The far end of a serial cable: an autosampler, a fraction collector and a streaming detector in one."""

import os
import re
import select
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol, Self

from pdalive_simulator.errors import SimulatorError

__all__ = ["FarEnd"]

_POLL_S, _PULSE_S = 0.002, 0.2
# The daemon empties a port's buffer as it opens it.
_SETTLE_S = 0.3


class _Wire(Protocol):
    connected: bool

    def read(self) -> bytes:
        """Waits for a moment at the most."""

    def write(self, data: bytes) -> None: ...
    def close(self) -> None: ...


class FarEnd:
    """`port` is a device or pyserial URL to open, `socket://127.0.0.1:N` to listen on, or `pty:PATH`.

    The last makes a pseudo-terminal and links PATH to it. As on a real cable, what nobody reads is lost.
    It is a sink for `play`.
    """

    def __init__(self, port: str, baud: int = 9600, heard: Callable[[str], object] | None = None) -> None:
        self.commands: list[tuple[float, str]] = []
        """Each line that came, and each change such as "cts high", with its `time.monotonic`."""
        self._port, self._heard = port, heard
        self._wire: _Wire
        try:
            if port.startswith("socket://"):
                self._wire = _Socket(port)
            else:
                self._wire = _Pty(Path(port[4:])) if port.startswith("pty:") else _Device(port, baud)
        except (OSError, ValueError, OverflowError) as error:
            raise SimulatorError(f"{port}: it cannot be opened ({error}). Give a free port.") from error
        self._settled = False
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def wait_for_peer(self, stop: threading.Event) -> bool:
        """False if `stop` came first. Only a socket shows whether anyone is there; others are given 1 s."""
        while not self._wire.connected and not stop.wait(0.01):
            self._settled = False
        if not self._settled:
            self._settled = not stop.wait(_SETTLE_S if isinstance(self._wire, _Socket) else 1.0)
        return not stop.is_set()

    def inject(self, signal: str) -> None:
        """Sends `signal` as a line, or for "rts" and "dtr" starts a pulse on that wire."""
        wire = self._wire
        if signal not in ("rts", "dtr"):
            self.write(signal.encode() + b"\r\n")
        elif isinstance(wire, _Device) and wire.set_line(signal, True):
            threading.Timer(_PULSE_S, wire.set_line, (signal, False)).start()
        else:
            raise SimulatorError(f"{self._port} has no wire {signal}. Inject with a line of text.")

    def write(self, data: bytes) -> None:
        with suppress(OSError):
            self._wire.write(data)

    def flush(self) -> None:
        pass

    def close(self) -> None:
        if not self._stop.is_set():
            self._stop.set()
            self._thread.join()
            self._wire.close()

    def _listen(self) -> None:
        pending, levels = b"", {"cts": False, "dsr": False}
        while not self._stop.is_set():
            try:
                *lines, pending = re.split(rb"[\r\n]", pending + self._wire.read())
            except OSError:
                self._stop.wait(0.05)
                continue
            commands = [line.decode(errors="replace") for line in lines if line]
            for name, high in self._wire.levels().items() if isinstance(self._wire, _Device) else ():
                if levels[name] != high:
                    levels[name] = high
                    commands.append(f"{name} {'high' if high else 'low'}")
            for command in commands:
                self.commands.append((time.monotonic(), command))
                if self._heard:
                    self._heard(command)


class _Socket:
    def __init__(self, url: str) -> None:
        found = re.fullmatch(r"socket://(?:127\.0\.0\.1|localhost):(\d+)", url)
        if not found:
            raise ValueError("the simulator listens only on socket://127.0.0.1:N")
        self._server = socket.create_server(("127.0.0.1", int(found[1])))
        self._peer: socket.socket | None = None
        self.connected = False

    def read(self) -> bytes:
        if not select.select([self._peer or self._server], [], [], 0.05)[0]:
            return b""
        if self._peer is None:
            self._peer, self.connected = self._server.accept()[0], True
            self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return b""
        with suppress(OSError):
            if data := self._peer.recv(4096):
                return data
        self._peer.close()
        self._peer, self.connected = None, False
        return b""

    def write(self, data: bytes) -> None:
        if peer := self._peer:
            peer.sendall(data)

    def close(self) -> None:
        self._server.close()
        if self._peer:
            self._peer.close()


class _Pty:
    connected = True

    def __init__(self, link: Path) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import tty

        self._link, self._timeout_s = link, 5.0
        self._far, self._near = os.openpty()
        try:
            tty.setraw(self._near)
            os.set_blocking(self._far, False)
            link.symlink_to(os.ttyname(self._near))
        except OSError:
            os.close(self._far)
            os.close(self._near)
            raise

    def read(self) -> bytes:
        return os.read(self._far, 4096) if select.select([self._far], [], [], 0.05)[0] else b""

    def write(self, data: bytes) -> None:
        while data and select.select([], [self._far], [], self._timeout_s)[1]:
            data = data[os.write(self._far, data) :]
        self._timeout_s = 0.0 if data else 5.0

    def close(self) -> None:
        # Closing throws away what has not been read yet.
        for _ in range(50):
            time.sleep(0.02)
            if not select.select([self._near], [], [], 0)[0]:
                break
        self._link.unlink(missing_ok=True)
        os.close(self._far)
        os.close(self._near)


class _Device:
    connected = True

    def __init__(self, url: str, baud: int) -> None:
        import serial

        self._device = serial.serial_for_url(url, baud, timeout=_POLL_S, do_not_open=True)
        self._device.rts = self._device.dtr = False
        self._device.open()

    def read(self) -> bytes:
        return self._device.read(4096)

    def write(self, data: bytes) -> None:
        self._device.write(data)

    def levels(self) -> dict[str, bool]:
        with suppress(OSError):
            return {"cts": self._device.cts, "dsr": self._device.dsr}
        return {}

    def set_line(self, name: str, high: bool) -> bool:
        with suppress(OSError):
            setattr(self._device, name, high)
            return True
        return False

    def close(self) -> None:
        self._device.close()
