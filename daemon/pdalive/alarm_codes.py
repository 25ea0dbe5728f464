"""The codes of alarms, with their wording. docs/operations.md lists them."""

from enum import StrEnum
from typing import Self

__all__ = ["AlarmCode", "in_words"]


class AlarmCode(StrEnum):
    """Messages and the database hold a code as its plain name, so a reader must allow for unknown ones."""

    words: str
    advice: str
    """What a person should do."""

    def __new__(cls, name: str, words: str = "", advice: str = "") -> Self:
        code = str.__new__(cls, name)
        code._value_, code.words, code.advice = name, words, advice
        return code

    # The computer.
    DISK_LOW = "disk_low", "the database's disk is nearly full", "Free some space."
    DISK_FULL = "disk_full", "the database's disk is full", "Free some space, and keep the source files."
    DATABASE_LOCKED = "database_locked", "another program is writing to the database", "Close it."
    DATABASE_ERROR = "database_error", "the database cannot be written", "Check the disk; run `verify`."
    DATABASE_DAMAGED = "database_damaged", "the database is damaged", "Run `verify`, and restore a backup."
    FOLDER_MISSING = "folder_missing", "a watched path is gone or does not answer", "Reconnect the share."
    FILE_UNREADABLE = "file_unreadable", "a file cannot be read", "The message says why."
    NOTIFY_FAILED = "notify_failed", "notifications cannot be sent", "Check `[notify]` in the config."
    STALLED = "stalled", "the daemon has stalled", "Start it again, and report it with the log."
    INTERNAL_ERROR = "internal_error", "a fault in pdalive", "Report it, with the log."

    # A run.
    RUN_FAILED = "run_failed", "a run's file is damaged", "Export the run again."
    RUN_INCOMPLETE = "run_incomplete", "a run was cut off", "Export it again, or repeat the injection."
    METHOD_FAILED = "method_failed", "the method does not fit a run", "Fix the method; `reprocess`."
    DETECTOR_SATURATED = "detector_saturated", "the detector was saturated", "Dilute the sample."
    OUTSIDE_BLANK = "outside_blank", "a run is longer than its blank", "Record a longer blank."
    TIME_GAP = "time_gap", "frames are too far apart for the peaks", "Check the detector's rate."
    FILTER_TOO_WIDE = "filter_too_wide", "the filter flattens the peaks", "Lower `peak_width_s`."
    UNKNOWN_INTERFERENT = "unknown_interferent", "a peak holds an unknown compound", "Look at its spectra."
    SPECTRUM_SHIFTED = "spectrum_shifted", "the spectra have shifted", "Check the wavelength calibration."

    # The method and the sequence.
    METHOD_BROKEN = "method_broken", "the edited method cannot be loaded", "Fix it before the next start."
    LEARNING_FAILED = "learning_failed", "no method could be learnt", "Check the standards and amounts."
    LIST_BROKEN = "list_broken", "the sample list cannot be read", "Fix the row that the message names."
    LIST_MISMATCH = "list_mismatch", "the sample list and the runs differ", "Check the list's file names."
    NAME_NEARLY_MATCHES = "name_nearly_matches", "a name nearly matches a rule", "Rename the file."
    OUT_OF_SEQUENCE = (
        "out_of_sequence",
        "a run began before earlier blanks or standards were read",
        "Use its revised results.",
    )
    BLANK_CONTAMINATED = "blank_contaminated", "a blank has an analyte's peak", "Look for carry-over."
    CALIBRATION_FAILED = "calibration_failed", "the standards gave no valid calibration", "Repeat them."
    CALIBRATION_DOUBTFUL = "calibration_doubtful", "a new calibration has warnings", "Read them."
    CHECK_FAILED = "check_failed", "a check standard failed", "Calibrate again, and repeat the samples."
    SUITABILITY_FAILED = "suitability_failed", "system suitability failed", "Check the column and eluent."
    RECALIBRATE = "recalibrate", "the method has changed since the calibration", "Calibrate again."

    # Serial ports.
    PORT_LOST = "port_lost", "a serial port cannot be used", "Check its cable."
    SPOOL_FAILED = "spool_failed", "frames from a port cannot be saved", "Check the disk."
    FRAMES_WITHOUT_RUN = "frames_without_run", "a port sent data outside a run", "Start its run again."
    INJECTION_WITHOUT_DATA = "injection_without_data", "no run followed an injection", "Check the detector."
    FRACTION_UNFIT = "fraction_unfit", "a run's fractions cannot be collected", "Fix the method or config."
    FRACTION_MISSED = "fraction_missed", "a fraction was not collected", "The message says why."
    FRACTION_CUT = "fraction_cut", "a fraction was cut short", "The message says why."
    FRACTION_LATE = "fraction_late", "the valve switched late", "Lengthen the tubing, or unload the PC."


_KNOWN = {code.value: code for code in AlarmCode}


def in_words(code: str) -> str:
    """Also for a code of a later release."""
    return _KNOWN[code].words if code in _KNOWN else code.replace("_", " ")
