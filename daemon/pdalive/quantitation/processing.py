"""All that decides an analyte's response, and so whether a calibration holds for a run."""

import hashlib
from dataclasses import dataclass

import msgspec
import numpy as np

from pdalive.compiled import Analyte, CompiledMethod

# Raise this with any change to the code that moves areas: older calibrations are then fitted again.
INTEGRATOR = 9
# The same method compiles to weights that differ by rounding from one machine or library to another.
_SAME_WEIGHTS = 1e-6
# An ageing column moves a peak less than this. Another flow rate moves it more, and changes its area.
_SAME_RETENTION = 1.25


@dataclass(frozen=True)
class Processing:
    """Names, comments, other traces and which blank is subtracted are no part of it."""

    settings: dict[str, str]
    wavelengths_nm: tuple[float, ...]
    weights: tuple[float, ...]
    """The weights that are not zero: the analyte's trace, then its internal standard's."""
    retention_min: float

    @property
    def fingerprint(self) -> str:
        weights = np.array(self.weights)
        scale = float(np.abs(weights).max(initial=0)) or 1.0
        rounded = np.rint(weights / scale * 1e5).astype(int).tolist()
        contents = msgspec.json.encode([self.settings, self.wavelengths_nm, f"{scale:.5g}", rounded])
        return hashlib.sha256(contents).hexdigest()[:12]

    def holds_at(self, retention_min: float | None) -> bool:
        times = self.retention_min, retention_min or self.retention_min
        return max(times) <= _SAME_RETENTION * min(times)

    def differences(self, other: "Processing") -> list[str]:
        """Empty where a calibration made under one holds under the other."""
        keys = self.settings | other.settings
        found = [key for key in keys if self.settings.get(key) != other.settings.get(key)]
        found += [] if self.holds_at(other.retention_min) else ["retention"]
        if self.wavelengths_nm != other.wavelengths_nm:
            return [*found, "wavelengths"]
        moved = np.linalg.norm(np.subtract(self.weights, other.weights))
        return [*found, "trace weights"] if moved > _SAME_WEIGHTS * np.linalg.norm(self.weights) else found


def processing_of(method: CompiledMethod, analyte: Analyte, integrator: int = INTEGRATOR) -> Processing:
    denoise = method.denoise
    filters = (
        denoise.peak_width_s,
        denoise.window_s,
        denoise.savgol_order,
        denoise.corner_hz,
        denoise.steepness,
    )
    measured = [analyte, *(other for other in method.analytes if other.name == analyte.internal_standard)]
    columns = [method.column(each.trace) for each in measured]
    settings = {
        "integrator": str(integrator),
        "denoise": " ".join(f"{value:.9g}" for value in filters),
        "baseline": method.baseline or ("none" if method.blank is None else "blank"),
        "response": " / ".join(each.response for each in measured),
        "time_derivative": " / ".join(str(method.traces[column].time_derivative) for column in columns),
        "internal_standard": analyte.internal_standard or "",
        "unit": analyte.unit,
    }
    weights = method.weights[:, columns].T
    used = np.abs(weights) > 1e-9 * np.abs(weights).max(axis=1, keepdims=True)
    wavelengths_nm = np.broadcast_to(method.wavelengths_nm, weights.shape)[used].round(6)
    return Processing(
        settings, tuple(wavelengths_nm.tolist()), tuple(weights[used].tolist()), analyte.retention_min
    )
