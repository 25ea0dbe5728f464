import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdalive.batch.standards import read_standards
from pdalive.errors import SettingsError

HEADING = "file,analyte,concentration\n"


def read(folder, text, encoding="utf-8", analytes=("caffeine",)):
    (folder / "s.csv").write_bytes(text.encode(encoding))
    return [
        (row.source, row.analyte, row.concentration) for row in read_standards(folder / "s.csv", analytes)
    ]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        HEADING + "µ.txt,caffeine,0.25\nb.txt,caffeine,1250",
        "sep=;\nFile ; ANALYTE;Concentration;;\nµ.txt; Caffeine ;0,25;;\n;;;;\nb.txt;caffeine;1.250;;\n",
        'Standards, May; 2\n\n,file,analyte,concentration\n,µ.txt,caffeine,.25\n,b.txt,caffeine,"1,250"\n',
        'analyte\tconcentration\tnote\tfile\ncaffeine\t2,5E-01\t"a\nb"\tµ.txt\ncaffeine\t1\u00a0250\t\tb.txt',
        HEADING + '# weighed twice\n"µ.txt", "caffeine", "0,25"\nb.txt,caffeine,"1.250,0"\n\x1a',
        "file,analyte,concentration,vial\nµ.txt,caffeine,0.250,1\nb.txt,caffeine,1250,2",
    ],
)
def test_every_way_of_saving_gives_the_same_levels(tmp_path, text, encoding, end):
    levels = read(tmp_path, text.replace("\n", end), encoding)
    assert levels == [("µ.txt", "caffeine", 0.25), ("b.txt", "caffeine", 1250)]


@pytest.mark.parametrize(("name", "page"), [("кофеин", "cp1251"), ("カフェイン", "cp932"), ("měď", "cp1250")])
def test_the_methods_analytes_settle_the_code_page(tmp_path, name, page):
    assert read(tmp_path, f"{HEADING}a,{name},1.000", page, [name]) == [("a", name, 1)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADING + 'a,caffeine,500\nb,caffeine,"1,000"', 'line 3: "1,000" may be 1 or 1000'),
        ("file;analyte;concentration\na;caffeine;1.250", "Write 1.2500 for the first, or 1250"),
        ("file;analyte;concentration\na;caffeine;0,5\nb;caffeine;0.7\nc;caffeine;1,250", "line 4.*may be"),
        ("file,analyte,concentration,note\na,caffeine,2,5", "line 2: 2,5 may be one number or two"),
        ('file,analyte,concentration,note\na,caffeine,2,"x\nb,caffeine,3', "line 2: a quote is never closed"),
        ("file,analyte,concentration,Concentration\na,caffeine,1,2", "two columns"),
        (HEADING + "a,caffeine,1_0", "no concentration"),
        (HEADING + "a,caffeine,-1", "no concentration"),
        (HEADING, "needs the heading"),
    ],
)
def test_what_could_be_read_in_two_ways_is_refused(tmp_path, text, words):
    with pytest.raises(SettingsError, match=words):
        read(tmp_path, text)


def test_an_accent_stored_as_two_characters_is_the_same_analyte(tmp_path):
    assert read(tmp_path, HEADING + "a,cafe\u0301ine,1", analytes=["caféine"]) == [("a", "caféine", 1)]


@given(st.lists(st.sampled_from([HEADING, "caffeine", "sep=", *',;\t"\n\r 10.#é\0'])))
def test_any_text_gives_levels_or_our_own_error(tmp_path_factory, pieces):
    try:
        assert read(tmp_path_factory.getbasetemp(), "".join(pieces), "cp1252")
    except SettingsError as error:
        assert "s.csv" in str(error)
