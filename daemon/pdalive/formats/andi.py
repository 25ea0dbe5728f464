"""An AIA/ANDI chromatogram (ASTM E1947): one trace in a netCDF-3 file."""

import io
from collections.abc import Iterable
from typing import Any

import numpy as np

from pdalive.formats.axes import open_unit, unknown_unit
from pdalive.formats.layout import MAX_FRAMES, Context, TimeColumn
from pdalive.formats.rows import LARGEST
from pdalive.formats.text import quoted
from pdalive.formats.units import TO_MAU_EXPONENT, absorbance_unit, time_unit_in
from pdalive.frames import Array

SIGNATURES = (b"CDF\x01", b"CDF\x02")
_MAX_BYTES = 16 * MAX_FRAMES
_AGAIN = "Export the chromatogram as AIA/ANDI again."


def read_andi(pieces: Iterable[bytes], context: Context) -> tuple[Array, Array]:
    """Minutes and mAU, both of shape (points,)."""
    data = io.BytesIO()
    for piece in pieces:
        if data.write(piece) and data.tell() > _MAX_BYTES:
            raise context.fault(None, f"it is larger than the limit of {_MAX_BYTES >> 20} MB for one trace.")
    data.seek(0)
    numbers, texts = _contents(data, context)
    values = numbers.get("ordinate_values", np.empty(0))
    if not len(values):
        raise context.fault(None, f"this netCDF file has no ordinate_values, so no chromatogram. {_AGAIN}")
    if not all((np.abs(array) <= LARGEST).all() for array in numbers.values()):
        raise context.fault(None, f"it holds values that are missing or not finite. {_AGAIN}")
    times = numbers.get("raw_data_retention")
    if times is None:
        # The shortest decimal of a float32, so that 0.1 s does not drift over a long run.
        step, delay = (
            float(str(np.float32(numbers.get(name, np.zeros(1))[:1].sum())))
            for name in ("actual_sampling_interval", "actual_delay_time")
        )
        times = delay + step * np.arange(len(values), dtype=np.float64)
    if len(times) != len(values) or (np.diff(times) <= 0).any():
        raise context.fault(None, f"it gives no rising time for each point. {_AGAIN}")
    unit_ms = time_unit_in(texts["retention_unit"] or "seconds")
    if unit_ms is None:
        raise context.fault(
            None, f"the retention_unit {quoted(texts['retention_unit'])} is unknown. {_AGAIN}"
        )
    text = texts["detector_unit"]
    unit = (
        (absorbance_unit(text) or unknown_unit(text, context, None))
        if text
        else open_unit("mAU", context, None)
    )
    exponent = TO_MAU_EXPONENT[unit]
    return TimeColumn(unit_ms).minutes(times), values / 1000 if exponent < 0 else values * 10.0**exponent


def _contents(data: io.BytesIO, context: Context) -> tuple[dict[str, Array], dict[str, str]]:
    from scipy.io import netcdf_file

    wanted = ("ordinate_values", "raw_data_retention", "actual_sampling_interval", "actual_delay_time")
    try:
        with np.errstate(all="ignore"), netcdf_file(data, mmap=False) as file:
            found: dict[str, Any] = file.variables
            numbers = {
                name: np.array(found[name].data, np.float64).ravel() for name in wanted if name in found
            }
            texts = {name: getattr(file, name, b"") for name in ("retention_unit", "detector_unit")}
            return numbers, {k: v.decode("utf-8", "surrogateescape").strip("\0 ") for k, v in texts.items()}
    # SciPy does not check a header, so damage surfaces as almost any error.
    except Exception as error:
        raise context.fault(None, f"this netCDF file is damaged or cut short. {_AGAIN}") from error
