"""Frames to bytes and back, without loss; only the sign of a zero may go.

A block is one zlib stream, little-endian: `_HEAD`, the times, then the values frame after frame.

- Times (min): the float64 bits read as int64, differenced twice, zigzagged.
- Decimal values: int32 counts of 10^-decimals mAU, differenced along time and along wavelength, zigzagged.
- Float values, where up to 7 decimals are not exact: float64 mAU.

Differences start from 0 and wrap round. Zigzag maps 0, -1, 1, -2 to 0, 1, 2, 3. Times and values are each
written in byte planes: every number's lowest byte, then every number's second, and so on.

A scratch database, which nothing else reads, may also hold blocks that are three times as large and quicker
to make: no zlib, no zigzag and no planes, but `_HEAD`, the times as they are, the first frame's differences
as int32, and the others' as int16 if all fit, or else as int32.
"""

import struct
from typing import Any

import numpy as np
from isal import isal_zlib  # zlib's format, several times as fast
from numpy.typing import NDArray

from pdalive.errors import StoreError
from pdalive.frames import Array, Frames

_HEAD = struct.Struct("<BBII")  # layout, decimals, frames, wavelengths
_DECIMAL, _FLOAT, _SCRATCH = 1, 2, 3
# Up to so many numbers, one transposition is quicker than a shift for each plane.
_FEW = 128
_SCALES = 10.0 ** np.arange(8)[:, None]


def encode_frames(frames: Frames, *, scratch: bool = False) -> bytes:
    bits = np.ascontiguousarray(frames.time_min, dtype="<f8").view("<i8")
    if scaled := _as_decimal(frames.mau):
        layout, (decimals, counts) = _DECIMAL, scaled
        # Detector noise is correlated along both axes, so differences along both are the smallest.
        steps = _difference(_difference(counts, 0), 1)
        if scratch:
            head, short = _HEAD.pack(_SCRATCH, decimals, *frames.mau.shape), steps[1:].astype("<i2")
            others = short if (short == steps[1:]).all() else steps[1:]
            return b"".join([head, bits.data, steps[0].data, others.data])
        values = _zigzag(steps)
    else:
        layout, decimals, values = _FLOAT, 0, np.ascontiguousarray(frames.mau, dtype="<f8")
    # Times are smooth as bit patterns too, so their second difference is almost empty.
    planes = _planes(_zigzag(_difference(_difference(bits, 0), 0))) + _planes(values)
    packer = isal_zlib.compressobj(1)
    # The head goes into the stream, so that zlib's checksum covers it.
    parts = [packer.compress(_HEAD.pack(layout, decimals, *frames.mau.shape))]
    for plane in planes:
        parts.append(packer.compress(plane))
        if len(plane) > 1024:  # it wants its own Huffman table
            parts.append(packer.flush(isal_zlib.Z_SYNC_FLUSH))
    return b"".join([*parts, packer.flush()])


def decode_frames(blob: bytes) -> Frames:
    try:
        if blob[:1] == bytes([_SCRATCH]):  # no zlib stream begins so
            return _from_scratch(blob)
        whole = memoryview(isal_zlib.decompress(blob))
        layout, decimals, count, width = _HEAD.unpack_from(whole)
        body = whole[_HEAD.size :]
        bits = _unzigzag(_from_planes(body[: 8 * count], "<i8"))
        time_min = bits.cumsum().cumsum().view("<f8")
        if layout == _FLOAT:
            return Frames(time_min, _from_planes(body[8 * count :], "<f8").reshape(count, width))
        if layout != _DECIMAL:
            raise ValueError(f"unknown layout {layout}")
        steps = _unzigzag(_from_planes(body[8 * count :], "<i4")).reshape(count, width)
    except (struct.error, isal_zlib.error, ValueError) as error:  # type: ignore[misc]  # mistyped in isal
        raise StoreError(f"A block of frames is damaged ({error}). Restore a backup.") from error
    return Frames(time_min, _summed(steps, decimals))


def _from_scratch(blob: bytes) -> Frames:
    _, decimals, count, width = _HEAD.unpack_from(blob)
    time_min = np.frombuffer(blob, "<f8", count, _HEAD.size)
    first = np.frombuffer(blob, "<i4", width, _HEAD.size + time_min.nbytes)
    start, size = _HEAD.size + time_min.nbytes + first.nbytes, (count - 1) * width
    others = np.frombuffer(blob, "<i4" if len(blob) - start > 2 * size else "<i2", size, start)
    return Frames(time_min.copy(), _summed(np.concatenate([first, others]).reshape(count, width), decimals))


def _summed(steps: NDArray[Any], decimals: int) -> Array:
    mau: Array = steps.cumsum(axis=1, dtype=np.int32).cumsum(axis=0, dtype=np.int32) / 10.0**decimals
    return mau


def _as_decimal(mau: Array) -> tuple[int, NDArray[np.int32]] | None:
    """The values as whole numbers of 10^-decimals mAU, if that gives every one back exactly."""
    largest = max(float(mau.max()), -float(mau.min()))
    if not largest < 2**31 - 1:
        return None
    for decimals in np.flatnonzero((np.rint(mau[-1] * _SCALES) / _SCALES == mau[-1]).all(axis=1)).tolist():
        scale = 10.0**decimals
        if largest * scale >= 2**31 - 1:
            return None
        counts = np.rint(mau * scale)
        if (counts / scale == mau).all():
            return decimals, counts.astype("<i4", order="C")
    return None


def _difference(numbers: NDArray[Any], axis: int) -> NDArray[Any]:
    """Wraps round on overflow, as the sum that undoes it does."""
    steps = numbers.copy()
    steps.swapaxes(0, axis)[1:] -= numbers.swapaxes(0, axis)[:-1]
    return steps


def _zigzag(numbers: NDArray[Any]) -> NDArray[Any]:
    return np.ascontiguousarray((numbers << 1) ^ (numbers >> (8 * numbers.itemsize - 1)))


def _unzigzag(numbers: NDArray[Any]) -> NDArray[Any]:
    halves = (numbers.view(f"<u{numbers.itemsize}") >> 1).view(numbers.dtype)
    return np.asarray(halves ^ -(numbers & 1))


def _planes(numbers: NDArray[Any]) -> list[bytes]:
    if numbers.size <= _FEW:
        return [numbers.view(np.uint8).reshape(numbers.size, -1).T.tobytes()]
    bits = numbers.view(f"<u{numbers.itemsize}")
    return [(bits >> shift).astype(np.uint8).tobytes() for shift in range(0, 8 * bits.itemsize, 8)]


def _from_planes(data: memoryview, dtype: str) -> NDArray[Any]:
    planes = np.frombuffer(data, np.uint8).reshape(np.dtype(dtype).itemsize, -1)
    if planes.shape[1] <= _FEW:
        return planes.T.copy().view(dtype).ravel()
    bits: NDArray[Any] = planes[-1].astype(f"<u{len(planes)}")
    for plane in planes[-2::-1]:
        bits <<= 8
        bits |= plane
    return bits.view(dtype)
