"""Fuzzes the readers. With atheris installed: python -m tests.formats.fuzz_readers -max_total_time=120"""

import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np
from scipy.io import netcdf_file

with atheris.instrument_imports(include=["pdalive"]):
    from pdalive.errors import FormatError
    from pdalive.formats.chromatogram import read_chromatogram
    from tests.formats.layouts import LAYOUTS, Saving, table
    from tests.formats.samples import read


def check(data: bytes, scratch: Path) -> None:
    run = read(data)
    assert run == read(data, range(0, len(data), 1 + sum(data) % 23)), "the cuts changed the result"
    assert np.isfinite(run.mau).all()
    assert (np.diff(run.time_min) > 0).all()
    scratch.write_bytes(data)
    with suppress(FormatError):
        channel = read_chromatogram(scratch)
        assert np.isfinite(channel.mau).all()
        assert (np.diff(channel.time_min) > 0).all()


def write_seeds(corpus: Path) -> None:
    savings = (Saving(), Saving(";", ",", ".", padded=True, empty_rows=True), Saving(",", ",", quoted=True))
    for layout in LAYOUTS:
        for index, save in enumerate(savings):
            (corpus / f"{layout}{index}").write_bytes(save(table(layout)))
    (corpus / "channel").write_text("min;Intensity\n0,5;12\n1,0;13\n")
    with netcdf_file(corpus / "andi", "w") as file:
        file.detector_unit = "mAU"
        file.createDimension("point_number", 3)
        file.createVariable("ordinate_values", "f", ("point_number",))[:] = [1, 2, 3]
        file.createVariable("actual_sampling_interval", "f", ())[...] = 0.5


if __name__ == "__main__":
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "corpus").mkdir()
        write_seeds(folder / "corpus")
        atheris.Setup([*sys.argv, str(folder / "corpus")], lambda data: check(data, folder / "input"))
        atheris.Fuzz()
