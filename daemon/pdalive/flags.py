"""The flags of peaks and results, with their wording. docs/calibration.md explains each."""

from enum import StrEnum
from typing import Self

__all__ = ["Flag", "in_words"]


class Flag(StrEnum):
    """Messages and the database hold a flag as its plain name, so a reader must allow for unknown ones."""

    words: str
    doubt: bool
    """The number, or its absence, may be wrong, so a person should look."""

    def __new__(cls, name: str, words: str = "", doubt: bool = False) -> Self:
        flag = str.__new__(cls, name)
        flag._value_, flag.words, flag.doubt = name, words, doubt
        return flag

    # What one run shows.
    NOT_DETECTED = "not_detected", "not detected"
    OUTSIDE_RUN = "outside_run", "the run does not cover its time", True
    INTERNAL_STANDARD = "internal_standard", "internal standard"
    NO_INTERNAL_STANDARD = "no_internal_standard", "internal standard not found", True
    DETECTOR_SATURATED = "detector_saturated", "detector saturated", True
    UNKNOWN_INTERFERENT = "unknown_interferent", "unknown interferent", True
    INTERFERENT_CORRECTED = "interferent_corrected", "corrected for an unknown interferent"
    SPECTRUM_SHIFTED = "spectrum_shifted", "spectrum shifted", True
    RETENTION_SHIFTED = "retention_shifted", "outside its window, and identified by its spectrum"
    SEVERAL_PEAKS = "several_peaks", "several peaks in the window", True
    FUSED = "fused", "fused with a neighbour"
    SPLIT_UNCERTAIN = "split_uncertain", "its split from a neighbour is uncertain", True
    TRUNCATED = "truncated", "cut off by the run's start or end", True
    BASELINE_UNCERTAIN = "baseline_uncertain", "baseline uncertain", True
    TIME_GAP = "time_gap", "frames missing under the peak", True
    OUTSIDE_BLANK = "outside_blank", "beyond the blank", True
    LEAK = "leak", "leak of another compound"
    UNTESTED = "untested", "not an analyte, so its spectrum was not tested"
    MANUAL = "manual", "integrated or assigned by hand"

    # What its calibration and its sequence add.
    NOT_CALIBRATED = "not_calibrated", "not calibrated"
    SKIPPED = "skipped", "skipped in the sample list"
    RECALIBRATE = "recalibrate", "calibrate again: the processing has changed", True
    BELOW_LOD = "below_lod", "below the detection limit"
    BELOW_LOQ = "below_loq", "below the quantitation limit"
    PEAK_SUSPECTED = "peak_suspected", "but the trace has a peak that may be it: look at it", True
    COVERED = "covered", "but another peak covers its time", True
    OUTSIDE_CALIBRATED_RANGE = "outside_calibrated_range", "outside the calibrated range", True
    POOR_CALIBRATION = "poor_calibration", "poor calibration", True
    BORROWED_CALIBRATION = "borrowed_calibration", "calibrated with another method", True
    CHECK_FAILED = "check_failed", "a check standard before or after it failed", True
    SLOPE_CHANGED = "slope_changed", "the calibration's slope is far from the one before", True
    CALIBRATION_EXPIRED = "calibration_expired", "the calibration is too old", True
    STANDARDS_UNUSED = "standards_unused", "its latest standards gave no calibration", True
    ORDER_UNCERTAIN = "order_uncertain", "the order of injection is a guess, and it matters", True
    SUITABILITY_FAILED = "suitability_failed", "system suitability failed", True


SPECTRAL = frozenset({Flag.UNKNOWN_INTERFERENT, Flag.SPECTRUM_SHIFTED})
"""The doubts that the test of a peak's spectra raises."""

_KNOWN = {flag.value: flag for flag in Flag}


def in_words(flag: str) -> str:
    """Also for a flag of a later release."""
    return _KNOWN[flag].words if flag in _KNOWN else flag.replace("_", " ")


def is_doubt(flag: str) -> bool:
    """A flag of a later release counts as one."""
    return flag not in _KNOWN or _KNOWN[flag].doubt
