import pytest

from pdalive.errors import FormatError
from pdalive.method.spectrumfile import read_spectrum

NM = [200, 210, 220, 230, 240]
MAU = [0.5, 999.5, 1000.5, -2.25, 7]
CELLS = ["0.5", "999.5", "1000.5", "-2.25", "7"]


def table(row, cells=CELLS):
    return "".join(row.format(nm, cell) + "\n" for nm, cell in zip(NM, cells, strict=True))


def read(folder, text, encoding="utf-8", decimal=None):
    (folder / "s.txt").write_bytes(text.encode(encoding))
    spectrum = read_spectrum(folder / "s.txt", decimal)
    return spectrum.wavelengths_nm.tolist(), spectrum.mau.tolist()


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("cp1251", "\r")]
)
@pytest.mark.parametrize(
    "text",
    [
        table("{},{}").strip(),
        table("  {}   {} ").replace(".", ","),
        table('"{}" "{}"'),
        "Nm,M Au,Note\n" + table("{},{},checked"),
        "mAU,Wavelength\n" + table("{1},{0}"),
        table(",{} ,\t{},,\n,,,"),
        "sep=;\nКофеин\n2024\nnm;mAU\n" + table("{};{};", ["0,5", "999,5", "1.000,5", "-2,25", "7"]),
        table('{},"{}"', ["0.5", "999.5", "1,000.5", "-2.25", "7"]),
        "NM\tAbsorbance (AU)\n" + table("{}\t{}", ["5e-4", ".9995", "1.0005", "-0.00225", "0.007"]),
        "nm,µAU\n" + table("{},{}", [500, 999500, 1000500, -2250, 7000]),
        "XYDATA\n" + "\n".join(table("{}\t{}").split("\n")[::-1]) + "\n\n[Comments]\nCell\t10 mm",
    ],
)
def test_every_way_of_saving_gives_the_same_spectrum(tmp_path, text, encoding, end):
    assert read(tmp_path, text.replace("\n", end), encoding) == (NM, MAU)


def test_an_open_decimal_mark_is_asked_for(tmp_path):
    text = table("{};{}", ["5", "900", "1,250", "800", "7"])
    with pytest.raises(FormatError, match=r"line 3.*decimal in the \[read\]"):
        read(tmp_path, text)
    assert [read(tmp_path, text, decimal=mark)[1][2] for mark in ".,"] == [1250, 1.25]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("190,n.a.\n" + table("{},{}"), "line 1.*not two numbers"),
        ("190,about 1\n" + table("{},{}"), "line 1.*not two numbers"),
        (table("{},{}") + "250", "line 6.*not two numbers"),
        (table("{},{}") + "second scan\n250,1", "line 6.*not two numbers"),
        (table("{},{}") + "250,1e999", "line 6"),
        (table("{},{}") + "240,1", "line 6.*240 nm comes twice"),
        (table("{},{},3"), "line 1.*between_min"),
        (table("{1},{0}"), "line 1.*no wavelength"),
        ("nm,%T\n" + table("{},{}"), "transmittance"),
        ("", "too few"),
    ],
)
def test_a_fault_names_its_line(tmp_path, text, words):
    with pytest.raises(FormatError, match=words):
        read(tmp_path, text)
