from pathlib import Path
from typing import Any

import click

from pdalive_clients.cli import options
from pdalive_clients.cli.output import progress, warn
from pdalive_clients.cli.showing import show_calibration


@click.command()
@options.method
@click.option("--standards", type=options.FILE, required=True, help="A CSV: file,analyte,concentration.")
@options.database
@click.option("--weights", type=click.Choice(["none", "1/x", "1/x2"]), help="In place of the method's.")
@click.option("--through-zero/--with-intercept", default=None, help="In place of the method's.")
@click.option("--standard-addition", is_flag=True, help="The concentrations were added to one sample.")
@options.baseline
@options.reading
@options.as_json
def calibrate(
    method_path: Path,
    standards: Path,
    db: Path,
    weights: str | None,
    through_zero: bool | None,
    standard_addition: bool,
    baseline: bool,
    stiffness: float | None,
    as_json: bool,
    **read: Any,
) -> None:
    """Fit and store calibrations. The CSV's `file` may also be a stored run's id or name."""
    from pdalive.batch import calibrating
    from pdalive.batch.standards import read_standards
    from pdalive.method import load_method
    from pdalive.store import read_stored_run
    from pdalive.store.database import Database

    if standard_addition and (through_zero or weights not in (None, "none")):
        raise click.UsageError("A standard addition needs an unweighted line with an intercept.")
    method = load_method(method_path, read_stored_run)
    if not method.analytes:
        raise click.UsageError(f"{method_path} has no analytes. Add [analytes.NAME] with its retention_min.")
    levels = read_standards(standards, [analyte.name for analyte in method.analytes])
    fitting = calibrating.Fitting(
        weights, through_zero, standard_addition, options.stiffness(baseline, stiffness)
    )
    reading = options.read_options(read, method.read)
    with Database(db) as database, progress("Standards", len(levels)) as advance:
        stored = calibrating.calibrate(
            levels, standards.parent, method, database, fitting, reading, lambda: advance(1)
        )
    for calibration in stored:
        show_calibration(calibration, as_json)
    warn(method.warnings)
