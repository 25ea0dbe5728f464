"""The weights of a `desc` trace, or the reason why there can be none."""

import numpy as np

from pdalive.chemometrics.desc import Crossing, desc_weights, judge, rank_crossings, zero_crossings
from pdalive.compiled import Trace
from pdalive.errors import MethodError
from pdalive.frames import Array
from pdalive.method.axis import Range, require
from pdalive.method.schema import DescKeys, removed

_DOUBTFUL_ERROR = 0.1
_DOUBTFUL_LEAK = 0.02


def desc_trace(name: str, keys: DescKeys, span: Range, warnings: list[str]) -> tuple[Trace, Array]:
    """The trace and its weights on `span`. Adds to `warnings`."""
    key, axis, derivative = f"traces.{name}", span.wavelengths_nm, keys.derivative
    remove = next(iter(removed(keys)), None)
    if max(derivative.window_nm, derivative.smooth_nm) > axis[-1] - axis[0]:
        raise MethodError(f"{key}: the window does not fit {span.text}. Narrow it, or widen range_nm.")
    if keys.nm is not None:
        nm = keys.nm
        require(key, "the range", axis[1:-1], np.array([nm]))
    elif keys.target is not None:
        assert remove is not None
        nm = _best_crossing(key, keys, keys.target, remove, span).nm
    else:
        assert remove is not None
        nm = _band_maximum(key, keys, remove, span)
        warnings.append(
            f'{key}: with no "target" to rank crossings by, {nm:.1f} nm was taken. Add target or nm.'
        )
    weights = desc_weights(axis, nm, derivative)
    if keys.target is None:
        return Trace(name, "desc", "mAU/nm", nm, None, removed(keys)), weights
    (crossing,) = judge(
        span.spectrum(keys.target), span.spectrum(remove) if remove else None, [nm], derivative
    )
    if crossing.noise_gain > 1000:
        raise MethodError(
            f'{key}: "{keys.target}" has no slope at {nm:g} nm. Choose an nm on a band\'s flank.'
        )
    if crossing.leak > _DOUBTFUL_LEAK:
        warnings.append(
            f'{key}: {nm:g} nm is no zero crossing of "{remove}", and {crossing.leak:.0%} of it is left. '
            "Leave nm out to have a crossing chosen."
        )
    elif crossing.error > _DOUBTFUL_ERROR:
        warnings.append(
            f'{key}: "{keys.target}" has little slope at {nm:.1f} nm, so noise or a small wavelength shift '
            f'can cost {crossing.error:.0%}. Consider kind = "sbc".'
        )
    weights *= span.heights_mau[keys.target] / (weights @ span.spectra[keys.target])
    return Trace(name, "desc", "mAU", nm, keys.target, removed(keys)), weights


def _best_crossing(key: str, keys: DescKeys, target: str, remove: str, span: Range) -> Crossing:
    ranked = rank_crossings(span.spectrum(target), span.spectrum(remove), keys.derivative)
    if ranked and ranked[0].usable:
        return ranked[0]
    alike = float(np.corrcoef(span.spectra[target], span.spectra[remove])[0, 1]) if ranked else 0.0
    if not ranked:
        cause = f'"{remove}" has no maximum or minimum {span.text}'
    elif alike > 0.99:
        cause = (
            f'"{target}" and "{remove}" have nearly the same spectrum {span.text} (correlation {alike:.3f})'
        )
    else:
        cause = (
            f'"{target}" is nearly flat wherever "{remove}" is {span.text} (at best {ranked[0].nm:.1f} nm)'
        )
    raise MethodError(f'{key}: no usable zero crossing, because {cause}. Widen range_nm or use kind = "sbc".')


def _band_maximum(key: str, keys: DescKeys, remove: str, span: Range) -> float:
    crossings = zero_crossings(span.spectrum(remove), keys.derivative)
    if not crossings:
        raise MethodError(f'{key}: "{remove}" has no zero crossing {span.text}. Widen range_nm.')
    return crossings[int(np.argmax(np.interp(crossings, span.wavelengths_nm, span.spectra[remove])))]
