from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click

from pdalive.errors import PdaliveError
from pdalive_clients.cli import options, sequence_options
from pdalive_clients.cli.output import print_json, say, stages, warn


@click.command()
@sequence_options.folder
@click.option(
    "--out", type=options.FILE, default="method.toml", show_default=True, help="The method to write."
)
@click.option("--force", is_flag=True, help="Replace a file that is there already.")
@options.as_json
def learn(out: Path, force: bool, as_json: bool, **given: Any) -> None:
    """Write the method that `quantify` would learn from a folder's standards."""
    from pdalive.batch.folder import Quantifier
    from pdalive_clients.exports.tables import refuse_overwriting, replacing

    folder, _ = sequence_options.chosen(None, **given)
    if out.exists() and not force:
        raise PdaliveError(f"{out} is there already. Give another --out, or --force to replace it.")
    with TemporaryDirectory(prefix="pdalive-") as scratch, closing(Quantifier(folder)) as quantifier:
        refuse_overwriting([out], quantifier.inputs)
        with stages() as on_progress:
            learnt = quantifier.learn(Path(scratch) / "sequence.db", on_progress)
    with replacing(out) as partial:
        partial.write_text(learnt.text or "", encoding="utf-8")
    if as_json:
        print_json({"method": str(out), "reasons": learnt.reasons, "warnings": learnt.warnings})
    else:
        say(*learnt.reasons, f"Wrote {out}")
    warn(learnt.warnings)
