"""From apex candidates to measured peaks, in steps at fixed points of the run.

A step looks only at the points before it, however many more have arrived. So a finished file and a live run
go through the same steps, and give the same peaks.
"""

import heapq

from msgspec.structs import replace

from pdalive.chemometrics.peaks.apexes import (
    ANSWER,
    LAG,
    SCALES,
    Candidate,
    Scanner,
    height_now,
    lies_low,
    wander,
)
from pdalive.chemometrics.peaks.clusters import RIDER, Cluster
from pdalive.chemometrics.peaks.dips import negative_peak
from pdalive.chemometrics.peaks.integration import integrate
from pdalive.chemometrics.peaks.measured import Measured
from pdalive.chemometrics.peaks.noise import BLOCK, RANGE_PER_RMS, Noise
from pdalive.chemometrics.peaks.outlines import Outline, Top, outlines
from pdalive.chemometrics.peaks.points import FARTHEST, PER_WIDTH, Points, TooEarly, View

STEP = BLOCK // 2
"""Points between two steps."""

# The noise is not known from less.
_FIRST_STEP = 4 * BLOCK
# Smoothing lowers the narrowest peak to this fraction of its height.
_SMOOTHED = 0.9
# Most peaks have ended this many scales after their apex.
_ENDED = 7
_GROWN = 4 * BLOCK
# What is this many times lower than the peak that it stands on is a detail of that peak.
_DETAIL = 30
# A peak that is this many times higher than its candidate is something else, on which that was a ripple.
_UNLIKE = 20
_MOST_DEFERRED = 100


class Search:
    """Candidates take their turns as they end, so narrow peaks are taken out before the wide ones under
    them."""

    def __init__(self, points: Points, min_snr: float) -> None:
        self.now = _FIRST_STEP - STEP
        """The point of the last step."""
        self.measured: list[Measured] = []
        """In no order. The caller takes them away."""
        self._points, self._noise, self._scanner = points, Noise(), Scanner()
        self._sigmas = _SMOOTHED * min_snr * RANGE_PER_RMS / 2
        self._unseen: list[Candidate] = []  # the last is the first that a step may know of
        self._waiting: list[tuple[int, Candidate]] = []  # a heap, by when each is looked at
        self._details: set[Candidate] = set()
        self._deferred: list[Candidate] = []  # each has let another go first, and does so only once
        self._growing: Cluster | None = None
        self._seed = Candidate(0, 0, 0, 0.0)  # of that
        self._behind: list[Candidate] = []  # their turn came while that grew

    @property
    def horizon(self) -> int:
        """No peak that is yet to be measured starts before this point."""
        apexes = [
            self.now - LAG,
            *(each.point for _, each in self._waiting),
            *(each.point for each in self._behind),
        ]
        return max(min([min(apexes) - FARTHEST, *([self._growing.since] if self._growing else [])]), 0)

    @property
    def settled(self) -> int:
        """Before this point, only a peak over four times as wide as the narrowest, or a detail, is to
        come."""
        settled = self.now - LAG * SCALES[2] // SCALES[-1]
        settled = min(settled, self._growing.start) if self._growing else settled
        for each in [each for _, each in self._waiting] + self._behind:
            holds = each.point < settled and each.scale <= SCALES[2] and each not in self._details
            # One that was only a measured peak, seen at another scale, holds nothing back.
            if holds and _DETAIL * abs(self._height(each)) > abs(each.height):
                settled = each.point
        return settled

    def take_in(self) -> None:
        """After the points have been extended."""
        self._noise.extend(self._points)
        self._unseen += self._scanner.scan(self._points)
        self._unseen.sort(reverse=True)

    def forget(self) -> None:
        before = self.horizon - FARTHEST
        self._points.forget_before(before)
        self._noise.forget_before(before)

    def step(self, *, last: bool = False) -> None:
        """The `last` step, at the run's end, measures all that is left."""
        clock = self.now + STEP
        self.now = self._points.stop if last else clock
        self._advance(clock)
        while last and (self._unseen or self._waiting or self._growing):
            self._advance(clock := clock + STEP)

    def _advance(self, clock: int) -> None:
        while self._unseen and self._unseen[-1].known <= clock:
            candidate, faintest = self._unseen.pop(), ANSWER * self._sigmas * self._noise.at(self.now)
            if abs(candidate.height) > faintest:
                # A faint one waits until it would show if the noise had grown.
                wait = max(_ENDED * candidate.scale, _GROWN if abs(candidate.height) < 10 * faintest else 0)
                heapq.heappush(self._waiting, (candidate.point + wait, candidate))
        if self._growing is not None:
            self._grow(self._growing)
        while self._waiting and self._waiting[0][0] <= clock:
            candidate = heapq.heappop(self._waiting)[1]
            if self._growing is not None and not self._outranks(candidate, self._growing):
                self._behind.append(candidate)
                continue
            try:
                self._judge(candidate, clock)
            except TooEarly:
                heapq.heappush(self._waiting, (clock + candidate.scale, candidate))

    def _view(self, point: int) -> View:
        """Its noise is the higher of that around the point and that now, in case it has changed."""
        noise = max(self._noise.at(min(point + BLOCK, self.now)), self._noise.at(self.now))
        return View(self._points, max(point - FARTHEST, 0), self.now, noise)

    def _judge(self, waiting: Candidate, clock: int) -> None:
        """Starts a cluster from it, or drops it."""
        points, height = self._points, self._height(waiting)
        self._details.discard(waiting)
        if abs(height) <= ANSWER * points.lowest.item(min(waiting.point, self.now - 1) - points.first):
            return
        candidate, view = replace(waiting, height=height), self._view(waiting.point)
        if abs(height) < ANSWER * self._sigmas * view.noise:
            return
        if points.is_taken(candidate.point, candidate.scale):
            return
        least = self._sigmas * wander(points, candidate, self.now, view.noise)
        if abs(candidate.height) < ANSWER * least:
            return
        if candidate.height < 0 and not lies_low(view, candidate.point, candidate.scale, ANSWER * least):
            return
        if (until := self._carrier_seen(candidate)) > clock:
            self._details.add(waiting)
            heapq.heappush(self._waiting, (until, waiting))
        elif first := _outline(view, candidate, least):
            if waiting not in self._deferred and (until := self._whole_seen(waiting, first)):
                self._deferred = [*self._deferred[-_MOST_DEFERRED:], waiting]
                heapq.heappush(self._waiting, (max(until, clock + STEP), waiting))
            else:
                self._behind += [self._seed] if self._growing else []
                self._seed = waiting
                self._grow(Cluster(first, least, view.since))

    def _outranks(self, candidate: Candidate, cluster: Cluster) -> bool:
        """A cluster sees its peaks at its first one's width. So it gives way to a narrower and higher one,
        and to a rider that is no mere detail."""
        rides = RIDER * candidate.scale <= cluster.first.width
        least = abs(cluster.first.height) / (_DETAIL if rides else 1)
        return (rides or candidate.scale < self._seed.scale) and abs(self._height(candidate)) > least

    def _grow(self, cluster: Cluster) -> None:
        """Measures it once it is whole."""
        view = replace(self._view(cluster.first.apex), since=cluster.since)
        try:
            cluster.grow(view)
        except TooEarly:
            self._growing = cluster
            return
        for baseline in cluster.baselines(view):
            self.measured += integrate(view, baseline, cluster.least)
        for candidate in self._behind:
            heapq.heappush(self._waiting, (candidate.point + _ENDED * candidate.scale, candidate))
        self._growing, self._behind = None, []

    def _whole_seen(self, seed: Candidate, own: Outline) -> int:
        """When a wider and higher peak, of which it may be only a lobe, will have had its turn; else 0."""
        return max(
            (
                turn + STEP
                for turn, each in self._waiting
                if seed.scale < each.scale <= RIDER * own.width
                and abs(each.point - own.apex) < 2 * each.scale
                if self._height(each) / own.height > 2
            ),
            default=0,
        )

    def _height(self, candidate: Candidate) -> float:
        return height_now(self._points, candidate, self.now)

    def _carrier_seen(self, candidate: Candidate) -> int:
        """When a far higher and wider peak, which the candidate may be a detail of, will have had its
        turn."""
        at, value = candidate.point - self._points.first, self._points.smooth.item
        for scale in reversed(SCALES[SCALES.index(candidate.scale) + 1 :]):
            bend = value(at) - 2 * value(max(at - scale, 0)) + value(max(at - 2 * scale, 0))
            if abs(bend) > _DETAIL * abs(candidate.height):
                return candidate.point + (_ENDED + 1) * scale
        return 0


def _outline(view: View, seed: Candidate, least: float) -> Outline | None:
    """None if it is no peak. Raises TooEarly."""
    if seed.height < 0:
        found = negative_peak(view, seed.point, max(seed.scale, PER_WIDTH), least)
    else:
        found = next(iter(outlines(view, [Top(seed.point, seed.scale / 2)])), None)
    return found if found and least < abs(found.height) < _UNLIKE * abs(seed.height) else None
