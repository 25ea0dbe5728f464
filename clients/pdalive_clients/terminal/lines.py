"""A message as one line for people."""

from pdalive.protocol import (
    Alarm,
    Heartbeat,
    Message,
    Peak,
    Revision,
    RunEnd,
    RunStart,
    TraceDenoised,
    TraceRaw,
)
from pdalive.reports import PeakReport, Result


def amount(found: PeakReport | Result) -> str:
    """A concentration is never shown without its flags."""
    value = "" if found.concentration is None else f"{found.concentration:.4g} {found.unit}".strip()
    flags = ", ".join(flag.replace("_", " ") for flag in found.flags)
    return f"{value} ({flags})" if value and flags else value or flags


def describe(message: Message) -> str:
    match message:
        case Heartbeat():
            doing = f"running {message.run}, {message.frames} frames" if message.run else "idle"
            return ", ".join([doing, *message.alarms])
        case RunStart():
            verb = "starts" if message.resumed_at is None else "resumes"
            return f"{message.name} {verb} as {message.run}, with {', '.join(message.traces) or 'no traces'}"
        case TraceRaw() | TraceDenoised() if message.time_min:
            values = "  ".join(f"{name} {column[-1]:.4g}" for name, column in message.values.items())
            return f"{message.time_min[-1]:.3f} min  {values}"
        case Peak():
            found = f"{message.analyte or message.trace} at {message.retention_min:.3f} min"
            return ", ".join(filter(None, [found, f"area {message.area:.5g}", amount(message)]))
        case Alarm():
            return f"{message.code}: {message.message}"
        case RunEnd():
            amounts = (f"{name} {amount(result)}" for name, result in message.results.items())
            ending = f"{message.name} is {message.status}, with {message.frames} frames"
            return "; ".join(filter(None, [ending, message.error, *amounts]))
        case Revision():
            amounts = (f"{name} {amount(result)}" for name, result in message.results.items())
            return "; ".join([f"{message.name}, version {message.version}", *amounts, message.reason])
    return ""
