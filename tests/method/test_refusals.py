import pytest

from pdalive.errors import MethodError
from pdalive.method import parse_method
from tests.method.bench import SPECTRA

UV = 'traces.uv = { kind = "wavelength", nm = 254 }\n'
TWIN = 'spectra.twin = { file = "again.csv", between_min = [0.98, 1.02], background_min = [0.7, 0.75] }\n'


def trace(kind, keys):
    return f'traces.t = {{ kind = "{kind}", target = "a", {keys} }}\n'


def spectrum(keys):
    return UV + f"spectra.c = {{ {keys} }}\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "traces: there is none"),
        ("traces.t.nm = 254", 'traces.t: "kind" is missing'),
        (trace("dsec", "nm = 250"), 'traces.t.kind: .* "desc"'),
        (
            trace("sbc", 'noise = [{ file = "x", exlude_min = [1, 2] }]'),
            r'noise\[1\].exlude_min: .*"exclude_min"',
        ),
        (trace("sbc", 'noise = [{ file = "blank.csv", exclude_min = [2, 1] }]'), "no span"),
        (trace("sbc", 'noise = [{ file = "blank.csv", exclude_min = [0, 9] }]'), "0 frames are left"),
        (trace("sbc", 'noise = ["apart.csv"]'), 'the noise holds the target "a"'),
        (trace("sbc", 'noise = ["gone.csv"]'), r"traces.t.noise\[1\]: there is no file .*gone.csv"),
        (trace("sbc", "remove = []"), 'give "noise"'),
        (trace("sbc", 'remove = "a"'), "is the target"),
        (trace("sbc", 'remove = "bb"'), 'traces.t.remove: .* Did you mean "b"'),
        (trace("desc", 'remove = ["b", "b"]'), "removes one compound"),
        (trace("desc", 'remove = "b", window_nm = 500'), "does not fit"),
        (trace("desc", "nm = 380"), "380 nm is needed"),
        (trace("desc", "nm = 244"), "no slope"),
        (TWIN + trace("desc", 'remove = "twin"'), "no usable zero crossing, because .* same spectrum"),
        (TWIN + trace("sbc", 'remove = "twin"'), "nearly the same spectrum"),
        ("range_nm = [190, 300]\n" + trace("desc", 'remove = "b"'), "spectra.a: it covers 200 to 360 nm"),
        ("range_nm = [280, 310]\n" + trace("desc", 'remove = "b"'), "no maximum or minimum"),
        ('blank = "blank.csv"\n' + UV.replace("254", "400"), "blank: 400 nm is needed"),
        (UV + "denoise.peak_width_s = 0", "denoise.peak_width_s"),
        (UV + "denoise.cutoff_hz = -1", "denoise.cutoff_hz"),
        (UV + 'analytes.x = { trace = "vu", retention_min = 1 }', "analytes.x.trace"),
        (UV.replace("uv", "time_min"), "CSV column"),
        (spectrum('file = "apart.csv"'), r"spectra.c: .*line 2: .* add between_min"),
        (spectrum('file = "apart.csv", between_min = [60, 61]'), "holds no frame: .* 0.000 to 2.990 min"),
        (spectrum('run = "x", between_min = [1, 2]'), '"run" and "db"'),
        (spectrum('file = "apart.csv", between_min = [1, 2], background_min = [1.5, 3]'), "overlaps"),
        (
            spectrum('file = "apart.csv", between_min = [0.7, 0.75], background_min = [0.98, 1.02]')
            + trace("sbc", 'remove = "c"'),
            "spectra.c: .* mostly negative",
        ),
    ],
)
def test_method_that_cannot_work_is_refused_with_the_reason(folder, text, message):
    with pytest.raises(MethodError, match=message) as caught:
        parse_method(text + "\n" + SPECTRA, folder, "m.toml")
    assert str(caught.value).startswith("m.toml, ")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            trace("sbc", 'noise = ["again.csv"]'),
            'holds the target "a", or a compound with nearly its spectrum, at 1.00',
        ),
        (trace("desc", 'remove = "b", nm = 260'), 'no zero crossing of "b"'),
        (spectrum('file = "strong.csv", between_min = [0.98, 1.02]'), "above the linear limit of 2000 mAU"),
        (
            spectrum('file = "blank.csv", between_min = [1, 1.1], background_min = [0.8, 0.9]'),
            "hardly stands out",
        ),
        ('traces.t = { kind = "desc", remove = "b" }', 'no "target"'),
        (UV + "denoise.cutoff_hz = 0.1", "flattens peaks"),
    ],
)
def test_doubtful_method_loads_with_a_warning(folder, text, message):
    assert message in "\n".join(parse_method(text + "\n" + SPECTRA, folder, "m.toml").warnings)
