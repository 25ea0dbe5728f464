"""A message as one line for people."""

from pdalive.protocol import (
    Alarm,
    FrameBlock,
    Heartbeat,
    Message,
    Peak,
    RunEnd,
    RunStart,
    TraceDenoised,
    TraceRaw,
)


def describe(message: Message) -> str:
    match message:
        case Heartbeat():
            doing = f"running {message.run}, {message.frames} frames" if message.run else "idle"
            return ", ".join([doing, *message.alarms])
        case RunStart():
            verb = "starts" if message.resumed_at is None else "goes on"
            return f"{message.name} {verb} as {message.run}, with {', '.join(message.traces) or 'no traces'}"
        case TraceRaw() | TraceDenoised() if message.time_min:
            values = "  ".join(f"{name} {column[-1]:.4g}" for name, column in message.values.items())
            return f"{message.time_min[-1]:.3f} min  {values}"
        case FrameBlock():
            return f"{message.shape[0]} from frame {message.start}"
        case Peak():
            amount = "" if message.concentration is None else f"{message.concentration:.4g} {message.unit}"
            found = f"{message.analyte or message.trace} at {message.retention_min:.3f} min"
            return ", ".join(filter(None, [found, f"area {message.area:.5g}", amount, *message.flags]))
        case Alarm():
            return f"{message.code}: {message.message}"
        case RunEnd():
            return f"{message.name} is {message.status}, with {message.frames} frames. {message.error or ''}"
    return ""
