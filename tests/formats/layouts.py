"""One small made-up run in every layout, and the ways in which a PC saves a table."""

from dataclasses import dataclass
from decimal import Decimal

NM = (210, 212, 214, 216)
SECONDS = (0, 3, 6, 9)
UAU = ((0, 0, 0, 0), (1500, -250, 12345, 7), (999500, 1000500, 4850000, -1001), (20, 1000, -1234567, 31))
MAU = [[value / 1000 for value in row] for row in UAU]
TIME_MIN = [0, 0.05, 0.1, 0.15]


def _rows(unit, uau, descending):
    shift = {"AU": -6, "mAU": -3, "µAU": 0}[unit]
    return [[Decimal(value).scaleb(shift) for value in row[:: -1 if descending else 1]] for row in uau]


def table(layout, unit=None, uau=UAU, descending=False):
    """Rows of cells. Text is str and numbers are Decimal, as a spreadsheet tells them apart."""
    unit = unit or {"chromnav": "µAU", "labsolutions": "µAU", "empower": "AU"}.get(layout, "mAU")
    nm = [Decimal(value) for value in NM[:: -1 if descending else 1]]
    rows = _rows(unit, uau, descending)
    timed = [[Decimal(index) / 20, *row] for index, row in enumerate(rows)]
    count = Decimal(len(rows))
    if layout == "chromnav":
        keys = {
            "DATA_TYPE": "PDAChromatogram",
            "TIME_INTERVAL": "3000msec",
            "WL_INTERVAL": "2.00nm",
            "START_TIME": "0.0000min",
            "START_WL": f"{nm[0]}.00nm",
            "END_WL": f"{nm[-1]}.00nm",
            "TIME_NPOINTS": count,
            "WL_NPOINTS": Decimal(4),
            "INTENSITY_UNIT": unit,
        }
        return [*map(list, keys.items()), ["INTENSITY"], *rows]
    if layout == "chemstation":
        return [["", *nm], *timed]
    if layout == "labsolutions":
        return [
            *(["[Header]"], ["Application Name", "LabSolutions"], []),
            *(["[LC Chromatogram(AD1)]"], ["R.Time (min)", "Intensity"], *(row[:2] for row in timed), []),
            *(["[PDA 3D]"], ["# of Wavelength Axis Points", Decimal(4)], ["# of Time Axis Points", count]),
            *([["Intensity Units", unit]] if unit != "µAU" else []),
            *(["R.Time (min)"], ["", *(value * 100 for value in nm)], *timed, []),
            *(["[Peak Table(PDA-Ch1)]"], ["# of Peaks", Decimal(0)]),
        ]
    if layout == "empower":
        return [["SampleName", "Vial", "Units"], ["mix", "3", unit], ["Wavelength", *nm], ["Time"], *timed]
    if layout == "chromeleon":
        return [
            *(["Injection", "mix"], ["Spectra", count], [f"Signal Min. ({unit})", Decimal(-2)], []),
            *(["Raw Data:"], ["Time (min)", "Integr.Time (s)", *nm]),
            *([row[0], Decimal("0.25") if row[0] else "n.a.", *row[1:]] for row in timed),
        ]
    matrix = [[f"Time (s) {unit}", *nm], *([row[0] * 60, *row[1:]] for row in timed)]
    return matrix if layout == "matrix" else [list(column) for column in zip(*matrix, strict=True)]


LAYOUTS = ("chromnav", "chemstation", "labsolutions", "empower", "chromeleon", "matrix", "transposed")


@dataclass(frozen=True)
class Saving:
    separator: str = "\t"
    mark: str = "."
    thousands: str = ""
    encoding: str = "utf-8"
    newline: str = "\n"
    last_newline: bool = True
    quoted: bool = False
    padded: bool = False
    empty_rows: bool = False
    title: str = ""
    case: str = "strip"
    spaces: str = ""

    def cell(self, value):
        if isinstance(value, str):
            text = value if "µ" in value else getattr(value, self.case)()
        else:
            text = format(value.normalize(), ",f").translate({44: self.thousands, 46: self.mark})
        text = f"{self.spaces}{text}{self.spaces}"
        return f'"{text}"' if self.quoted or self.separator in text else text

    def __call__(self, rows):
        rows = [[self.title], *rows] if self.title else rows
        if self.empty_rows:
            rows = [each for row in rows for each in ([], row)]
        width = max(map(len, rows)) + 1 if self.padded else 0
        lines = (self.separator.join(map(self.cell, [*row, *[""] * (width - len(row))])) for row in rows)
        text = self.newline.join(lines) + self.newline * self.last_newline
        # Shift-JIS has only the Greek mu.
        text = text.replace("µ", "μ") if self.encoding == "shift_jis" else text
        return text.encode(self.encoding, "replace")
