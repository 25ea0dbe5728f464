import errno
import tempfile

import numpy as np
import pytest

from pdalive.errors import MethodError
from pdalive.frames import Frames, Header, Recording
from pdalive.method import load_method, spooled
from pdalive.method.spooled import SpooledRun
from pdalive_simulator import simulate, write_method

MAU = np.random.default_rng(1).normal(size=(101, 5))
RECORDING = Recording("long", Header("csv", np.arange(200.0, 205)), Frames(np.arange(101.0), MAU))


def test_blocks_hold_the_chosen_rows_and_none_stands_alone(monkeypatch):
    monkeypatch.setattr(spooled, "_BLOCK_BYTES", 8 * 5 * 10)
    rows = np.r_[0:7, 20, 50:61]
    blocks = list(SpooledRun.of_recording(RECORDING).blocks(rows, multiple=3))
    assert [len(block) for block in blocks] == [9, 10]
    assert np.array_equal(np.concatenate(blocks), MAU[rows])


def test_method_is_the_same_from_disk_and_needs_its_files_no_more(tmp_path, monkeypatch):
    path, axis = write_method("amino-acids", tmp_path), simulate("amino-acids").wavelengths_nm[:-1]
    monkeypatch.setattr(spooled, "_BLOCK_BYTES", 1 << 30)
    whole = load_method(path).compile(axis)
    monkeypatch.setattr(spooled, "_BLOCK_BYTES", 1 << 19)
    method = load_method(path)
    for file in method.files:
        file.unlink()
    pieced = method.compile(axis)
    np.testing.assert_allclose(pieced.weights, whole.weights, rtol=0, atol=1e-9)
    np.testing.assert_allclose(pieced.blank, whole.blank, rtol=0, atol=1e-8)
    np.testing.assert_allclose(pieced.purity.background, whole.purity.background, rtol=1e-6)


def test_full_temporary_folder_is_named_as_the_cause(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile.SpooledTemporaryFile, "write", full)
    with pytest.raises(MethodError, match=r'"long" cannot be kept in the temporary folder \(No space'):
        SpooledRun.of_recording(RECORDING)
