"""The database of the commands that look after a daemon: `--db`, or the one that `--config` names."""

from pathlib import Path

import click

from pdalive_clients.cli import options


def option(command: options.F) -> options.F:
    """The command takes `db` and `config_path`."""
    db = click.option("--db", type=options.FILE, help="The database.  [default: the config's, or pdalive.db]")
    return db(options.config(command))


def chosen(db: Path | None, config_path: Path | None) -> Path:
    if db and config_path:
        raise click.UsageError("Give --db or --config, not both.")
    if config_path is None:
        return db or Path("pdalive.db")
    from pdalive.service.config import load_config

    return Path(load_config(config_path).database)
