"""The report's elements and words. Text enters the page only through `el`, so a name is never markup."""

from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element

Child = Element | str | None

_FLAGS = {
    "below_lod": "below the detection limit",
    "below_loq": "below the quantitation limit",
    "outside_run": "the run does not cover its time",
    "recalibrate": "calibrate again: the processing has changed",
    "no_internal_standard": "internal standard not found",
    "outside_calibrated_range": "outside the calibrated range",
    "peak_suspected": "but the trace has a bump there: look at it",
    "borrowed_calibration": "calibrated with another method",
    "check_failed": "the last check standard read off",
    "covered": "but another peak covers its time",
    "several_peaks": "several peaks in the window",
    "fused": "fused with a neighbour",
    "truncated": "cut off by the run's start or end",
    "time_gap": "frames missing under the peak",
    "outside_blank": "beyond the blank",
    "leak": "leak of another compound",
}


def el(tag: str, *children: Child, **attributes: str | float) -> Element:
    """`class_` is the attribute `class`, and `text_anchor` is `text-anchor`. None is no child."""
    node = Element(tag)
    for name, value in attributes.items():
        node.set(name.rstrip("_").replace("_", "-"), value if isinstance(value, str) else f"{value:.1f}")
    for child in children:
        if isinstance(child, Element):
            node.append(child)
        elif child and len(node):
            node[-1].tail = (node[-1].tail or "") + child
        elif child:
            node.text = (node.text or "") + child
    return node


def table(headings: Sequence[str], rows: Iterable[Sequence[Child]], kind: str = "") -> Element:
    """A heading that starts with "#" marks a column of numbers."""
    kinds = ["number" if heading.startswith("#") else "" for heading in headings]

    def row(tag: str, cells: Sequence[Child]) -> Element:
        return el("tr", *(el(tag, cell, class_=kind) for cell, kind in zip(cells, kinds, strict=True)))

    head = row("th", [heading.removeprefix("#") for heading in headings])
    return el("table", el("thead", head), el("tbody", *(row("td", cells) for cells in rows)), class_=kind)


def facts(pairs: Iterable[tuple[str, Child]]) -> Element:
    """Those without a value are left out."""
    known = [(name, value) for name, value in pairs if value is not None]
    return el("dl", *(node for name, value in known for node in (el("dt", name), el("dd", value))))


def warnings_box(warnings: Sequence[str]) -> Element | None:
    if not warnings:
        return None
    return el("div", el("strong", "Warnings"), el("ul", *(el("li", w) for w in warnings)), class_="warnings")


def flag_words(flags: Sequence[str]) -> Element:
    return el("span", "; ".join(_FLAGS.get(flag, flag.replace("_", " ")) for flag in flags), class_="flags")


def figure(value: float | None, digits: int = 4) -> str:
    """To so many significant digits, trailing zeros included."""
    if value is None:
        return "–"
    if not value:
        return "0"
    return f"{value:.0f}" if 10**digits - 0.5 <= abs(value) < 1e9 else f"{value:#.{digits}g}".rstrip(".")


def minutes(value: float | None) -> str:
    return "–" if value is None else f"{value:.3f}"


def span(low: float | None = None, high: float | None = None) -> str:
    """With as many digits as tell the ends apart."""
    if low is None or high is None:
        return "–"
    digits = next((n for n in range(4, 8) if figure(low, n) != figure(high, n)), 4)
    return f"{figure(low, digits)} to {figure(high, digits)}"


def moment(stamp: str | None) -> str | None:
    """An ISO time to the second. Without a zone it is by the clock of whatever wrote it."""
    if stamp is None:
        return None
    return f"{stamp[:19].replace('T', ' ')} UTC" if stamp.endswith("+00:00") else stamp.replace("T", " ")
