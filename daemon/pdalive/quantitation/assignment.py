"""Which peak is which analyte. A peak in an analyte's window is held until no larger one can follow."""

import dataclasses
import math
from collections.abc import Iterator, Mapping

from msgspec.structs import replace

from pdalive.chemometrics.peaks.measured import Measured
from pdalive.compiled import Analyte, CompiledMethod
from pdalive.flags import Flag
from pdalive.frames import Array
from pdalive.quantitation.bumps import Bump, Stretch
from pdalive.quantitation.calibration import Calibration
from pdalive.quantitation.concentrations import quantified
from pdalive.quantitation.identifying import (
    REACH,
    RIVAL,
    absence_doubts,
    claims,
    contests,
    has_spectrum,
    hides,
    in_order,
    is_candidate,
    is_close,
    is_stranger,
    is_unsure,
    likeliest_first,
    shows_drift,
    within_reach,
)
from pdalive.quantitation.overlaps import Overlaps
from pdalive.quantitation.results import (
    enantiomers,
    flagged,
    measured,
    relative_to,
)
from pdalive.quantitation.terms import Terms
from pdalive.reports import QUANTIFIABLE_SNR, PeakReport, Result, Results


class Assignment:
    def __init__(self, method: CompiledMethod, calibrations: Mapping[str, Calibration], terms: Terms) -> None:
        self._method, self._placed = method, placed(method)
        self._standards = {analyte.internal_standard for analyte in method.analytes}
        # Internal standards first, since the others wait for them.
        self._open = sorted(self._placed, key=lambda analyte: analyte.name not in self._standards)
        self._held: dict[str, list[PeakReport]] = {analyte.name: [] for analyte in method.analytes}
        self._stretches = {
            analyte.name: Stretch(analyte, method.denoise.peak_width_s)
            for analyte in method.analytes
            if not method.traces[method.column(analyte.trace)].time_derivative
        }
        self._groups = _groups(method, self._placed)
        self._candidates: dict[str, list[PeakReport]] = {name: [] for name in self._groups}
        self._final_min: dict[str, float] = {}
        self._covered: set[str] = set()
        self._closes_min: dict[str, float] = {}
        self._passed: set[str] = set()
        self._late: dict[str, float] = {}
        self._results: dict[str, Result] = {}
        self._calibrations, self._terms = calibrations, terms
        self.overlaps = Overlaps(method, calibrations)
        self._waiting: dict[Analyte, tuple[list[PeakReport], PeakReport | None]] = {}

    def feed(self, trace: str, time_min: Array, denoised: Array) -> None:
        for analyte in self._open:
            if analyte.trace == trace and analyte.name in self._stretches:
                self._stretches[analyte.name].feed(time_min, denoised)

    def seeks(self, peak: Measured, trace: str) -> bool:
        """Whether a peak outside the windows can still turn out to be an analyte's."""
        return any(
            within_reach(analyte, peak.retention_min)
            and not (
                len(self._groups.get(analyte.name, ())) == 1
                and peak.start_min > analyte.retention_min + analyte.tolerance_min
                and self._convincing(analyte)
            )
            for analyte in self._placed
            if analyte.trace == trace
        )

    def hold(self, peak: PeakReport, settled_min: float) -> bool:
        """Takes the peak if it may be an analyte's. Its trace was settled to `settled_min` before it came."""
        self._covered.update(
            analyte.name
            for analyte in self._method.analytes
            if analyte.trace == peak.trace and peak.start_min <= analyte.retention_min <= peak.end_min
            if "leak" not in peak.flags
        )
        near = [
            analyte
            for analyte in self._placed
            if analyte.trace == peak.trace
            and abs(peak.retention_min - analyte.retention_min) <= analyte.tolerance_min
        ]
        if not near:
            return self._hold_candidate(peak, settled_min)
        by_hand = [analyte for analyte in near if analyte.name in self._method.manual]
        if (
            not by_hand
            and near[0].response in ("area", "height")
            and _is_hump(peak, self._method.denoise.peak_width_s)
        ):
            return False
        analyte = min(by_hand or near, key=lambda analyte: abs(peak.retention_min - analyte.retention_min))
        if by_hand:
            # The person has said that it is the analyte.
            peak = replace(peak, flags=tuple(flag for flag in peak.flags if flag != Flag.LEAK))
        elif is_stranger(analyte, peak) and Flag.LEAK not in peak.flags:
            peak = replace(peak, flags=(*peak.flags, Flag.LEAK.value))
        size = _size(analyte, peak)
        if analyte not in self._open or settled_min > self._closes_min.get(analyte.name, math.inf):
            self._late[analyte.name] = max(size, self._late.get(analyte.name, 0.0))
            return False
        self._held[analyte.name].append(peak)
        if size and peak.snr >= QUANTIFIABLE_SNR and self._is_sure(analyte, peak):
            # Ruling out a peak of any width takes minutes, so wait only for those like this one.
            width_min = (peak.width_s or self._method.denoise.peak_width_s) / 60
            self._closes_min.setdefault(
                analyte.name, analyte.retention_min + analyte.tolerance_min + 3 * width_min
            )
        return True

    def _hold_candidate(self, peak: PeakReport, settled_min: float) -> bool:
        sought = [
            analyte
            for analyte in self._placed
            if analyte.trace == peak.trace and analyte.name in self._groups
            if within_reach(analyte, peak.retention_min)
        ]
        if not sought or not is_candidate(self._method, peak):
            return False
        analyte = min(sought, key=lambda analyte: abs(peak.retention_min - analyte.retention_min))
        # After a peak in the window, only an earlier one can show that the order is another.
        closed = settled_min > self._closes_min.get(analyte.name, math.inf)
        if analyte not in self._open or (closed and peak.retention_min < analyte.retention_min):
            return False
        self._candidates[analyte.name].append(peak)
        return True

    def advance(self, trace: str, final_min: float, settled_min: float) -> None:
        """A trace has given all peaks before `final_min`, and all but very wide ones before `settled_min`."""
        self._final_min[trace] = final_min
        for analyte in self._open:
            if analyte.trace == trace and (
                final_min > analyte.retention_min + analyte.tolerance_min
                or settled_min > self._closes_min.get(analyte.name, math.inf)
            ):
                self._passed.add(analyte.name)

    def decided(self, span_min: tuple[float, float]) -> Iterator[list[PeakReport]]:
        """For each analyte that can now be decided, the peaks of its window. The run covers `span_min`.

        Yields no peaks after each step of a fit.
        """
        for analyte in [analyte for analyte in self._open if analyte.name in self._passed]:
            if analyte in self._open and (spare := self._identify(analyte, span_min)):
                yield spare
        for _ in self.overlaps.resolve():
            yield []
        for analyte in sorted(self._waiting, key=lambda analyte: analyte.name not in self._standards):
            if analyte.name in self.overlaps.results and analyte.internal_standard in (None, *self._results):
                yield self._named(analyte, *self._waiting.pop(analyte))

    def results(self) -> Results:
        """Once every analyte has been decided."""
        analytes = {}
        for analyte in self._method.analytes:
            result = self._results[analyte.name]
            size = (result.area if analyte.response == "area" else result.height) or 0.0
            rival = self._late.get(analyte.name, 0.0) > RIVAL * size
            analytes[analyte.name] = flagged(result, "several_peaks") if rival else result
        pairs = {name: enantiomers(pair, analytes) for name, pair in self._method.enantiomers.items()}
        return Results(analytes, pairs)

    def _real(self, analyte: Analyte) -> list[PeakReport]:
        """The peaks of its window that can be it, the likeliest first."""
        real = (peak for peak in self._held[analyte.name] if _size(analyte, peak))
        by_size = sorted(real, key=lambda peak: -_size(analyte, peak))
        return likeliest_first(self._method, by_size) if analyte.name in self._groups else by_size

    def _convincing(self, analyte: Analyte) -> list[PeakReport]:
        """The likeliest peak of its window, unless that is both small and unlike the analyte."""
        return [peak for peak in self._real(analyte)[:1] if self._is_sure(analyte, peak)]

    def _is_sure(self, analyte: Analyte, peak: PeakReport) -> bool:
        return not (analyte.name in self._groups and is_unsure(self._method, peak))

    def _identify(self, analyte: Analyte, span_min: tuple[float, float]) -> list[PeakReport]:
        """Decides the analyte, if no later peak can change that. Gives the candidates that it lets go."""
        group = [each for each in self._groups.get(analyte.name, ()) if each in self._open]
        held = [peak for each in group for peak in self._candidates[each.name]]
        earlier = any(peak.retention_min < analyte.retention_min for peak in held)
        if not group or (
            self._convincing(analyte) and (len(group) == 1 or (group[0] is analyte and not earlier))
        ):
            self._decide(analyte, self._real(analyte), span_min)
            return self._candidates.pop(analyte.name, [])
        if any(each.name not in self._passed for each in group):
            return []
        found = [peak for each in group for peak in self._convincing(each)]
        # A peak in one window that is another's has moved by no more than the windows span.
        last_min = 2 * (group[-1].retention_min + group[-1].tolerance_min) - group[0].retention_min
        last_min = last_min if found else REACH * group[-1].retention_min
        candidates = [peak for peak in held if peak.retention_min <= last_min]
        others = [each for each in self._placed if each not in group]
        if len(found) == len(group):
            candidates = []
        elif self._final_min[analyte.trace] <= last_min or (
            candidates and any(each.name not in self._passed for each in others)
        ):
            return []
        free = [
            peak
            for peak in candidates
            if not any(claims(self._method, each, self._held[each.name], peak) for each in others)
        ]
        drifts = [
            peak.retention_min / each.retention_min
            for each in others
            for peak in filter(shows_drift, self._convincing(each))
        ]
        in_windows = [peak for each in group for peak in self._real(each)[:1]]
        moved = in_order(self._method, group, in_windows, free, drifts) if free else None
        for index, each in enumerate(group):
            del self._candidates[each.name]
            nearest = min(candidates, key=lambda p: abs(p.retention_min - each.retention_min), default=None)
            if moved:
                peaks = [peak for peak in self._held[each.name] if peak not in moved] + [moved[index]]
                rest = [p for p in self._real(each) if p not in moved]
                rest += [p for p in free if p not in moved and contests(each, moved[index], p)]
                self._decide(each, [moved[index], *rest], span_min, peaks)
            else:
                # With no other analyte to show how the run went, any candidate may be it.
                likely = nearest is not None and (not drifts or (nearest in free and is_close(each, nearest)))
                self._decide(each, self._real(each), span_min, candidate=nearest, likely=likely)
        return [peak for peak in held if peak not in (moved or ())]

    def _decide(
        self,
        analyte: Analyte,
        real: list[PeakReport],
        span_min: tuple[float, float],
        peaks: list[PeakReport] | None = None,
        candidate: PeakReport | None = None,
        likely: bool = False,
    ) -> None:
        """`peaks` are to be given with it, if not those of its window.

        A `candidate` was not taken, but may be `likely` enough to put its absence in doubt.
        """
        self._open.remove(analyte)
        peaks = self._held[analyte.name] if peaks is None else peaks
        if real:
            shifted = abs(real[0].retention_min - analyte.retention_min) > analyte.tolerance_min
            # Any peak that was passed over may be the analyte after all.
            rival = len(real) > 1 and (shifted or _size(analyte, real[1]) > RIVAL * _size(analyte, real[0]))
            marks = {Flag.SEVERAL_PEAKS: rival, Flag.RETENTION_SHIFTED: shifted}
            result = measured(analyte, real[0], tuple(flag.value for flag, holds in marks.items() if holds))
        else:
            seen = span_min[0] <= analyte.retention_min <= span_min[1] - analyte.tolerance_min
            result = Result(
                trace=analyte.trace,
                unit=analyte.unit,
                candidate_min=candidate.retention_min if candidate else None,
            )
            doubts = (flag for peak in peaks for flag in absence_doubts(self._method, peak))
            result = flagged(result, "not_detected" if seen else "outside_run", *doubts)
            result = self._with_absence_sizes(analyte, result, peaks)
            if candidate and likely:
                result = replace(result, suspected=max(result.suspected or 0.0, _size(analyte, candidate)))
        self._stretches.pop(analyte.name, None)
        if analyte.name in self._method.manual:
            result = flagged(result, Flag.MANUAL)
        self._waiting[analyte] = peaks, real[0] if real else None
        self.overlaps.offer(analyte, result, real[0] if real else None)

    def _named(self, analyte: Analyte, peaks: list[PeakReport], own: PeakReport | None) -> list[PeakReport]:
        self._results[analyte.name] = result = self._quantified(analyte, self.overlaps.results[analyte.name])
        if own is None:
            return peaks
        named = replace(
            own,
            analyte=analyte.name,
            concentration=result.concentration,
            low=result.low,
            high=result.high,
            unit=result.unit,
            flags=result.flags,
            uncorrected_concentration=result.uncorrected_concentration,
            split=result.split,
            interferents=result.interferents,
        )
        return [named if peak is own else peak for peak in peaks]

    def _with_absence_sizes(self, analyte: Analyte, result: Result, others: list[PeakReport]) -> Result:
        """How much may be in the window after all. `others` are the peaks in it."""
        if (stretch := self._stretches.get(analyte.name)) is None:
            return result

        def size(bump: Bump) -> float | None:
            return (bump.area if analyte.response == "area" else bump.height) or None

        bump = stretch.bump()
        explained = any(peak.height > RIVAL * bump.height for peak in others)
        covered = analyte.name in self._covered or any(hides(self._method, peak) for peak in others)
        return replace(
            result,
            suspected=None if explained else size(bump),
            hidden=size(stretch.swing()) if covered else None,
        )

    def _quantified(self, analyte: Analyte, result: Result) -> Result:
        if analyte.name in self._standards:
            return flagged(result, "internal_standard")
        if analyte.internal_standard is not None:
            result = relative_to(result, self._results[analyte.internal_standard])
        own = next(each for each in self._method.analytes if each.name == analyte.name)
        return quantified(result, self._method, own, self._calibrations.get(analyte.name), self._terms)


def placed(method: CompiledMethod) -> list[Analyte]:
    """The analytes, with limits that were set by hand as their windows."""
    return [
        dataclasses.replace(
            analyte,
            retention_min=(limits.start_min + limits.end_min) / 2,
            tolerance_min=(limits.end_min - limits.start_min) / 2,
        )
        if (limits := method.manual.get(analyte.name))
        else analyte
        for analyte in method.analytes
    ]


def _groups(method: CompiledMethod, analytes: list[Analyte]) -> dict[str, list[Analyte]]:
    """For each analyte that its spectrum can identify: those of its trace that it could be taken for, in
    order."""
    groups: dict[str, list[Analyte]] = {}
    latest: dict[str, list[Analyte]] = {}
    for analyte in sorted(analytes, key=lambda analyte: analyte.retention_min):
        if has_spectrum(method, analyte):
            group = latest.get(analyte.trace, [])
            group = group if group and analyte.retention_min <= REACH**2 * group[-1].retention_min else []
            group.append(analyte)
            groups[analyte.name] = latest[analyte.trace] = group
    return groups


def _is_hump(peak: PeakReport, narrowest_s: float) -> bool:
    """A swell of the baseline: far wider than the method's peaks, and of under 140 plates."""
    return abs(peak.area) > abs(peak.height) * max(10 * narrowest_s, 60 * peak.retention_min / 5)


def _size(analyte: Analyte, peak: PeakReport) -> float:
    """Zero for a peak that cannot be the analyte."""
    if peak.height <= 0 or "leak" in peak.flags:
        return 0.0
    return max(peak.area if analyte.response == "area" else peak.height, 0.0)
