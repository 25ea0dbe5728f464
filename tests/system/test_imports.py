import shutil
import subprocess
import sys

# Prints each part of NumPy that is imported by reading it as an attribute. SciPy's `from numpy import *` is
# an import, which Python locks.
WATCHED = """
import sys, numpy, pdalive.frames
from pdalive_clients.cli import main

def watched(name, find=numpy.__getattr__):
    found = find(name)
    if "importlib" not in sys._getframe(1).f_code.co_filename:
        print("imported on first use:", name, file=sys.stderr)
    return found

numpy.__getattr__ = watched
main()
"""


def test_no_part_of_numpy_is_imported_on_first_use_where_threads_could_race(real_data, tmp_path):
    plate = shutil.copytree(real_data / "cyanation", tmp_path / "plate")
    done = subprocess.run([sys.executable, "-c", WATCHED, "quantify", plate], capture_output=True, text=True)
    assert done.returncode == 0 and "sample_86" in done.stdout, done.stderr
    assert "imported on first use" not in done.stderr
