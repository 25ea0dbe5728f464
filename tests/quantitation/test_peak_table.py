import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pdalive.formats import read_run
from pdalive.method import load_method
from pdalive.pipeline import Pipeline


@pytest.mark.parametrize(("folder", "name"), [("aldehydes", "mixture_8.csv"), ("chromnav", "*mix_test_017*")])
def test_peaks_results_and_warnings_do_not_depend_on_the_blocks(real_data, folder, name):
    run = read_run(next((real_data / folder).glob(name)))
    method = load_method(real_data / folder / "method.toml").compile(run.header.wavelengths_nm)

    def outcome(sizes, put_off=False):
        def peaks_of(output):
            peaks = output.peaks
            while pipeline.busy:
                peaks += pipeline.go_on(lambda: True).peaks
            return peaks

        pipeline, given_out, start = Pipeline(method, run.header.interval_s), [], 0
        for size in itertools.cycle(sizes):
            given_out += peaks_of(pipeline.feed(run.frames[start : (start := start + size)], put_off=put_off))
            if start >= len(run.frames):
                break
        given_out += peaks_of(pipeline.finish(put_off=put_off))
        assert sorted(given_out, key=repr) == sorted(pipeline.peaks, key=repr)
        return pipeline.peaks, pipeline.results, pipeline.warnings

    whole = outcome([len(run.frames)])
    assert outcome([500], put_off=True) == whole
    assert np.any([peak.height > 100 for peak in whole[0]])

    @settings(max_examples=6)
    @given(st.lists(st.integers(1, 200), min_size=1, max_size=6), st.booleans())
    def check(sizes, put_off):
        assert outcome(sizes, put_off) == whole

    check()
