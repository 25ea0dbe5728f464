import struct
import zlib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from pdalive.errors import StoreError
from pdalive.formats import read_run
from pdalive.frames import Frames
from pdalive.store.codec import decode_frames, encode_frames
from pdalive.store.recorder import BLOCK_FRAMES

SHAPES = array_shapes(min_dims=2, max_dims=2, max_side=6)
FINITE = st.floats(allow_nan=False, allow_infinity=False)


def assert_lossless(time_min, mau):
    for scratch in (False, True):
        back = decode_frames(encode_frames(Frames(time_min, mau), scratch=scratch))
        assert np.array_equal(back.time_min, time_min)
        assert np.array_equal(back.mau, mau)


@given(arrays(np.float64, SHAPES, elements=FINITE), st.lists(FINITE, min_size=6, max_size=6, unique=True))
@example(np.array([[0.5, 1.7e308], [5e-324, -1.7e308]]), [-1.7e308, 1.7e308])
@example(np.array([[0.5, 1.7e308]]), [0.0])
def test_any_finite_numbers_come_back(mau, times):
    assert_lossless(np.sort(times)[: len(mau)], mau)


@given(arrays(np.int64, SHAPES, elements=st.integers(-(2**31) - 2, 2**31 + 2)), st.integers(0, 9))
@example(np.array([[2**31 - 2, 2 - 2**31], [2 - 2**31, 2**31 - 2]]), 3)
@example(np.array([[2**31, -(2**31)]]), 0)
def test_decimals_come_back_even_where_differences_overflow(counts, decimals):
    assert_lossless(np.arange(len(counts)) / 600, counts / 10.0**decimals)


@pytest.mark.parametrize("step", [-(2**15) - 1, -(2**15), 2**15 - 1, 2**15, 2**16])
def test_steps_at_the_edge_of_16_bits_come_back(step):
    assert_lossless(np.arange(3) / 600, (2_000_000 + np.array([[0, 0], [0, step], [1, step]])) / 1000)


def test_block_can_be_read_as_the_manual_says():
    frames = Frames(np.array([0.1, 0.2, 0.35]), np.array([[1.5, -2.25], [3.0, 4.0], [0.01, 900.0]]))
    whole = zlib.decompress(encode_frames(frames))
    assert struct.unpack_from("<BBII", whole) == (1, 2, 3, 2)
    body = np.frombuffer(whole[10:], np.uint8)
    zigzag = body[24:].reshape(4, -1).T.copy().view("<u4").astype(np.int64).reshape(3, 2)
    counts = np.where(zigzag % 2, -(zigzag + 1) // 2, zigzag // 2).cumsum(0).cumsum(1)
    assert counts.tolist() == [[150, -225], [300, 400], [1, 90000]]


@pytest.mark.parametrize("damage", [lambda b: b[:5], lambda b: b[:-3], lambda b: b"\x09" + b[1:]])
def test_damaged_block_is_refused(damage):
    with pytest.raises(StoreError, match="damaged"):
        decode_frames(damage(encode_frames(Frames(np.arange(3.0), np.ones((3, 2))))))


@pytest.mark.parametrize("divisor", [1000, 7], ids=["decimal", "float"])
def test_no_flipped_bit_changes_a_block_unseen(divisor):
    frames = Frames(np.arange(6) / 600, np.random.default_rng(0).integers(-9000, 9000, (6, 5)) / divisor)
    blob = encode_frames(frames)
    for bit in range(8 * len(blob)):
        damaged = bytearray(blob)
        damaged[bit // 8] ^= 1 << bit % 8
        with suppress(StoreError):
            back = decode_frames(bytes(damaged))
            assert np.array_equal(back.mau, frames.mau) and np.array_equal(back.time_min, frames.time_min)


@pytest.mark.parametrize("name", ["mix_005", "mix_003", "mix_test_017", "CAF_test_007", "GR_opt_EF"])
def test_real_frames_take_under_a_fifth_of_their_text(real_data, name):
    path = next((real_data / "chromnav").glob(f"*{name}*.txt"))
    frames = read_run(path).frames
    blobs = [encode_frames(frames[i : i + BLOCK_FRAMES]) for i in range(0, len(frames), BLOCK_FRAMES)]
    assert np.array_equal(Frames.join([decode_frames(blob) for blob in blobs]).mau, frames.mau)
    assert sum(map(len, blobs)) < path.stat().st_size / 5
