"""A file for each run that comes from a port. The daemon follows these like any others."""

import itertools
from collections import deque
from datetime import datetime
from pathlib import Path

_MEMORY_BYTES = 64 << 20


class Spool:
    """Text waits in memory while the disk refuses it. `fault` and `strays` may be read from any thread."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self._name = folder, name
        self.fault: str | None = None
        self.strays: deque[str] = deque(maxlen=100)
        """A message for each stretch of rows that belong to no run."""
        self._waiting: deque[tuple[Path, bytearray]] = deque()
        self._run: Path | None = None
        self._second, self._numbers = "", itertools.count(1)
        self._straying = self._overflowed = False

    def begin(self) -> None:
        second = f"{datetime.now():%Y%m%d-%H%M%S}"
        if second != self._second:
            self._second, self._numbers = second, itertools.count(1)
        names = (f"{self._name}_{second}{f'_{n}' if n > 1 else ''}.txt" for n in self._numbers)
        self._run = next(self.folder / name for name in names if not (self.folder / name).exists())
        self._straying = False

    def write(self, text: str) -> None:
        # A run that has lost rows takes no more: their times would be wrong.
        if self._run is not None and text and not self._keep(self._run, text):
            self._run = None

    def stray(self, text: str, cause: str | None) -> None:
        if not text.strip():
            return
        path = self.folder / f"stray_{datetime.now():%Y%m%d}.log"
        self._keep(path, text)
        if cause is not None and not self._straying:
            self._straying = True
            self.strays.append(f"rows came that belong to no run: {cause} They are kept in {path}.")

    def flush(self) -> None:
        try:
            while self._waiting:
                path, data = self._waiting[0]
                self.folder.mkdir(parents=True, exist_ok=True)
                with path.open("ab", buffering=0) as file:
                    while data:
                        del data[: file.write(data)]
                self._waiting.popleft()
        except OSError as error:
            fate = "Memory is full too, so frames are lost" if self._overflowed else "Frames wait in memory"
            self.fault = f"{self.folder} cannot be written ({error.strerror}). {fate}. Check the disk."
        else:
            self.fault, self._overflowed = None, False

    def _keep(self, path: Path, text: str) -> bool:
        if sum(len(data) for _, data in self._waiting) > _MEMORY_BYTES:
            self._overflowed = True
            return False
        if not self._waiting or self._waiting[-1][0] != path:
            self._waiting.append((path, bytearray()))
        self._waiting[-1][1].extend(text.encode("utf-8", "surrogateescape"))
        return True
