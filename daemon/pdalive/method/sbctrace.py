"""The weights of an `sbc` trace, or the reason why there can be none."""

import numpy as np

from pdalive.chemometrics.resample import resampling_matrix, resolved_directions
from pdalive.chemometrics.sbc import Noise, default_ridge, find_target, sbc_weights, selectivity
from pdalive.compiled import Trace
from pdalive.errors import MethodError
from pdalive.frames import Array
from pdalive.method.axis import Range
from pdalive.method.references import NoiseSet, References
from pdalive.method.schema import SbcKeys, noise_sets, removed

# Two measurements of one compound's spectrum differ by up to about this share.
_LEAST_SELECTIVITY = 0.01
_DOUBTFUL_GAIN = 50.0
_DOUBTFUL_LEAK = 0.1


def sbc_trace(
    name: str, keys: SbcKeys, span: Range, references: References, warnings: list[str]
) -> tuple[Trace, Array, float]:
    """The trace, its weights on `span`, and the mean noise through them. Adds to `warnings`."""
    key, axis = f"traces.{name}", span.wavelengths_nm
    sets = [references.noise[entry] for entry in noise_sets(keys)]
    onto_run = [resampling_matrix(s.wavelengths_nm, axis) for s in sets]
    # The weights may hold no finer detail than the noise was measured with.
    basis = min(map(resolved_directions, onto_run), key=lambda b: b.shape[1], default=np.eye(len(axis)))
    height_mau = span.heights_mau[keys.target]
    target = basis.T @ span.spectra[keys.target]
    remove = [basis.T @ span.spectra[other] for other in removed(keys)]
    if (share := selectivity(target, remove)) < _LEAST_SELECTIVITY:
        others = " and ".join(f'"{other}"' for other in removed(keys))
        raise MethodError(
            f'{key}: "{keys.target}" has nearly the same spectrum as {"a mixture of " * (len(remove) > 1)}{others} '
            f"{span.text} (only {share:.1%} of it differs). Widen range_nm, remove only what overlaps it, "
            "or separate them on the column."
        )
    covariance, mean, ridge = None, np.zeros(len(target)), 0.0
    if sets:
        noise = Noise.pool([s.noise.through(basis.T @ m) for s, m in zip(sets, onto_run, strict=True)])
        covariance, mean = noise.covariance, noise.mean
        ridge = (
            default_ridge(target, covariance, remove)
            if keys.ridge is None
            else keys.ridge * np.trace(covariance)
        )
    sigma_y = keys.sigma_y_mau and keys.sigma_y_mau / height_mau
    try:
        weights = height_mau * sbc_weights(target, covariance, remove, ridge=ridge, sigma_y=sigma_y)
    except ValueError:
        raise MethodError(f"{key}: the noise does not vary enough to be inverted. Leave ridge out.") from None
    for noise_set, matrix in zip(sets, onto_run, strict=True):
        outline = noise_set.outline.mau @ (matrix.T @ basis)
        if doubt := _doubt(noise_set, outline, keys.target, target, remove, weights / height_mau):
            warnings.append(f"{key}: {doubt}")
    gain = float(np.linalg.norm(weights) * np.linalg.norm(target)) / height_mau
    if gain > _DOUBTFUL_GAIN:
        warnings.append(
            f'{key}: the trace rests on {1 / gain:.1%} of the spectrum of "{keys.target}", so small changes in '
            "any spectrum will show in it. Check it against a standard; widen range_nm or raise ridge."
        )
    return Trace(name, "sbc", "mAU", None, keys.target, removed(keys)), basis @ weights, float(mean @ weights)


def _doubt(
    noise: NoiseSet, outline: Array, name: str, target: Array, remove: list[Array], b: Array
) -> str | None:
    """What is wrong with a noise set. Not an error: an isomer or an enantiomer looks the same."""
    if (row := find_target(target, outline, remove)) is not None:
        return (
            f'the noise "{noise.name}" holds the target "{name}", or a compound with its spectrum, at '
            f"{noise.outline.time_min[row]:.2f} min. SBC then cancels the target and reads too low. "
            "Leave the whole peak out with exclude_min."
        )
    trace = outline @ b
    left = np.abs(trace - np.median(trace))
    if left.max() > _DOUBTFUL_LEAK:
        return (
            f'what is at {noise.outline.time_min[left.argmax()]:.2f} min in the noise "{noise.name}" still shows, '
            f'at {left.max():.0%} of the height of "{name}". If it is the target, leave it out with exclude_min; '
            "if it can overlap the target, name its spectrum in remove."
        )
    return None
