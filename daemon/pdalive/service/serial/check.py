"""What can be checked of the configured ports without opening them.

Opening one raises RTS and DTR for a moment on Linux, and would take bytes from a daemon that is running.
"""

import os
import stat
import sys
from urllib.parse import urlsplit

from pdalive.service.serial.settings import Serial


def check_ports(settings: Serial) -> list[tuple[bool, str]]:
    """For each port: whether it looks usable, and a sentence."""
    findings = []
    for port, uses in settings.ports.items():
        good, finding = _check_url(port) if "://" in port else _check_device(port)
        findings.append((good, f"{port} ({', '.join(uses)}) {finding}"))
    if settings.frames and (path := settings.frames.header_file) and not os.path.isfile(path):
        findings.append((False, f"{path} is missing. Set serial.frames.header_file to an export."))
    return findings


def _check_url(url: str) -> tuple[bool, str]:
    import serial

    try:
        parts = urlsplit(url)
        if parts.scheme in ("socket", "rfc2217") and not (parts.hostname and parts.port):
            raise ValueError("it needs a host and a port number")
        # This one opens the file that it logs to as soon as it is made.
        if parts.scheme != "spy":
            serial.serial_for_url(url, do_not_open=True)
    except (ValueError, OSError) as error:
        return False, f'cannot be used: {error}. Give a device, or an address like "socket://host:4001".'
    return True, "is a valid address. It was not opened."


def _check_device(name: str) -> tuple[bool, str]:
    from serial.tools.list_ports import comports

    present = sorted(port.device for port in comports())
    if sys.platform == "win32":
        found = name.upper().removeprefix("\\\\.\\") in map(str.upper, present)
    else:
        found = os.path.exists(name) and stat.S_ISCHR(os.stat(name).st_mode)
        if found and not os.access(name, os.R_OK | os.W_OK):
            return False, 'may not be used by this user. Add the user to its group, which is often "dialout".'
    if not found:
        others = f"choose from: {', '.join(present)}" if present else "check its driver: no port was found"
        return False, f"is no serial port of this computer. Plug it in, or {others}."
    return True, "is there. It was not opened."
