from pathlib import Path
from typing import Any

import click

from pdalive_clients.cli import options
from pdalive_clients.cli.output import for_each, print_json, print_table, progress, warn


@click.command()
@click.argument("files", nargs=-1, required=True, type=options.PATH)
@options.reading
@options.as_json
def inspect(files: tuple[Path, ...], as_json: bool, **read: Any) -> None:
    """Say what each file is: layout, axes and range."""

    def show(path: Path) -> None:
        facts = _facts(path, read)
        if as_json:
            print_json(facts)
            return
        rows = [("format", facts["format"]), ("frames", str(facts["frames"]))]
        for name, low, high, unit in (
            (f"{facts['wavelengths']} wavelengths", "first_nm", "last_nm", "nm"),
            ("time", "start_min", "end_min", "min"),
            ("absorbance", "min_mau", "max_mau", "mAU"),
        ):
            if facts[low] is not None:
                rows.append((name, f"{facts[low]:g} to {facts[high]:g} {unit}"))
        print_table(("file", str(path)), rows)
        warn(facts["warnings"])

    for_each(files, show)


def _facts(path: Path, read: dict[str, Any]) -> dict[str, Any]:
    from pdalive.formats import FrameReader, read_blocks, run_name

    reader = FrameReader(str(path), options.read_options(read))
    count, times, values = 0, [], []
    with progress(path.name, path.stat().st_size if path.is_file() else 0) as advance:
        for frames in read_blocks(path, reader, lambda data: advance(len(data))):
            count += len(frames)
            times += [float(frames.time_min[0]), float(frames.time_min[-1])]
            values += [float(frames.mau.min()), float(frames.mau.max())]
    header = reader.header
    assert header is not None
    return {
        "file": str(path),
        "name": run_name(path),
        "format": header.format,
        "frames": count,
        "wavelengths": len(header.wavelengths_nm),
        "first_nm": float(header.wavelengths_nm[0]),
        "last_nm": float(header.wavelengths_nm[-1]),
        "start_min": min(times, default=None),
        "end_min": max(times, default=None),
        "min_mau": min(values, default=None),
        "max_mau": max(values, default=None),
        "warnings": reader.warnings,
    }
