"""The runs in a folder, known by their headers alone."""

import os
from collections.abc import Container
from pathlib import Path

from pdalive.errors import NotARunError, PdaliveError
from pdalive.formats.files import read_header
from pdalive.formats.folders import is_run_folder, main_file

# A database is not even opened: closing it would drop the locks that SQLite holds on it in this process.
_NEVER_RUNS = (".db", ".sqlite", ".sqlite3", "-wal", "-shm", "-journal", ".lock", ".toml", ".log")
# Prose can pass for a damaged header, so a file that cannot be read is judged by its name.
_USUAL_RUNS = (".d", ".raw", ".uv", ".dx", ".txt", ".csv", ".tsv", ".arw")
_ON_THEIR_WAY = (".tmp", ".part", ".partial", ".crdownload")


def find_runs(folder: Path, known: Container[Path] = ()) -> list[Path]:
    """The runs in and below `folder`, sorted by path. A .D or .raw folder is one run.

    A run that is damaged or locked is listed, so that reading it says why; other files are not.
    Files that are `known` to be runs are not opened.
    """
    if is_run_folder(folder):
        return [folder] if _is_run(folder) else []
    try:
        os.listdir(folder)
    except OSError as error:
        cause = f"this folder cannot be listed ({error.strerror}). Check its name and permissions."
        raise PdaliveError(f"{folder}: {cause}") from error
    runs, visited = [], set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        # Links may lead in a circle, or twice to one folder.
        if (real := os.path.realpath(parent)) in visited:
            folders.clear()
            continue
        visited.add(real)
        below = [Path(parent, name) for name in sorted(folders) if not name.startswith(".")]
        whole = [path for path in below if is_run_folder(path) and _is_run(path)]
        folders[:] = [path.name for path in below if path not in whole]
        paths = (Path(parent, name) for name in files if _may_be_run(name))
        mains = (path for path in paths if path.is_file() and main_file(path) == path)
        runs += whole + [path for path in mains if path in known or _is_run(path)]
    return sorted(runs)


def _may_be_run(name: str) -> bool:
    return not name.startswith((".", "~$")) and not name.lower().endswith(_NEVER_RUNS + _ON_THEIR_WAY)


def _is_run(path: Path) -> bool:
    try:
        read_header(path)
    except NotARunError:
        return False
    except PdaliveError:
        return path.suffix.lower() in _USUAL_RUNS
    return True
