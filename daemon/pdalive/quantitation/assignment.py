"""Which peak is which analyte. A peak in an analyte's window is held until no larger one can follow."""

from collections.abc import Mapping

from msgspec.structs import replace

from pdalive.compiled import Analyte, CompiledMethod
from pdalive.quantitation.calibration import Calibration
from pdalive.quantitation.processing import processing_of
from pdalive.quantitation.results import calibrated, enantiomers, flagged, measured, relative_to
from pdalive.reports import PeakReport, Result, Results

# A second peak in the window of this share of the first could as well be the analyte.
_RIVAL = 0.2


class Assignment:
    def __init__(self, method: CompiledMethod, calibrations: Mapping[str, Calibration]) -> None:
        self._method = method
        self._standards = {analyte.internal_standard for analyte in method.analytes}
        # Internal standards first, since the others wait for them.
        self._open = sorted(method.analytes, key=lambda analyte: analyte.name not in self._standards)
        self._held: dict[str, list[PeakReport]] = {analyte.name: [] for analyte in method.analytes}
        self._results: dict[str, Result] = {}
        self._calibrations = calibrations
        self.stale = {
            analyte.name: differences
            for analyte in method.analytes
            if analyte.name in calibrations and analyte.name not in self._standards
            if (
                differences := processing_of(method, analyte).differences(
                    calibrations[analyte.name].processing
                )
            )
        }
        """The analytes whose calibration was made under other processing, and how it differs."""

    def hold(self, peak: PeakReport) -> bool:
        """Takes the peak if it may be an analyte's."""
        near = [
            (distance, analyte.name)
            for analyte in self._open
            if analyte.trace == peak.trace
            and (distance := abs(peak.retention_min - analyte.retention_min)) <= analyte.tolerance_min
        ]
        if near:
            self._held[min(near)[1]].append(peak)
        return bool(near)

    def release(
        self, final_min: Mapping[str, float], span_min: tuple[float, float]
    ) -> list[list[PeakReport]]:
        """For each analyte that can now be decided, the peaks of its window.

        Each trace's peaks are all in before `final_min`, and `span_min` is what the run covers.
        """
        released = []
        for analyte in list(self._open):
            passed = final_min[analyte.trace] > analyte.retention_min + analyte.tolerance_min
            if passed and analyte.internal_standard in (None, *self._results):
                self._open.remove(analyte)
                released.append(self._decide(analyte, self._held.pop(analyte.name), span_min))
        return released

    def results(self) -> Results:
        """Once every analyte has been released."""
        analytes = {analyte.name: self._results[analyte.name] for analyte in self._method.analytes}
        pairs = {name: enantiomers(pair, analytes) for name, pair in self._method.enantiomers.items()}
        return Results(analytes, pairs)

    def _decide(
        self, analyte: Analyte, peaks: list[PeakReport], span_min: tuple[float, float]
    ) -> list[PeakReport]:
        size = "area" if analyte.response == "area" else "height"
        real = [
            peak for peak in peaks if peak.height > 0 and getattr(peak, size) > 0 and "leak" not in peak.flags
        ]
        real.sort(key=lambda peak: -getattr(peak, size))
        if real:
            rival = len(real) > 1 and getattr(real[1], size) > _RIVAL * getattr(real[0], size)
            result = measured(analyte, real[0], ("several_peaks",) if rival else ())
        else:
            seen = span_min[0] <= analyte.retention_min <= span_min[1] - analyte.tolerance_min
            result = Result(trace=analyte.trace, unit=analyte.unit)
            doubts = (flag for peak in peaks for flag in peak.flags if flag not in ("leak", "fused"))
            result = flagged(result, "not_detected" if seen else "outside_run", *doubts)
        self._results[analyte.name] = result = self._quantified(analyte, result)
        if not real:
            return peaks
        named = replace(
            real[0],
            analyte=analyte.name,
            concentration=result.concentration,
            low=result.low,
            high=result.high,
            unit=result.unit,
            flags=result.flags,
        )
        return [named if peak is real[0] else peak for peak in peaks]

    def _quantified(self, analyte: Analyte, result: Result) -> Result:
        if analyte.name in self._standards:
            return flagged(result, "internal_standard")
        if analyte.internal_standard is not None:
            result = relative_to(result, self._results[analyte.internal_standard])
        if analyte.name in self.stale:
            return flagged(result, "recalibrate")
        if analyte.name in self._calibrations:
            return calibrated(result, self._calibrations[analyte.name])
        return result if result.response is None else flagged(result, "not_calibrated")
