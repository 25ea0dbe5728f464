"""Entry points for scripts: paths may be text, and stored runs and databases need no wiring."""

from contextlib import nullcontext
from pathlib import Path

from pdalive import batch, formats, method
from pdalive.batch import Processed
from pdalive.formats import ReadOptions
from pdalive.frames import Recording
from pdalive.method import Method
from pdalive.store import read_stored_run
from pdalive.store.database import Database


def read_run(path: Path | str, options: ReadOptions | None = None) -> Recording:
    """A finished export of any layout, in memory."""
    return formats.read_run(Path(path), options or ReadOptions())


def load_method(path: Path | str) -> Method:
    """A method file with its references. Raises, with the reason, for one that cannot work."""
    return method.load_method(Path(path), read_stored_run)


def process(path: Path | str, method: Method, db: Path | str | None = None) -> Processed:
    """As `pdalive process`: with a `db` the run is stored, and its calibrations give concentrations."""
    with Database(Path(db)) if db else nullcontext() as database:
        return batch.process_file(Path(path), method, database=database)
