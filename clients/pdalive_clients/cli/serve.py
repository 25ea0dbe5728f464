import logging
import signal
from dataclasses import replace
from pathlib import Path

import click

from pdalive_clients.cli import options


@click.command()
@click.argument("folder", required=False, type=click.Path(exists=True, file_okay=False, path_type=Path))
@options.config
@click.option("--method", "method_path", type=options.FILE, help="The method, in place of the config's.")
@click.option("--db", type=options.FILE, help="The database, in place of the config's.")
def serve(folder: Path | None, config_path: Path | None, method_path: Path | None, db: Path | None) -> None:
    """Run the daemon on FOLDER with defaults, or as a config file says."""
    from pdalive.service.config import Config, load_config
    from pdalive.service.daemon import Daemon

    if not (folder or config_path):
        raise click.UsageError("Give the folder to watch, or --config FILE.")
    config = load_config(config_path) if config_path else Config()
    config = replace(
        config,
        database=str((db or Path(config.database)).resolve()),
        method=str(method_path.resolve()) if method_path else config.method,
        watch=replace(config.watch, folder=str(folder.resolve())) if folder else config.watch,
    )
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("pdalive").setLevel(logging.INFO)
    daemon = Daemon(config)
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: daemon.stop())
    daemon.run()
