"""Live analyte-selective chromatograms from a photodiode-array detector.

Public are the names here, and the modules `protocol`, `reports` and `errors`: see docs/python.md.
"""

from typing import TYPE_CHECKING

from pdalive.lazy import on_first_use

if TYPE_CHECKING:
    from pdalive.api import load_method, process, read_run
    from pdalive.batch import Processed
    from pdalive.errors import PdaliveError
    from pdalive.formats import ReadOptions
    from pdalive.frames import Frames, Recording
    from pdalive.method import Method
    from pdalive.pipeline import Pipeline
    from pdalive.store import Archive

__all__ = [
    "Archive",
    "Frames",
    "Method",
    "PdaliveError",
    "Pipeline",
    "Processed",
    "ReadOptions",
    "Recording",
    "load_method",
    "process",
    "read_run",
]

__getattr__ = on_first_use(__name__, __all__, ["errors", "api", "frames", "pipeline", "store"])
