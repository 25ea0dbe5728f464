"""The simulator's one error."""

__all__ = ["SimulatorError"]


class SimulatorError(Exception):
    """A run cannot be simulated, replayed or written. The message gives the cause and the way out."""
