from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pdalive.errors import FormatError, PdaliveError
from pdalive_clients.cli import options
from pdalive_clients.cli.output import print_json, print_table, warn

if TYPE_CHECKING:
    from collections.abc import Iterable

    from pdalive.chemometrics.rider.lobes import Amplitude
    from pdalive.chemometrics.rider.search import Curve
    from pdalive.chemometrics.rider.series import Series
    from pdalive.compiled import CompiledMethod
    from pdalive.formats import ReadOptions
    from pdalive.frames import Frames, Header
    from pdalive.method import Method
    from pdalive.store import Archive

_POSITIVE = click.FloatRange(0, 1e6, min_open=True)


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option("--at", "at_min", type=float, required=True, metavar="MIN", help="The rider's retention time.")
@click.option(
    "--amplitude",
    type=click.Choice(("far-lobe", "peak-to-peak")),
    default="far-lobe",
    show_default=True,
    help="What is read from the second derivative.",
)
@click.option("--tolerance", type=_POSITIVE, metavar="MIN", help="How far from --at.  [default: its width]")
@click.option("--window", type=_POSITIVE, metavar="S", help="The filter's length.  [default: by the noise]")
@click.option("--nm", type=float, help="For PDA runs: the wavelength to read.")
@click.option("--method", "method_path", type=options.FILE, help="For PDA runs: the method that has --trace.")
@click.option("--trace", help="For PDA runs: the method's trace to read.")
@click.option("--db", type=options.FILE, help="FILES are ids or names of runs in this database.")
@click.option("--rider-free", type=options.FILE, help="Write the curve without the rider to this CSV.")
@options.reading
@options.as_json
def rider(
    files: tuple[str, ...],
    at_min: float,
    amplitude: "Amplitude",
    tolerance: float | None,
    window: float | None,
    nm: float | None,
    method_path: Path | None,
    trace: str | None,
    db: Path | None,
    rider_free: Path | None,
    as_json: bool,
    **read: Any,
) -> None:
    """Measure a small peak on the flank of a large one, across a series of chromatograms."""
    from pdalive.chemometrics.rider.series import measure_series
    from pdalive.method import load_method
    from pdalive.store import Archive, read_stored_run
    from pdalive_clients.exports.tables import matrix_csv, refuse_overwriting

    if nm is not None and (method_path or trace):
        raise click.UsageError("Give either --nm or --trace, not both.")
    if trace and not (method_path or db):
        raise click.UsageError("--trace names a trace of a method. Give --method too.")
    if len(set(files)) < len(files):
        raise click.UsageError(f"{max(files, key=files.count)} is given twice. Give each run once.")
    if window != window or tolerance != tolerance:
        raise click.UsageError("--window and --tolerance take numbers.")
    method = load_method(method_path, read_stored_run) if method_path else None
    inputs = [db] if db else list(map(Path, files))
    refuse_overwriting(
        [rider_free], [*inputs, *([method_path, *method.files] if method and method_path else [])]
    )
    channel = _Channel(nm, method, trace, options.read_options(read, method.read if method else None))
    with ExitStack() as stack:
        archive = stack.enter_context(Archive(db)) if db else None
        curves = {key: channel.of_run(archive, key) if archive else channel.of_file(key) for key in files}
    series = measure_series(curves, at_min, amplitude, tolerance_min=tolerance, window_s=window)
    _show(files, series, channel.warnings, as_json)
    if rider_free:
        if series.rider_free is None:
            raise PdaliveError(f"{rider_free} was not written: this series gives no rider-free curve.")
        with matrix_csv(rider_free, ["rider_free_mau"]) as append:
            append(series.time_min, series.rider_free)


class _Channel:
    """Reads one undifferentiated, unfiltered signal from each file or stored run."""

    def __init__(self, nm: float | None, method: "Method | None", trace: str | None, read: "ReadOptions"):
        self._nm, self._method, self._trace, self._read = nm, method, trace, read
        self.warnings: dict[str, list[str]] = {}

    def of_file(self, key: str) -> "Curve":
        from itertools import chain

        from pdalive.formats import FrameReader, read_blocks
        from pdalive.formats.chromatogram import NotAChromatogramError, read_chromatogram

        try:
            single = read_chromatogram(Path(key), self._read)
        except NotAChromatogramError as refusal:
            reader = FrameReader(key, self._read)
            blocks = read_blocks(Path(key), reader)
            try:
                first = next(blocks, None)
            except FormatError:
                if self._nm is not None or self._method:
                    raise
                first = None
            if first is None or reader.header is None:
                raise refusal from None
            curve = self._project(key, reader.header, chain([first], blocks), None)
            self.warnings[key] += reader.warnings
            return curve
        self.warnings[key] = list(single.warnings)
        if self._nm is not None or self._method:
            self.warnings[key].append("It has one channel, so --nm and --method do not apply to it.")
        return single.time_min, single.mau

    def of_run(self, archive: "Archive", key: str) -> "Curve":
        run = archive.run(key)
        if not run.frames:
            raise PdaliveError(f'Run "{key}" has no frames. Leave it out.')
        stored = archive.method(archive.analysis(run)) if self._nm is None and not self._method else None
        curve = self._project(key, archive.header(run), archive.frames(run), stored)
        self.warnings[key] += run.warnings
        return curve

    def _project(
        self, key: str, header: "Header", blocks: "Iterable[Frames]", stored: "CompiledMethod | None"
    ) -> "Curve":
        import numpy as np

        from pdalive.pipeline import Pipeline

        compiled = stored or self._compile(key, header)
        names = [trace.name for trace in compiled.traces]
        if (name := self._trace or (names[0] if len(names) == 1 else None)) not in names:
            raise PdaliveError(f"{key}: choose a trace with --trace, from {', '.join(names)}.")
        pipeline, column = Pipeline(compiled, header.interval_s), names.index(name or "")
        used, highest_mau, parts = compiled.weights[:, column] != 0, 0.0, []
        for frames in blocks:
            parts.append(np.stack([frames.time_min, pipeline.project(frames)[:, column]]))
            highest_mau = max(highest_mau, float(frames.mau[:, used].max(initial=0.0)))
        self.warnings[key] = list(compiled.warnings)
        if highest_mau > compiled.linear_limit_mau:
            self.warnings[key].append(
                f"The absorbance reaches {highest_mau:.0f} mAU, where the detector bends a peak's shape. If "
                "that is the main peak, areas by subtraction may be wrong. Choose a weaker wavelength."
            )
        time_min, signal = np.concatenate(parts, axis=1)
        return time_min, signal

    def _compile(self, key: str, header: "Header") -> "CompiledMethod":
        from pdalive.method import parse_method

        if self._method:
            try:
                return self._method.compile(header.wavelengths_nm)
            except PdaliveError as refusal:
                raise PdaliveError(f"{key}: {refusal}") from refusal
        first_nm, last_nm = header.wavelengths_nm[[0, -1]]
        if self._nm is None or not first_nm <= self._nm <= last_nm:
            raise PdaliveError(
                f"{key} is a PDA run. Give --nm, from {first_nm:g} to {last_nm:g}, or --method with --trace."
            )
        text = f'[traces.signal]\nkind = "wavelength"\nnm = {self._nm!r}\n'
        return parse_method(text, Path(), "--nm").compile(header.wavelengths_nm)


def _show(files: tuple[str, ...], series: "Series", own: dict[str, list[str]], as_json: bool) -> None:
    rows = list(zip(files, series.riders, strict=True))
    if as_json:
        for key, found in rows:
            warnings = [*own[key], *series.warnings]
            print_json({"file": key, **asdict(found), "window_s": series.window_s, "warnings": warnings})
    else:
        print_table(
            ("file", "retention (min)", "amplitude (mAU/s²)", "skim area (mAU·s)", "area (mAU·s)"),
            [(key, found.retention_min, found.amplitude, found.skim_area, found.area) for key, found in rows],
            title=f"Second derivative over {series.window_s:.3g} s",
        )
    warn([*(f"{key}: {warning}" for key in files for warning in own[key]), *series.warnings])
