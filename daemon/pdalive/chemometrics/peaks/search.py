"""One search of a window: the strongest seed first, each measured cluster taken out before the next."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pdalive.chemometrics.peaks.cells import BLOCK
from pdalive.chemometrics.peaks.feet import FARTHEST, Foot, find_feet
from pdalive.chemometrics.peaks.integration import integrate
from pdalive.chemometrics.peaks.measured import Measured
from pdalive.chemometrics.peaks.noise import RANGE_PER_RMS
from pdalive.chemometrics.peaks.seeds import PRIORITY, SCALES, Seed, carrier_scale, responses, wander
from pdalive.chemometrics.peaks.window import Window
from pdalive.frames import Array

# A peak between two scales answers with only about this share of its height.
_ANSWER = 0.6
# Smoothing lowers the narrowest peak to this share.
_SMOOTHED = 0.9
# What is in doubt under a neighbour of less than this share of a peak's height is nothing to that peak.
_INHERITED = 0.2


@dataclass(frozen=True)
class Found:
    peaks: list[Measured]
    """In no order."""
    open_from: int
    """The first cell of what cannot be judged yet; the window's length if there is nothing."""


def search(window: Window, min_snr: float, *, ended: bool) -> Found:
    """Measures the clusters that are over. Once the run has `ended`, all are."""
    found, put_off = _sweep(window, min_snr, len(window.smooth), ended=ended, plain_only=True)
    if not put_off:
        return found
    rest, _ = _sweep(window, min_snr, found.open_from, ended=ended, plain_only=False)
    return Found(found.peaks + rest.peaks, rest.open_from)


def _sweep(
    window: Window, min_snr: float, open_from: int, *, ended: bool, plain_only: bool
) -> tuple[Found, bool]:
    """Also says whether a seed was put off for not being plain: an apex between two straight feet.

    The gap between two peaks on a hump is a seed too. Its far-flung baseline would swallow the real peaks.
    """
    size, floor = len(window.smooth), window.noise_floor()
    noises = _SMOOTHED * min_snr * RANGE_PER_RMS / 2
    faintest = _ANSWER * noises * max(window.noise.least(), floor)
    peaks: list[Measured] = []
    by_block: dict[int, float] = {}
    put_off = np.zeros_like(window.tried)
    ranks = _ranks(window, faintest)
    while open_from > 0:
        row, cell = divmod(int(ranks[:, :open_from].argmax()), open_from)
        if not ranks[row, cell]:
            break
        seed = Seed(cell, SCALES[row], float(ranks[row, cell] / PRIORITY[row, 0]))
        around = slice(max(cell - seed.scale // 2, 0), cell + seed.scale // 2 + 1)
        ranks[row, around] = 0
        whole = ended or cell + 2 * seed.scale < size
        place = window.first + cell
        if (noise := by_block.get(place // BLOCK)) is None:
            noise = by_block[place // BLOCK] = max(window.noise.rms(place, place), floor)
        if seed.height < _ANSWER * noises * noise or seed.height < _ANSWER * noises * (
            slow := wander(window.smooth, seed, noise)
        ):
            window.tried[row, around] |= whole
            continue
        left, right, seen = find_feet(window.smooth, window.taken, seed, noise)
        # What is only a detail of something far larger must wait until that can be seen whole.
        seen = max(seen, cell + 2 * carrier_scale(window.smooth, left.cell, seed.height))
        waits = not whole or seen > size or right.cell >= open_from
        if waits and not ended and size - cell < 2 * FARTHEST:
            open_from = min(open_from, left.cell)
            continue
        if plain_only and (left.slope is None or right.slope is None):
            put_off[row, around] = True
            continue
        beside = max(window.noise.rms(window.first + left.cell, window.first + right.cell), floor)
        found = integrate(window, left, right, beside, noises * beside * slow / noise)
        # Peaks that a stray seed's feet happen to enclose are better measured from their own.
        at_min = window.time_min(cell)
        own = next((peak for peak in found if peak.start_min <= at_min <= peak.end_min), None)
        if plain_only and own and abs(own.retention_min - at_min) > seed.scale * window.step_min:
            put_off[row, around] = True
            continue
        window.tried[row, around] = True
        if own:
            peaks += _take_out(window, left, right, found)
            ranks = np.where(put_off, 0.0, _ranks(window, faintest))
    return Found(peaks, open_from), bool(put_off.any())


def _take_out(window: Window, left: Foot, right: Foot, found: list[Measured]) -> list[Measured]:
    """Gives the peaks with the doubt that they have from a foot in a valley, or on a neighbour's baseline."""
    doubted = max(math.inf if foot.valley else float(window.doubted[foot.cell]) for foot in (left, right))
    found = [
        replace(p, baseline_uncertain=True) if doubted > _INHERITED * abs(p.height) else p for p in found
    ]
    doubted = max([doubted, *(abs(peak.height) for peak in found if peak.baseline_uncertain)])
    window.take_out(left.cell, np.linspace(left.level, right.level, right.cell - left.cell + 1), doubted)
    return found


def _ranks(window: Window, faintest: float) -> Array:
    """Shape (scales, cells); zero where there is no seed."""
    answers = responses(window.smooth)
    ranks: Array = np.where((answers > faintest) & ~window.tried, answers * PRIORITY, 0.0)
    return ranks
