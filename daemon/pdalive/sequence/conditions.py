"""Under which conditions each run is measured: its blank, its windows and the standards' peak shapes."""

import hashlib
from bisect import bisect_left
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import msgspec

from pdalive.compiled import Analyte
from pdalive.quantitation.shapes import needs_shapes
from pdalive.sequence.blanks import carried_over, disturbed, size
from pdalive.sequence.record import Conditions, Measurement, Need, RunFacts, Shapes
from pdalive.sequence.sample_list import Role
from pdalive.sequence.stage import Pending, Stage, remembered
from pdalive.sequence.windows import LOOK_BACK, windows

if TYPE_CHECKING:
    from pdalive.sequence.serving import Serving

_MISSING = Measurement(fault="It has not been measured.", current=False)


class Measuring:
    def __init__(self, stage: Stage, serving: "Serving") -> None:
        self._stage, self._record, self._serving = stage, stage.record, serving
        self._reached: set[int] = set()
        self.guessed: set[int] = set()
        """The places whose windows rest on runs that have not been measured yet."""
        roles = [each.role if each.run else None for each in stage.injections]
        self._blanks = [p for p, role in enumerate(roles) if role is Role.BLANK]
        self._standards = [p for p, role in enumerate(roles) if role is Role.STANDARD]

    @remembered
    def kept(self, place: int) -> Measurement | None:
        """The run's stored measurement, where it is not to be made again."""
        stage, injection = self._stage, self._stage.injections[place]
        run = stage.run(place)
        if not run.ended:
            return None
        latest, wanted = self._record.latest(run), run.id in stage.wanted
        if run.id in stage.frozen:
            return latest or _MISSING
        if injection.follows_list or (wanted and stage.on_request):
            return latest if latest and latest.current and not wanted else None
        # Without a list, an edit of the method holds from the next run on.
        as_it_would_be = latest and latest.current and latest.conditions.stiffness == stage.stiffness
        return None if wanted and as_it_would_be else latest or _MISSING

    @remembered
    def measurement(self, place: int) -> Measurement:
        if kept := self.kept(place):
            return kept
        if self._serving.in_series(place):
            rough = self.rough(place)
            if not needs_shapes(rough.results):
                return rough
        return self.made(self._stage.run(place), self.conditions(place), self._serving.shapes(place))

    @remembered
    def rough(self, place: int) -> Measurement:
        """A measurement with any peak shapes or none. A standard's own shapes come from that."""
        return self.kept(place) or self.made(self._stage.run(place), self.conditions(place), None)

    def made(self, run: RunFacts, conditions: Conditions, shapes: Shapes | None) -> Measurement:
        """Raises Pending if it has not been made yet. With None, any `shapes` will do."""
        if self._record.method(run) is None or not run.ended:
            return _MISSING
        exact = with_shapes(conditions, shapes or {})
        for found in self._record.measurements(run):
            alike = replace(found.conditions, shapes=exact.shapes) == exact
            if alike and (shapes is None or found.conditions == exact or not needs_shapes(found.results)):
                return found
        if self._stage.hurried:
            return _MISSING
        self._stage.needs[Need(run, exact, shapes or {})] = None
        raise Pending

    @remembered
    def conditions(self, place: int) -> Conditions:
        """All but the shapes."""
        role = self._stage.injections[place].role
        if role is Role.BLANK:
            return self.under(place, self._reference_blank(place))
        if self._serving.in_series(place):
            # A series is alike throughout in having a blank, whenever the first one came.
            blanked = self.blank_for(self._serving.opening(place)) is not None
            return self.under(place, self.blank_for(place) if blanked else None)
        return self._serving.matching_conditions(place)

    def under(self, place: int, blank: RunFacts | None) -> Conditions:
        stage = self._stage
        manual = stage.manual.get(stage.run(place).id, {})
        return Conditions(
            blank=blank.id if blank else None,
            blank_frames=blank.frames if blank else 0,
            stiffness=stage.stiffness,
            windows=self._windows(place),
            manual=tuple((name, *limits) for name, limits in sorted(manual.items())),
        )

    @remembered
    def blank_for(self, place: int) -> RunFacts | None:
        """The last clean blank before it. A list's blank also serves the runs above it if they have none."""
        stage, injection = self._stage, self._stage.injections[place]
        if stage.stiffness is not None or stage.newest:
            return None
        cut = bisect_left(self._blanks, place)
        before, after = self._blanks[:cut][::-1], self._blanks[cut:]
        if injection.follows_list:
            return self._first_clean([p for p in before + after if stage.injections[p].follows_list], place)
        return self._first_clean(before, place) or self._record.earlier_blank(stage.run(place))

    @remembered
    def contaminants(self, place: int) -> list[str]:
        """The analytes whose results would move if this blank were subtracted."""
        measured = self.rough(place)
        if measured.method is None:
            return []
        lowest = partial(self._lowest, place)
        if measured.conditions.blank is None:
            return carried_over(measured.method.analytes, measured.results, lowest)
        return disturbed(
            measured.method.analytes, self._record.peaks(self._stage.run(place), measured), lowest
        )

    def _first_clean(self, blanks: list[int], place: int) -> RunFacts | None:
        """One on the run's own wavelength axis goes before any other."""
        stage, run = self._stage, self._stage.injections[place].run

        def other_axis(blank: int) -> bool:
            return run is not None and stage.run(blank).axis != run.axis

        for blank in sorted(blanks, key=other_axis):
            if run and other_axis(blank) and not self._covers(stage.run(blank), run):
                continue
            if stage.run(blank).status == "complete" and not self.contaminants(blank):
                return stage.run(blank)
        return None

    def _covers(self, blank: RunFacts, run: RunFacts) -> bool:
        """Whether the blank has every wavelength that the run's traces read."""
        has, needs = self._record.method(blank), self._record.method(run)
        if has is None or needs is None:
            return False
        return set(needs.wavelengths_nm[needs.weights.any(axis=1)]) <= set(has.wavelengths_nm)

    def _reference_blank(self, place: int) -> RunFacts | None:
        """A blank is judged less the standards' own, or carry-over could creep in from one to the next."""
        injections = self._stage.injections
        before = self._standards[: bisect_left(self._standards, place)]
        following = next(
            (p for p in range(place, len(injections)) if injections[p].role is not Role.BLANK), -1
        )
        if self._stage.stiffness is not None or self._serving.opens_series(following):
            return None
        opens = next((self._serving.opening(p) for p in reversed(before) if self._serving.in_series(p)), -1)
        return self._first_clean(self._blanks[: bisect_left(self._blanks, opens)][::-1], place)

    def _lowest(self, place: int, analyte: Analyte) -> float:
        """The size of the analyte's peak in the lowest of the standards nearest to a blank."""
        stage = self._stage
        series = stage.layout(analyte.name).series
        following = [each for each in series if each.opens > place][:1]
        next_up = following and stage.injections[following[0].opens].day == stage.injections[place].day
        near = following if next_up else [each for each in series if each.opens < place][-1:]
        amounts = {p: stage.injections[p].row.amounts[analyte.name] for s in near for p in s.members}
        held = sorted((amount, p) for p, amount in amounts.items() if amount and stage.ended(p))
        if not held:
            for earlier in self._record.earlier(analyte.name) if analyte.internal_standard is None else ():
                return earlier.calibration.line.slope * earlier.calibration.line.lowest
            return 0.0
        # With no blank, since which one it gets is the very question.
        measured = self.kept(held[0][1]) or self.made(stage.run(held[0][1]), Conditions(), None)
        return size(analyte, result) if (result := measured.results.analytes.get(analyte.name)) else 0.0

    def _windows(self, place: int) -> tuple[tuple[str, float], ...]:
        """From the day's runs before it, as far as they are measured. A standard looks at standards alone."""
        stage, injection = self._stage, self._stage.injections[place]
        method = self._record.method(stage.run(place))
        if injection.role is Role.BLANK or method is None or stage.newest:
            return ()
        self._work_up_to(place)
        before = []
        for other in self._earlier(place):
            # If the guess that it moves no window proves wrong, this run is measured again.
            try:
                found = self._for_windows(other)
            except Pending:
                self.guessed.add(place)
                continue
            before += [found] if found.current else []
            self.guessed |= {place} if other in self.guessed else set()
        return windows(method.analytes, before)

    def _earlier(self, place: int) -> list[int]:
        """The runs that its windows follow, the latest first."""
        stage, earlier = self._stage, list(range(max(place - LOOK_BACK, 0), place))
        if self._serving.in_series(place):
            members = self._standards[: bisect_left(self._standards, place)]
            earlier = list(filter(self._serving.in_series, members))[-LOOK_BACK:]
        return [
            other
            for other in reversed(earlier)
            if stage.ended(other) and stage.injections[other].day == stage.injections[place].day
            if stage.injections[other].role not in (Role.BLANK, Role.SKIP)
        ]

    def _for_windows(self, place: int) -> Measurement:
        return self.rough(place) if self._serving.in_series(place) else self.measurement(place)

    def _work_up_to(self, place: int) -> None:
        """Each run depends on those before it. Taking them oldest first keeps a long sequence from
        recursing."""
        if place in self._reached:
            return
        self._reached.add(place)
        chain = [place]
        for each in chain:  # grows as it goes
            new = [other for other in self._earlier(each) if other not in self._reached]
            self._reached.update(new)
            chain += (other for other in new if not self.kept(other))
        for each in sorted(chain[1:]):
            with suppress(Pending):
                self._for_windows(each)


def with_shapes(conditions: Conditions, shapes: Shapes) -> Conditions:
    held = sorted((name, each) for name, each in shapes.items() if each)
    return replace(
        conditions, shapes=hashlib.sha256(msgspec.json.encode(held)).hexdigest()[:16] if held else ""
    )
