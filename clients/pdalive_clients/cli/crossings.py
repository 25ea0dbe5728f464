from pathlib import Path
from typing import Any

import click

from pdalive_clients.cli import one_run, options
from pdalive_clients.cli.output import print_json, print_table, say, warn


@click.command()
@one_run.argument
@click.option("--target", type=float, required=True, metavar="MIN", help="The peak to measure.")
@click.option("--remove", type=float, required=True, metavar="MIN", help="The peak to null.")
@one_run.wavelengths
@click.option("--window", type=float, metavar="NM", help="The derivative's window_nm.  [default: 8]")
@options.as_json
def crossings(
    run_key: str,
    db: Path | None,
    target: float,
    remove: float,
    range_nm: tuple[float, float] | None,
    window: float | None,
    as_json: bool,
    **read: Any,
) -> None:
    """Rank the wavelengths at which DeSC can null one peak and measure another."""
    from dataclasses import asdict

    from pdalive.chemometrics.desc import Derivative
    from pdalive.method.authoring import list_crossings

    run, _ = one_run.load(run_key, db, read)
    derivative = Derivative() if window is None else Derivative(window, window)
    found = list_crossings(run, target, remove, range_nm, derivative)
    warn(found.warnings)
    if as_json:
        for crossing in found.ranked:
            print_json({**asdict(crossing), "error": crossing.error, "usable": crossing.usable})
        return
    say(
        f"Measuring the peak at {found.target.apex_min:.3f} min without the one at "
        f"{found.remove.apex_min:.3f} min, from {found.range_nm[0]:g} to {found.range_nm[1]:g} nm."
    )
    print_table(
        ("nm", "expected error, %", "slope, %/nm", "noise gain", "shift error, %/nm", "usable"),
        (
            (
                round(c.nm, 1),
                *(float(f"{value:.3g}") for value in (100 * c.error, 100 * c.slope_per_nm, c.noise_gain)),
                float(f"{100 * c.shift_error_per_nm:.3g}"),
                "yes" if c.usable else "no",
            )
            for c in found.ranked
        ),
    )
