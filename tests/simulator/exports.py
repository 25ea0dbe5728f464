"""A plain parse of an export, which shares nothing with the simulator or the readers."""

import io

import numpy as np

from pdalive_simulator import play


def parse(data):
    """The header as a dict, and the rows in µAU."""
    lines = data.decode("ascii").splitlines()
    assert lines[11] == "INTENSITY"
    assert data.endswith(b"\n")
    assert all(row.endswith("\t") for row in lines[12:])
    rows = [[int(cell) for cell in row[:-1].split("\t")] for row in lines[12:]]
    return dict(line.split("\t") for line in lines[:11]), np.array(rows)


def played(source, **options):
    sink = io.BytesIO()
    play(source, sink, speed=0, **options)
    return sink.getvalue()


def values(source):
    """Shape (frames, wavelengths), in mAU."""
    return np.concatenate(list(source.blocks()))
