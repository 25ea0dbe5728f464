from pathlib import Path
from typing import Any

import click

from pdalive_clients.cli import one_run, options
from pdalive_clients.cli.output import print_json, print_table, say, warn

_SPAN = (float, float)


@click.command()
@one_run.argument
@click.option(
    "--between", type=_SPAN, required=True, metavar="A B", help="The peaks' start and end, in minutes."
)
@click.option("--components", type=int, metavar="N", help="How many compounds.  [default: the rank]")
@click.option(
    "--background",
    type=_SPAN,
    metavar="A B",
    help="Subtract the mean over these minutes.  [default: the line between the window's ends]",
)
@one_run.wavelengths
@click.option("--out", type=options.PATH, required=True, metavar="DIR", help="The folder for the spectra.")
@one_run.force
@options.as_json
def resolve(
    run_key: str,
    db: Path | None,
    between: tuple[float, float],
    components: int | None,
    background: tuple[float, float] | None,
    range_nm: tuple[float, float] | None,
    out: Path,
    force: bool,
    as_json: bool,
    **read: Any,
) -> None:
    """Resolve overlapping peaks into spectra that a method can use."""
    from pdalive.method.authoring import resolve_window, spectra_toml, spectrum_text

    run, source = one_run.load(run_key, db, read)
    found = resolve_window(run, between, components, background, range_nm)
    parts = {f"component_{number}": part for number, part in enumerate(found.components, 1)}
    paths = {name: out / f"{name}.txt" for name in parts}
    note = f'Resolved by MCR-ALS from "{run.name}", {between[0]:g} to {between[1]:g} min; at the apex,'
    texts = {paths[n]: spectrum_text(p.spectrum, f"{note} {p.apex_min:.3f} min.") for n, p in parts.items()}
    one_run.write_files(texts, source, force)
    toml = spectra_toml(paths, found.range_nm, Path())
    rows = [
        {
            "name": name,
            "apex_min": part.apex_min,
            "width_s": part.width_s,
            "height_mau": float(part.spectrum.mau.max()),
            "share": part.share,
            "selective": part.selective,
            "file": str(paths[name]),
        }
        for name, part in parts.items()
    ]
    if as_json:
        facts = ("rank", "singular_values", "lack_of_fit", "range_nm", "warnings")
        print_json({**{fact: getattr(found, fact) for fact in facts}, "components": rows, "toml": toml})
    else:
        values = ", ".join(f"{value:.2%}" for value in found.singular_values)
        say(f"Rank {found.rank} (singular values {values}). Lack of fit {found.lack_of_fit:.2%}.")
        print_table(
            ("component", "apex, min", "width, s", "share, %", "elutes alone", "file"),
            (
                (
                    name,
                    round(part.apex_min, 3),
                    round(part.width_s, 1),
                    round(100 * part.share, 1),
                    "yes" if part.selective else "no",
                    paths[name],
                )
                for name, part in parts.items()
            ),
        )
        say(
            "",
            "# For a method in the current folder. range_nm goes above its first table.",
            *toml.split("\n"),
        )
    warn(found.warnings)
