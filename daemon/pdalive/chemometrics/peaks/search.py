"""From apex candidates to measured peaks.

Each candidate has its turn at a time that the trace decides, and sees only the points before that, however
many more have arrived. So a finished file and a live run give the same peaks. Times are counted in bunches.
"""

import heapq
import math

from msgspec.structs import replace

from pdalive.chemometrics.peaks.apexes import ANSWER, KNOWN, LAG, Candidate, height_now, lies_low, scan
from pdalive.chemometrics.peaks.clusters import RIDER, Cluster
from pdalive.chemometrics.peaks.dips import negative_peak
from pdalive.chemometrics.peaks.integration import integrate
from pdalive.chemometrics.peaks.measured import Measured
from pdalive.chemometrics.peaks.noise import BLOCK, RANGE_PER_RMS
from pdalive.chemometrics.peaks.outlines import Outline, Top, outlines
from pdalive.chemometrics.peaks.points import AHEAD, PER_WIDTH, TooEarly, View
from pdalive.chemometrics.peaks.scales import Scales

# In points: the noise is not known from less, nor is it seen sooner that it has grown.
_NOISE_KNOWN = 4 * BLOCK
# Smoothing lowers the narrowest peak to this fraction of its height.
_SMOOTHED = 0.9
# In points: most peaks have ended this far after their apex, and have been measured this much later.
_ENDED, _MEASURED = 5 * LAG, 2 * LAG
# What is this many times lower than the peak that it stands on is a detail of that peak.
_DETAIL = 30
# A peak that is this many times higher than its candidate is something else, on which that was a ripple.
_UNLIKE = 20
# A peak that is more points wide than this suits the next scale too, which smooths more.
_WIDE = 11
# What is this many times higher than the least height, or than its neighbour, stands clear of it.
_CLEAR = 10
# A peak of under this many times the least height may be missed by its own scale's noise.
_FAINT = 3
_MOST_DEFERRED = 100


class Search:
    """Candidates take their turns as they end, so narrow peaks are taken out before the wide ones under
    them."""

    def __init__(self, scales: Scales, min_snr: float) -> None:
        self.clock = 0
        """The time that it has advanced to."""
        self.measured: list[Measured] = []
        """In no order. The caller takes them away."""
        self._scales, self._points = scales, scales.points
        self._scanned = [0] * len(self._points)
        self._narrow = int(math.log2(RIDER * scales.width / LAG))  # the coarsest scale that `settled` heeds
        self._sigmas = _SMOOTHED * min_snr * RANGE_PER_RMS / 2
        self._now = 0  # the time of the present turn
        self._unseen: list[tuple[int, Candidate]] = []  # by when each is known, the first last
        self._waiting: list[tuple[int, Candidate]] = []  # a heap, by when each has its turn
        self._details: set[Candidate] = set()
        self._deferred: list[Candidate] = []
        self._growing: Cluster | None = None
        self._seed, self._again = Candidate(0, 0, 0.0), math.inf  # of that, and its next turn
        self._behind: list[Candidate] = []  # their turn came while that grew

    @property
    def horizon(self) -> int:
        """No peak that is yet to be measured starts before this time."""
        unseen = Candidate(len(self._points) - 1, self._points[-1].made_by(self.clock) - KNOWN - 1, 0.0)
        apexes = [unseen, *self._pending(), *([self._seed] if self._growing else [])]
        return max(min((each.point - self._points[each.scale].farthest) << each.scale for each in apexes), 0)

    @property
    def settled(self) -> int:
        """Before this time, only a peak over four times as wide as the narrowest, or a detail, is to come."""
        settled = self.clock - (KNOWN + AHEAD + 1 << self._narrow)
        settled = min(settled, self._growing.start << self._seed.scale) if self._growing else settled
        for each in self._pending():
            holds = each.scale <= self._narrow and each.at < settled and each not in self._details
            # One that was only a measured peak, seen at another scale, holds nothing back.
            if holds and _DETAIL * abs(self._height(each, self.clock)) > abs(each.height):
                settled = each.at
        return settled

    def _pending(self) -> list[Candidate]:
        return [each for _, each in self._waiting] + self._behind

    def take_in(self) -> None:
        """After the scales have been extended."""
        for scale, points in enumerate(self._points):
            if self._scales.is_usable(scale):
                found, self._scanned[scale] = scan(points, self._scanned[scale])
                first = max(min(_NOISE_KNOWN, points.farthest), BLOCK)
                self._unseen += [(points.clock(max(each.point + KNOWN, first)), each) for each in found]
        self._unseen.sort(reverse=True)

    @property
    def due(self) -> float:
        """When anything next has its turn."""
        known = self._unseen[-1][0] if self._unseen else math.inf
        return min(known, self._again, self._waiting[0][0] if self._waiting else math.inf)

    def advance(self, clock: int, *, ended: bool = False) -> None:
        """To that time. If the run has `ended`, all that is left is measured."""
        self.clock = clock
        while (due := self.due) <= clock or (ended and due < math.inf):
            self._now = max(self._now, int(due))
            if self._unseen and due == self._unseen[-1][0]:
                self._admit(self._unseen.pop()[1])
            elif self._growing and due == self._again:
                self._grow(self._growing)
            else:
                self._turn(heapq.heappop(self._waiting)[1])

    def _admit(self, candidate: Candidate) -> None:
        scale, points, height = candidate.scale, self._points[candidate.scale], abs(candidate.height)
        now = points.made_by(self._now)
        noise = self._scales.noise(scale, now, now).rms
        if height > _CLEAR * ANSWER * self._sigmas * noise:
            heapq.heappush(self._waiting, (points.clock(candidate.point + _ENDED), candidate))
        elif height > ANSWER * self._sigmas * self._scales.faint_noise(scale, now, self._now, noise):
            # A faint one waits until it would show if the noise had grown.
            wait = max(min(_NOISE_KNOWN, points.farthest), _ENDED)
            heapq.heappush(self._waiting, (points.clock(candidate.point + wait), candidate))

    def _turn(self, candidate: Candidate) -> None:
        if self._growing is not None and not self._outranks(candidate, self._growing):
            self._behind.append(candidate)
            return
        try:
            self._judge(candidate)
        except TooEarly as early:
            heapq.heappush(self._waiting, (self._next_try(candidate, early), candidate))

    def _next_try(self, candidate: Candidate, early: TooEarly) -> int:
        return self._points[candidate.scale].clock(early.stop + LAG)

    def _judge(self, waiting: Candidate) -> None:
        """Starts a cluster from it, or drops it."""
        scale, point, points = waiting.scale, waiting.point, self._points[waiting.scale]
        self._details.discard(waiting)
        height = self._height(waiting, self._now)
        if abs(height) <= ANSWER * points.lowest.item(point - points.first):
            return
        if points.is_taken(point, LAG) and not points.outweighs_taken(point - LAG, point + LAG, height):
            return
        view, noise = self._scales.view(scale, point, self._now)
        least, most = self._sigmas * noise, _UNLIKE * abs(height)
        if abs(height) < ANSWER * least or scale > self._narrow:
            # The reported noise depends on `peak_width_s`, so it must not let in a clear and narrow peak.
            most = most if scale > self._narrow else _FAINT * least
            least = self._sigmas * self._scales.faint_noise(scale, point, self._now, noise)
        if abs(height) < ANSWER * least or (height < 0 and not lies_low(view, point, LAG, ANSWER * least)):
            return
        candidate = replace(waiting, height=height)
        if (until := _carrier_seen(view, candidate)) > self._now:
            self._details.add(waiting)
            heapq.heappush(self._waiting, (until, waiting))
        elif (first := _outline(view, candidate, least)) and least < abs(first.height) < most:
            if (until := self._whole_seen(waiting, first)) and self._may_defer(waiting):
                heapq.heappush(self._waiting, (until, waiting))
            else:
                self._behind += [self._seed] if self._growing else []
                self._seed = waiting
                self._grow(Cluster(first, least, view.since))

    def _may_defer(self, candidate: Candidate) -> bool:
        """Each may let another go first only once."""
        if new := candidate not in self._deferred:
            self._deferred = [*self._deferred[-_MOST_DEFERRED:], candidate]
        return new

    def _outranks(self, candidate: Candidate, cluster: Cluster) -> bool:
        """A cluster sees its peaks at its first one's width. So it gives way to a narrower and higher one,
        and to a rider that is no mere detail."""
        rides = RIDER * LAG << candidate.scale <= cluster.first.width << self._seed.scale
        least = abs(cluster.first.height) / (_DETAIL if rides else 1)
        narrower = rides or candidate.scale < self._seed.scale
        return narrower and abs(self._height(candidate, self._now)) > least

    def _grow(self, cluster: Cluster) -> None:
        """Measures it once it is whole."""
        seed, again = self._seed, None
        view, noise = self._scales.view(seed.scale, seed.point, self._now)
        try:
            cluster.grow(view)
        except TooEarly as early:
            again = self._next_try(seed, early)
        # A far higher neighbour is measured at its own scale and noise, not at this one's.
        dwarfed = cluster.height > _CLEAR * abs(cluster.first.height)
        faint = dwarfed and abs(seed.height) < ANSWER * self._sigmas * noise
        if (faint or (dwarfed and cluster.width > _WIDE)) and self._may_defer(seed):
            heapq.heappush(self._waiting, (view.points.clock(cluster.end + _NOISE_KNOWN), seed))
        elif again:
            self._growing, self._again = cluster, again
            return
        elif not faint:
            noise = self._scales.denoised_noise(seed.at, self._now)
            for baseline in cluster.baselines(view):
                self.measured += integrate(view, baseline, cluster.least, noise)
        for each in self._behind:
            heapq.heappush(self._waiting, (self._points[each.scale].clock(each.point + _ENDED), each))
        self._growing, self._again, self._behind = None, math.inf, []

    def _whole_seen(self, seed: Candidate, own: Outline) -> int:
        """When a wider and higher peak, of which it may be only a lobe, will have had its turn; else 0."""
        return max(
            (
                max(turn, self._now) + (_MEASURED << each.scale)
                for turn, each in self._waiting
                if seed.scale < each.scale and LAG << each.scale <= RIDER * own.width << seed.scale
                if abs(each.at - (own.apex << seed.scale)) < 2 * LAG << each.scale
                if self._height(each, self._now) / own.height > 2
            ),
            default=0,
        )

    def _height(self, candidate: Candidate, clock: int) -> float:
        points = self._points[candidate.scale]
        return height_now(points, candidate, points.made_by(clock))


def _carrier_seen(view: View, candidate: Candidate) -> int:
    """When a far higher and wider peak, which the candidate may be a detail of, will have had its turn."""
    points = view.points
    at, since, value = candidate.point - points.first, view.since - points.first, points.smooth.item
    for lag in (LAG * wider for wider in (16, 8, 4, 2) if 4 * LAG * wider <= points.farthest):
        bend = value(at) - 2 * value(max(at - lag, since)) + value(max(at - 2 * lag, since))
        if abs(bend) > _DETAIL * abs(candidate.height):
            return points.clock(candidate.point + (_ENDED + _MEASURED) * lag // LAG)
    return 0


def _outline(view: View, seed: Candidate, least: float) -> Outline | None:
    """None if it is no peak of this scale. Raises TooEarly."""
    if seed.height < 0:
        found = negative_peak(view, seed.point, PER_WIDTH, least)
    else:
        found = next(iter(outlines(view, [Top(seed.point, LAG / 2)])), None)
    return None if found and found.width > _WIDE and abs(found.height) < _CLEAR * least else found
