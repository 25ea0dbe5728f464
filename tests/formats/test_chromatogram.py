import numpy as np
import pytest

from pdalive.errors import FormatError, PdaliveError
from pdalive.formats import ReadOptions, read_run
from pdalive.formats.chromatogram import NotAChromatogramError, read_chromatogram


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        path = tmp_path / "run.csv"
        path.write_bytes(text.encode(encoding))
        return read_chromatogram(path, ReadOptions(**options))

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "0.5,1.25\n1,-2",
        "time_min,signal\r\n0.5, 1.25\r\n1, -2\r\n\r\n",
        "Sample;7\nZeit;Signal\n0,5;1,25\n1;-2\n",
        "# t y\n 5.0e-01  1.25e+00\n 1.0e+00 -2.0e+00\n",
        '"Time (s)","Absorbance (AU)"\n"30","0.00125"\n"60","-0.002"\n',
        "Time [min]\tµAU\n0.5\t1250\n1\t-2000\n",
        "min;Intensity\n0,50000000;1250,000000\n1,00000000;-2000,000000\n",
    ],
)
def test_layouts_read_as_minutes_and_mau(read, text, encoding):
    chromatogram = read(text, encoding)
    assert chromatogram.time_min.tolist() == [0.5, 1]
    assert chromatogram.mau.tolist() == [1.25, -2]


def test_options_settle_only_what_the_file_leaves_open(read):
    bare = read("30,1\n60,2\n", unit="AU", time_unit="s")
    stated = read("min,mAU\n30,1\n60,2\n", unit="AU", time_unit="s")
    assert (bare.time_min[0], bare.mau[0], stated.time_min[0], stated.mau[0]) == (0.5, 1000, 30, 1)
    assert read("min;Intensity\n0,5;7\n1;8\n", unit="mAU").mau[0] == 7


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,1\n1,nan\n", "line 2"),
        ("0,1\n1,1e999\n", "line 2"),
        ("0,1\n1\n2,3\n", "line 2"),
        ("0,1\n1,2\n1,3\n", "line 3: the time does not rise"),
        ("1,125;1,250\n2,125;1,375\n", "decimal"),
    ],
)
def test_faults_name_their_place(read, text, words):
    with pytest.raises(FormatError, match=words):
        read(text)


@pytest.mark.parametrize("text", ["", "words\n", "t,200,202\n0,1,2\n", "PK\x03\x04"])
def test_other_files_are_no_chromatograms(read, text):
    with pytest.raises(NotAChromatogramError):
        read(text)


def test_missing_file(tmp_path):
    with pytest.raises(PdaliveError, match="no such file"):
        read_chromatogram(tmp_path / "absent.csv")


def test_chromnav_single_channel_is_on_the_scale_of_its_pda_export(real_data):
    single = read_chromatogram(real_data / "chromnav" / "TEST__20102023 mix_005 (01).csv")
    frames = read_run(real_data / "chromnav" / "TEST__20102023 mix_005 (PDA).txt").frames
    assert len(single.mau) == 1177
    assert np.abs(frames.mau.max(axis=0) / single.mau.max() - 1).min() < 0.15
    assert "µAU" in single.warnings[0]
