import sys
from pathlib import Path

import click

from pdalive_clients.cli import options
from pdalive_clients.cli.output import print_json, say, warn


@click.command()
@click.option(
    "--config",
    "config_path",
    type=options.FILE,
    default="pdalive.toml",
    show_default=True,
    help="The daemon's config file.",
)
@options.as_json
def check(config_path: Path, as_json: bool) -> None:
    """Test a config: its methods, folder, database, disk, log and ports. Nothing is changed."""
    from pdalive_clients.checks import findings

    failed = 0
    for finding in findings(config_path):
        failed += not finding.ok
        if as_json:
            print_json(finding)
        else:
            say(f"{'ok' if finding.ok else 'FAILED':8}{finding.check:10}{finding.message}")
            warn(finding.warnings)
    if failed:
        say(f"Error: {config_path} fails {failed} of its checks.", err=True)
        sys.exit(1)
