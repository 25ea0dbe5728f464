"""What the runs before one in a sequence leave to it: a blank, and a series of standards."""

from datetime import datetime, timedelta
from functools import partial

from pdalive.quantitation.results import QUANTIFIABLE_SNR
from pdalive.store.archive import Archive
from pdalive.store.calibrations import calibrations_of
from pdalive.store.rows import Analysis, Run

_LONGEST_PAUSE = timedelta(hours=12)
_LONGEST_SERIES = 200
# Of the lowest standard's response.
_BEARABLE = 0.05
_EARLIER = "method = ? AND (modified_at, name) <= (?, ?) AND id != ?"
_NEWEST_FIRST = "modified_at DESC, name DESC"


def live_analysis(archive: Archive, run: Run) -> Analysis | None:
    return next((analysis for analysis in archive.analyses(run) if analysis.live), None)


def standards_before(archive: Archive, run: Run) -> list[Run]:
    """The ended standards of `run`'s method since its last sample, oldest first. Blanks do not part them."""
    series: list[Run] = []
    before = partial(archive.runs_where, f"{_EARLIER} AND role != 'blank'", *_place(run), order=_NEWEST_FIRST)
    # Most runs follow a sample, and their first frames wait for this.
    if not any(last.role == "standard" for last in before(limit=1)):
        return series
    for earlier in before(limit=_LONGEST_SERIES):
        # A sample may come any time after its standards; another standard begins a new series.
        later = series[-1] if series else run if run.role == "standard" else earlier
        pause = datetime.fromisoformat(later.modified_at or "") - datetime.fromisoformat(
            earlier.modified_at or ""
        )
        if earlier.role != "standard" or pause > _LONGEST_PAUSE:
            break
        if earlier.status != "running":
            series.append(earlier)
    return series[::-1]


def last_standards(archive: Archive, method: str, analyte: str, before: Run | None) -> list[Run]:
    """Those that hold `analyte` of `method`'s last such series before a run, or of all."""
    place = _place(before)[1:] if before else ("9999", "", "")
    holding = "role = 'standard' AND status != 'running' AND ? IN (SELECT key FROM json_each(amounts))"
    for last in archive.runs_where(
        f"{_EARLIER} AND {holding}", method, *place, analyte, order=_NEWEST_FIRST, limit=1
    ):
        return [each for each in (*standards_before(archive, last), last) if analyte in each.amounts]
    return []


def blank_before(archive: Archive, run: Run) -> Run | None:
    """The last complete and clean blank of `run`'s method and wavelengths."""
    condition = f"{_EARLIER} AND role = 'blank' AND status = 'complete' AND axis = ?"
    blanks = archive.runs_where(condition, *_place(run), run.axis, order=_NEWEST_FIRST, limit=20)
    return next((blank for blank in blanks if not contaminants(archive, blank)), None)


def contaminants(archive: Archive, blank: Run) -> list[str]:
    """The analytes whose results would move if this blank were subtracted in place of the standards'."""
    if (analysis := live_analysis(archive, blank)) is None:
        return []
    results, peaks = archive.results(analysis).analytes, archive.peaks(analysis)
    calibrations, found = calibrations_of(archive, analysis), []
    for analyte in archive.method(analysis).analytes if results else ():
        result = results[analyte.name]
        if (
            result.calibration is None
            or analyte.internal_standard
            or analyte.response not in ("area", "height")
        ):
            moved = result.area is not None and not {"not_detected", "below_loq"} & set(result.flags)
        else:
            # The blank went through the pipeline less the standards' blank, so its peaks are what is new.
            line = calibrations[analyte.name].line
            # One within three of its widths of the window reaches under the analyte.
            moved = any(
                peak.trace == analyte.trace
                and peak.snr >= QUANTIFIABLE_SNR
                and abs(peak.retention_min - analyte.retention_min)
                <= analyte.tolerance_min + (peak.width_s or 0) / 20
                and abs(getattr(peak, analyte.response)) > _BEARABLE * line.slope * line.lowest
                for peak in peaks
            )
        found += [analyte.name] if moved else []
    return found


def _place(run: Run) -> tuple[str | None, ...]:
    return run.method, run.modified_at, run.name, run.id
