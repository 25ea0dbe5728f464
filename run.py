"""Run pdalive from this checkout, in an environment (.venv) that is made on first use.

python run.py demo [ARGS]      simulator, daemon and dashboard together
python run.py test [ARGS]      the tests; ARGS go to pytest
python run.py lint             ruff, mypy and the import rules
python run.py zip              a zip for a Windows PC without internet or Python
python run.py COMMAND [ARGS]   any other pdalive command; "help" lists them
"""

# This file must load on an old Python, to be able to say that it is too old.
from __future__ import annotations

import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

OLDEST_PYTHON = (3, 11)
# Many tests wait on a daemon, so it takes five processes to keep two cores busy.
PARALLEL = ["-n", "5", "--dist", "worksteal"]
ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
PDALIVE = SCRIPTS / ("pdalive.exe" if os.name == "nt" else "pdalive")
STAMP = VENV / "pdalive-installed.json"


def main(args: list[str]) -> int:
    if sys.version_info < OLDEST_PYTHON:
        found = ".".join(map(str, sys.version_info[:3]))
        sys.exit(f"pdalive needs Python 3.11 or newer, and this is {found}. Run it with a newer Python.")
    if args in ([], ["-h"], ["--help"]):
        print(__doc__)
        return 0
    command, rest = args[0], args[1:]
    if command == "lint" and rest:
        sys.exit("run.py lint takes no arguments.")
    with setup_lock():
        prepare({command} & {"test", "lint"})
    if command == "test":
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # hundreds of daemons start, and each would compile
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already run in several processes
        # Paths are the caller's if any is named; otherwise pytest must start here to find its settings.
        names_a_path = any(arg and os.path.exists(arg.split("::")[0]) for arg in rest)
        return call([PYTHON, "-m", "pytest", *(rest or PARALLEL)], None if names_a_path else ROOT)
    if command == "lint":
        checks = [["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"], ["lint-imports"]]
        return max([call([SCRIPTS / tool, *options], ROOT) for tool, *options in checks])
    if command == "zip":
        return call([PYTHON, ROOT / "config" / "windows" / "build_zip.py", *rest])
    if command == "help":
        args = [*rest, "--help"]
    if os.name != "nt":  # become the command, so that every signal reaches it
        os.execv(PDALIVE, [str(PDALIVE), *args])
    return call([PDALIVE, *args])


def prepare(extras: set[str]) -> None:
    """Make the environment and install into it, as far as that has not been done."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    try:
        stamp = json.loads(STAMP.read_text(encoding="utf-8"))
        root, installed, had = stamp["root"], stamp["pyproject"], set(stamp["extras"])
    except (OSError, ValueError, KeyError, TypeError):
        root, installed, had = None, None, set()
    if root == str(ROOT) and installed == wanted and extras <= had and PDALIVE.exists() and works("pass"):
        return
    # A moved environment's scripts still name the old place. One without a stamp may be the user's own.
    if root not in (None, str(ROOT)) or not made_here() or not works("import pip"):
        create()
        had = set()
    extras = extras | had
    target = f".[{','.join(sorted(extras))}]" if extras else "."
    say(f"Installing pdalive and what it needs into {VENV} ...")
    STAMP.unlink(missing_ok=True)
    pip: list[str | Path] = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if call([*pip, "--editable", target], ROOT, to_stderr=True):
        sys.exit("The installation failed: see pip's message above, check the network, and run this again.")
    # pip compiles all else that it installs, whatever PYTHONDONTWRITEBYTECODE says.
    call([PYTHON, "-m", "compileall", "-qq", "daemon", "clients", "simulator"], ROOT, to_stderr=True)
    stamp = {"root": str(ROOT), "pyproject": wanted, "extras": sorted(extras)}
    STAMP.write_text(json.dumps(stamp), encoding="utf-8")


def works(code: str) -> bool:
    """Whether the environment's Python is new enough, is a virtual one, and runs `code`."""
    check = (
        f"import sys; assert sys.version_info >= {OLDEST_PYTHON} and sys.prefix != sys.base_prefix; {code}"
    )
    try:
        return subprocess.run([PYTHON, "-I", "-c", check], capture_output=True).returncode == 0
    except OSError:
        return False


def made_here() -> bool:
    """Whether the environment was made where it is now: its activation script holds that path."""
    try:
        script = (SCRIPTS / ("activate.bat" if os.name == "nt" else "activate")).read_bytes()
    except OSError:
        return False
    return os.fsencode(VENV) in script.replace(b"'\"'\"'", b"'")


def create() -> None:
    from importlib.util import find_spec

    if not (find_spec("venv") and find_spec("ensurepip")):
        sys.exit("This Python cannot make environments. Add its venv module (apt install python3-venv).")
    if Path(sys.prefix).resolve() == VENV.resolve():
        sys.exit(f"{VENV} must be made again, but it is running this script. Deactivate it and try again.")
    say(f"Making the environment {VENV} ...")
    try:
        if VENV.is_symlink() or VENV.is_file():
            VENV.unlink()
        elif VENV.exists():
            shutil.rmtree(VENV)
    except OSError as error:
        sys.exit(f"Cannot remove the unusable {VENV} ({error}). Close what is using it, or delete it.")
    if call([sys.executable, "-m", "venv", VENV], to_stderr=True):
        sys.exit(f"Cannot make {VENV}: see the message above.")


@contextmanager
def setup_lock() -> Iterator[None]:
    """Keeps two first runs, such as a daemon and its simulator, from installing at once."""
    # The lock is on a byte far beyond the end of a file that is always there, so it hinders no reader.
    with (ROOT / "pyproject.toml").open("rb") as file:
        if sys.platform == "win32":
            import errno
            import msvcrt

            file.seek(2**30)
            while True:
                try:
                    msvcrt.locking(file.fileno(), msvcrt.LK_LOCK, 1)
                except OSError as error:
                    if error.errno == errno.EDEADLOCK:  # gave up after ten seconds
                        continue
                break
        else:
            import fcntl
            from contextlib import suppress

            with suppress(OSError):  # some network file systems have no locks
                fcntl.flock(file, fcntl.LOCK_EX)
        yield


def call(command: list[str | Path], cwd: Path | None = None, to_stderr: bool = False) -> int:
    """Run `command` to its end and return its exit code. If we were told to stop meanwhile, exit with it."""
    child = subprocess.Popen(command, cwd=cwd, stdout=sys.stderr if to_stderr else None)
    received: list[int] = []

    def pass_on(number: int, _frame: object) -> None:
        received.append(number)
        if not (number == signal.SIGINT and on_the_keyboard()):  # the terminal told the child already
            child.send_signal(number)

    before = {number: signal.signal(number, pass_on) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        code = child.wait()
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    code = 128 - code if code < 0 else code
    if received:
        sys.exit(code)
    return code


def on_the_keyboard() -> bool:
    """Whether this process is in the foreground of a terminal, where Ctrl-C goes to its children too."""
    if sys.platform == "win32":
        return True
    try:
        with open("/dev/tty", "rb", buffering=0) as terminal:
            return os.tcgetpgrp(terminal.fileno()) == os.getpgrp()
    except OSError:
        return False


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)  # stdout belongs to the command, which may print JSON


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
