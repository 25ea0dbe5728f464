"""`pdalive quantify` on a plate of crowded real runs, learning included, beside reading them."""

import csv
import shutil
import tempfile
from itertools import cycle, islice
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from pdalive.formats import read_run
from tests.benchmarks.process import best_seconds
from tests.pages import REAL_DATA

READING = """
import sys, pathlib, numpy as np
for path in pathlib.Path(sys.argv[1]).glob("run_*"):
    np.loadtxt(path, delimiter=",", skiprows=int(sys.argv[2]))
"""
WHOLE = REAL_DATA / "other-vendors" / "labsolutions_sample_28.txt"
HEADER_LINES = 27


def lay_out(folder, count, write=lambda source, role, path: shutil.copy(source, path)):
    """The blank and standards, then the wells over and over."""
    source = REAL_DATA / "cyanation"
    heading, *rows = csv.reader((source / "samples.csv").read_text().splitlines())
    wells = [row for row in rows if row[1] == "sample"]
    rows = [row for row in rows if row not in wells]
    rows += islice(cycle(wells), count - len(rows))
    lines, written = [",".join(heading)], {}
    for number, (file, role, *amounts) in enumerate(rows):
        path = folder / f"run_{number}.txt"
        if written.setdefault(file, path) == path:
            write(source / file, role, path)
        else:
            shutil.copy(written[file], path)
        lines.append(",".join([path.name, role, *amounts]))
    (folder / "samples.csv").write_text("\n".join(lines))


def whole_runs():
    """A `write` that sets each cut run into the one whole run that there is of this plate, in its layout.

    Around a blank or a standard, that run has its peaks filtered out and keeps its noise.
    """
    whole = read_run(WHOLE)
    header = "\n".join(WHOLE.read_text().splitlines()[:HEADER_LINES])
    nm, time_min, sample = whole.header.wavelengths_nm, whole.frames.time_min, whole.frames.mau
    eluent = uniform_filter1d(median_filter(sample, (101, 1)), 25, axis=0)
    calm = (sample - eluent)[(time_min > 4.6) & (time_min < 5.3)]
    rng = np.random.default_rng(0)

    def write(source, role, path):
        cut = read_run(source)
        noise = np.roll(np.resize(np.vstack([calm, calm[::-1]]), sample.shape), rng.integers(len(calm)), 0)
        mau = sample.copy() if role == "sample" else eluent + noise
        first = int(np.abs(time_min - cut.frames.time_min[0]).argmin())
        left = int(np.abs(nm - cut.header.wavelengths_nm[0]).argmin())
        rows, columns = slice(first, first + len(cut.frames)), slice(left, left + cut.frames.mau.shape[1])
        mau[:first, columns] += cut.frames.mau[0] - mau[first, columns]
        mau[rows.stop :, columns] += cut.frames.mau[-1] - mau[rows.stop - 1, columns]
        mau[rows, columns] = cut.frames.mau
        table, formats = np.column_stack([time_min, np.rint(1000 * mau)]), ["%.5f"] + ["%d"] * len(nm)
        with path.open("w", newline="\r\n") as file:  # as the instrument's PC writes it
            np.savetxt(
                file, table, formats, ",", header=header.replace("sample_28", source.stem), comments=""
            )

    return write


def figures(quick):
    if not REAL_DATA.is_dir():
        yield "A plate", "skipped: needs the real runs", ""
        return
    count = 20 if quick else 90
    plates = {"whole runs, 8 min × 164": (HEADER_LINES, whole_runs()), "runs cut to 2.1 min × 107": (1,)}
    for name, (header_lines, *write) in plates.items():
        with tempfile.TemporaryDirectory() as folder:
            lay_out(Path(folder), count, *write)
            programs = {
                "reading": ["-c", READING, folder, str(header_lines)],
                "quantify": ["-m", "pdalive_clients", "quantify", folder, "--json"],
            }
            best = best_seconds(programs, 1 if quick else 3)
        ratio = best["quantify"] / best["reading"]
        result = f"{best['quantify']:.1f} s: {ratio:.1f} × the time of `np.loadtxt`"
        yield f"`quantify`, {count} {name} wavelengths", result, "at most 3"
