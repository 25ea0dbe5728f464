"""The question to ask where the amounts do not say which peak is which."""

import shlex

from pdalive.errors import SettingsError
from pdalive.frames import Spectrum
from pdalive.method.learning.components import Component
from pdalive.method.learning.outcome import Candidate, PeakQuestion
from pdalive.method.learning.tracks import Track, Tracker, followed
from pdalive.method.overview import FAR_UV_NM


def question(tracker: Tracker, open_: list[tuple[list[str], list[Track]]], run: int) -> SettingsError:
    """`open_` holds names with their candidates. It asks about those that show in the standard `run`."""
    standards, (first, tracks) = tracker.standards, open_[0]
    file, axis, amounts = standards.runs[run].file, standards.wavelengths_nm, standards.amounts(first[0])
    follows = any(followed(track, [amounts]) for track in tracks)
    nearly, odd = (None, {}) if follows else tracker.nearest(amounts)
    if not tracks or odd.get(run) == 0:
        return SettingsError(
            f'{standards.source}: "{file}" should hold {listing(first)}, but has no peak to spare for '
            "that. Check that its row names the right run. If the injection failed, give it the role skip."
            + standards.blank_advice(first)
        )
    shown = axis >= min(FAR_UV_NM, axis[len(axis) // 2])
    could_be: dict[Component, list[str]] = {}
    for names, offered in open_:
        for track in offered:
            if (component := track.found[run]) is not None and standards.runs[run].amounts.get(names[0]):
                could_be.setdefault(component, []).extend(names)
    asked = [name for name in standards.names if any(name in names for names in could_be.values())]
    candidates = tuple(
        Candidate(
            round(each.apex_min, 3),
            each.width_s,
            float(each.spectrum[shown].max()),
            float(axis[shown][each.spectrum[shown].argmax()]),
            Spectrum(axis, each.spectrum),
            tuple(could_be[each]),
        )
        for each in sorted(could_be, key=lambda component: component.apex_min)
    )
    if follows:
        cause = f"the amounts do not tell which peak is {listing(asked, 'and which is')}"
        if not standards.runs[run].blank and len(set(amounts)) == 1:
            cause += ", and the list has no blank to rule out the solvent's peaks"
    elif nearly:
        found = (
            f'"{standards.runs[number].file}" has '
            + (f"{ratio:.2g} times its amount" if ratio else "none of it")
            for number, ratio in odd.items()
        )
        cause = (
            f"no peak follows the amounts of {listing(first)}. The one at {nearly.seen.apex_min:.3f} min "
            f"would, but {' and '.join(found)}. Check the list, and give a failed injection the role skip"
        )
    else:
        cause = (
            f"no peak follows the amounts of {listing(first)}, so check them. If they are right, it may hide "
            "beside a larger peak, and a standard of it alone would show it"
        )
    peaks = ", ".join(
        f"{c.retention_min:.3f} min ({c.height_mau:.0f} mAU, strongest at {c.max_nm:.0f} nm)"
        for c in candidates
    )
    options = " ".join(f"--peak {_quoted(f'{name}=MIN')}" for name in asked)
    message = f'{standards.source}: {cause}. "{file}" has peaks at {peaks}.{standards.blank_advice(asked)}'
    message += f" Say which is which, with {options}"
    time_min, signal = standards.runs[run].chromatogram(standards.overview)
    return PeakQuestion(message, tuple(asked), candidates, file, time_min, signal)


def listing(names: list[str], last: str = "and") -> str:
    *most, final = (f'"{name}"' for name in names)
    return f"{', '.join(most)} {last} {final}" if most else final


def _quoted(option: str) -> str:
    """In double quotes, which the shells of Windows take too."""
    return option if shlex.quote(option) == option and "," not in option else f'"{option}"'
