"""The config's `[serial]`. docs/serial.md describes each key."""

import re
from dataclasses import dataclass
from typing import Literal

from pdalive.errors import SettingsError


@dataclass(frozen=True, kw_only=True)
class PortUse:
    port: str
    baud: int = 9600
    framing: str = "8N1"

    def check(self, key: str) -> None:
        if not self.port.strip():
            raise SettingsError(f'{key}.port: it is empty. Give a port, such as "COM3" or "/dev/ttyUSB0".')
        if not re.fullmatch("[78][NEO][12]", self.framing):
            raise SettingsError(
                f'{key}.framing: "{self.framing}" is not known. Give 7 or 8 data bits, the parity N, E or O, '
                'and 1 or 2 stop bits, as in "8N1".'
            )
        self._above_zero(key, "baud")

    def _above_zero(self, key: str, *names: str) -> None:
        for name in names:
            if getattr(self, name) <= 0:
                raise SettingsError(f"{key}.{name}: it is {getattr(self, name):g}. Give a number above 0.")

    def _line_or_text(self, key: str, line: str | None, **texts: str | None) -> None:
        if any(texts.values()) if line else not all(texts.values()):
            raise SettingsError(f"{key}: give either line, or {' and '.join(texts)}.")
        if line and self.port.lower().startswith("socket://"):
            raise SettingsError(
                f"{key}.line: a socket:// port has no modem lines. Use rfc2217://, or {' and '.join(texts)}."
            )


@dataclass(frozen=True, kw_only=True)
class Injection(PortUse):
    line: Literal["cts", "dsr", "cd", "ri"] | None = None
    active: Literal["high", "low"] = "high"
    text: str | None = None
    debounce_s: float = 0.02
    holdoff_s: float = 5.0
    data_within_s: float = 30.0

    def check(self, key: str) -> None:
        super().check(key)
        self._line_or_text(key, self.line, text=self.text)
        self._above_zero(key, "debounce_s", "holdoff_s", "data_within_s")


@dataclass(frozen=True, kw_only=True)
class Fractions(PortUse):
    trace: str
    start_above: float
    stop_below: float
    tubing_delay_s: float
    signal: Literal["raw", "denoised"] = "raw"
    between_min: tuple[float, float] | None = None
    line: Literal["rts", "dtr"] | None = None
    on_text: str | None = None
    off_text: str | None = None
    stale_s: float = 2.0
    needs_injection: bool = False

    def check(self, key: str) -> None:
        super().check(key)
        self._line_or_text(key, self.line, on_text=self.on_text, off_text=self.off_text)
        self._above_zero(key, "tubing_delay_s", "stale_s")
        if self.stop_below >= self.start_above:
            raise SettingsError(
                f"{key}.stop_below: {self.stop_below:g} is not below start_above, {self.start_above:g}, so "
                "noise would rattle the valve. Lower it by several times the trace's noise."
            )
        if self.between_min and self.between_min[0] >= self.between_min[1]:
            raise SettingsError(f"{key}.between_min: the window is empty. Give the earlier time first.")
        if self.on_text and self.on_text == self.off_text:
            raise SettingsError(
                f"{key}.off_text: it is the same as on_text, and is also sent when the output is off "
                "already. Give a command that only ever switches off."
            )


@dataclass(frozen=True, kw_only=True)
class FrameStream(PortUse):
    name: str = "serial"
    pause_s: float = 5.0
    repeat_header: bool = False
    header_file: str | None = None
    ignore: tuple[str, ...] = ()

    def check(self, key: str) -> None:
        super().check(key)
        self._above_zero(key, "pause_s")
        if not re.fullmatch(r"\w[\w -]{0,99}", self.name):
            raise SettingsError(
                f'{key}.name: "{self.name}" cannot start a file name. Use letters and digits.'
            )


@dataclass(frozen=True)
class Serial:
    injection: Injection | None = None
    fractions: Fractions | None = None
    frames: FrameStream | None = None

    @property
    def ports(self) -> dict[str, dict[str, PortUse]]:
        """Each port's uses, by the name of their table."""
        uses = {"injection": self.injection, "fractions": self.fractions, "frames": self.frames}
        ports: dict[str, dict[str, PortUse]] = {}
        for name, use in uses.items():
            if use is not None:
                ports.setdefault(use.port, {})[name] = use
        return ports

    def check(self, key: str) -> None:
        """Raises SettingsError, starting with `key`."""
        for port, uses in self.ports.items():
            for name, use in uses.items():
                use.check(f"{key}.{name}")
            if len({(use.baud, use.framing) for use in uses.values()}) > 1:
                raise SettingsError(
                    f"{key}: {' and '.join(uses)} share {port}, but differ in baud or framing. Give the same."
                )
        if self.fractions and self.fractions.needs_injection and not self.injection:
            raise SettingsError(
                f"{key}.fractions.needs_injection: there is no [serial.injection]. Add it, or take this out."
            )
