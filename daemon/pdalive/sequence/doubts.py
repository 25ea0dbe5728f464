"""What a sequence holds against a run's calibration: failed checks, a changed slope, its age, a guessed
order."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from pdalive.flags import Flag
from pdalive.quantitation.calibration import Calibration
from pdalive.quantitation.concentrations import internal_scale
from pdalive.sequence.fitting import age_doubt, slope_change, slope_doubt, too_old
from pdalive.sequence.record import PAUSE_S, CheckOutcome
from pdalive.sequence.sample_list import Role
from pdalive.sequence.serving import Choice, Serving
from pdalive.sequence.sources import Source
from pdalive.sequence.stage import Stage, all_of, remembered
from pdalive.transport.sequence_report import Check

# File times that are closer than this say nothing about the order of two injections.
_TIE_S = 1.0


@dataclass(frozen=True)
class Judged:
    check: Check
    outcome: CheckOutcome
    source: Source


class Doubts:
    def __init__(self, stage: Stage, serving: Serving) -> None:
        self._stage, self._serving = stage, serving
        self._slips = [place for place, each in enumerate(stage.injections) if each.nearly_standard]

    def of_sample(self, place: int, analyte: str, choice: Choice) -> dict[str, str]:
        """Flags with their reasons."""
        if choice.calibration is None and choice.unused and choice.unused.fault:
            return {Flag.STANDARDS_UNUSED.value: choice.unused.fault}
        if not (choice.holds and choice.source and choice.calibration):
            return {}
        found = dict(self.of_source(choice.source))
        found.update(
            age_doubt(
                choice.calibration, self._stage.run(place).time_s - choice.source.time_s, self._stage.limits
            )
        )
        for flag, reasons in (
            (Flag.CHECK_FAILED, self._failed_checks(place, analyte, choice.source)),
            (Flag.STANDARDS_UNUSED, self._unused(place, analyte, choice.source, choice.unused)),
            (Flag.ORDER_UNCERTAIN, self._order(place, choice.source, choice.calibration)),
        ):
            if reason := next(reasons, None):
                found[flag.value] = reason
        return found

    @remembered
    def of_source(self, source: Source) -> dict[str, str]:
        """What holds for every run that it serves."""
        if source.series is None or source.calibration is None:
            return source.doubts
        before, limits = self._serving.before(source.series), self._stage.limits
        if before is None or too_old(source.time_s - before.time_s, limits):
            return source.doubts
        other = self._serving.sources.holding(before, source.calibration.processing)
        return source.doubts | dict(slope_doubt(source.calibration, other, limits) if other else ())

    @remembered
    def judged(self, place: int, analyte: str) -> Judged | None:
        """A check standard. None where it has not ended, or no calibration holds for it."""
        stage, serving = self._stage, self._serving
        if not stage.ended(place):
            return None
        choice, row, run = serving.choice(place, analyte), stage.injections[place].row, stage.run(place)
        measured = serving.measuring.measurement(place)
        if not (choice.holds and choice.source and choice.calibration and measured.method):
            return None
        if (result := measured.results.analytes.get(analyte)) is None:
            return None
        if (
            (made := choice.source.earlier)
            and made.by_hand
            and made.created_s > min(run.time_s, run.read_at_s)
        ):
            return None  # it was injected before a person made this calibration
        line, amount, limit = choice.calibration.line, row.amounts[analyte], stage.limits.check_percent
        internal = next(each.internal_standard for each in measured.method.analytes if each.name == analyte)
        scale = internal_scale(choice.calibration, row.amounts.get(internal or ""))
        found = (
            None if result.response is None else row.dilution * line.concentration(scale * result.response)
        )
        passed = 100 * abs((found or 0.0) - amount) <= limit * (amount or line.lowest)
        reads = "shows no peak of it" if found is None else f"reads {found:.4g}"
        failure = (
            f"The check {run.name} holds {amount:g} {result.unit} of {analyte} and {reads}, and the limit is "
            f"{limit:g}%. Repeat the standards, and the samples back to the last good check."
        )
        check = Check(
            run=run.id, name=run.name, analyte=analyte, unit=result.unit, amount=amount, found=found,
            limit_percent=limit, passed=passed,
        )  # fmt: skip
        return Judged(check, CheckOutcome(run.id, run.time_s, None if passed else failure), choice.source)

    def _failed_checks(self, place: int, analyte: str, source: Source) -> Iterator[str]:
        """The nearest checks of the same calibration, before the run and after it."""
        groups = self._stage.layout(analyte).checks
        cut = bisect_left(groups, place, key=lambda group: group[0])
        before = self._nearest(reversed(groups[:cut]), analyte, source)
        if not before and source.earlier:
            time_s, here = self._stage.run(place).time_s, self._stage.places()
            others = [c for c in source.earlier.checks if c.run not in here]
            past = [each for each in others if self._stage.newest or each.time_s <= time_s]
            before = sorted(past, key=lambda each: each.time_s)[-1:]
        outcomes = [*before, *self._nearest(groups[cut:], analyte, source)]
        return (each.failure for each in outcomes if each.failure)

    def _nearest(self, groups: Iterable[list[int]], analyte: str, source: Source) -> list[CheckOutcome]:
        for group in groups:
            judged = dict(zip(group, all_of(lambda place: self.judged(place, analyte), group), strict=True))
            if any(judged.values()):
                # Without a list there is no `skip`, so a level that was injected again counts with its
                # repeat.
                listed = self._stage.injections[group[0]].listed
                own = {
                    p if listed else j.check.amount: j for p, j in judged.items() if j and j.source is source
                }
                return [each.outcome for each in own.values()]
        return []

    def _unused(self, place: int, analyte: str, source: Source, unused: Source | None) -> Iterator[str]:
        stage = self._stage
        if unused is not None:
            yield (
                unused.fault
                or f"The standards of {analyte} have not all come, so an older calibration is used."
            )
        for slip in self._slips:
            same_day = stage.injections[slip].day == stage.injections[place].day
            newer = slip > source.series.opens if source.series else stage.run(slip).time_s > source.time_s
            older_line = stage.run(slip).time_s - source.time_s >= PAUSE_S
            if newer and (slip <= place or (same_day and older_line)):
                yield (
                    f"{stage.injections[slip].name} may be a standard, "
                    f"but counts as a sample. Rename or list it."
                )

    def _order(self, place: int, source: Source, calibration: Calibration) -> Iterator[str]:
        """Where another calibration might as well be the one before the run, and would give another
        result."""
        stage, run = self._stage, self._stage.run(place)
        injection, series = stage.injections[place], source.series
        members = [p for p in series.members if stage.ended(p)] if series else []
        if injection.listed:
            if any(
                stage.injections[p].replaced and stage.run(p).time_s - run.time_s > PAUSE_S for p in members
            ):
                yield (
                    "Its standards' files were replaced by later injections. Check that the list still holds."
                )
            return
        rivals = []
        if series and not run.time_stated and any(stage.run(p).time_s > run.time_s - _TIE_S for p in members):
            rivals.append(self._serving.before(series))
        after = self._serving.following(place, calibration.analyte)
        if (
            after
            and after is not series
            and not run.time_stated
            and self._serves_nothing(after.opens, injection.day)
        ):
            rivals.append(self._serving.sources.fitted(after))
        for rival in rivals:
            other = (
                rival and rival.calibration and self._serving.sources.holding(rival, calibration.processing)
            )
            if (
                other
                and 100 * abs(change := slope_change(calibration, other) or 0.0) > stage.limits.check_percent
            ):
                yield (
                    f"Only file times and names say which standards go with this run. By those from "
                    f"{other.points[0].name} on it would read {change:+.0%}. A sample list settles the order."
                )

    @remembered
    def _serves_nothing(self, opens: int, day: int) -> bool:
        """Standards that end a day may have been copied in after their samples."""
        later = self._stage.injections[opens:]
        return later[0].day == day and not any(each.role is Role.SAMPLE and each.day == day for each in later)
