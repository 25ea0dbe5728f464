import os
import re
from pathlib import Path

import click

from pdalive.errors import SettingsError
from pdalive_clients.cli import options
from pdalive_clients.cli.output import print_json, say


@click.command()
@click.argument("folder", default="keys", type=click.Path(file_okay=False, path_type=Path))
@click.option("--client", "name", metavar="NAME", help="Make a key for a client on another PC instead.")
@options.as_json
def keys(folder: Path, name: str | None, as_json: bool) -> None:
    """Make the keys that let other PCs reach a daemon, in FOLDER (default: keys).

    Run it once on the daemon's PC, and with --client on each other PC. No key is ever overwritten.
    """
    from pdalive.transport.keyfiles import KeysFolder, make_pair, read_public

    folder = folder.resolve()
    if name is None:
        layout = KeysFolder(folder)
        pairs = {
            "daemon": (layout.daemon_public, layout.daemon_secret),
            "local": (layout.clients / "local.key", layout.local_secret),
        }
    elif re.fullmatch(r"\w[\w.-]*", name) and name.lower() not in ("daemon", "local"):
        pairs = {name: (folder / f"{name}.key", folder / f"{name}.key_secret")}
    else:
        raise SettingsError(
            f'--client: "{name}" cannot name a key. Use letters, digits and "-", as in office-pc; '
            '"daemon" and "local" are taken.'
        )
    # A lost pair can be made again beside the other. With nothing to make, the first pair gives the refusal.
    missing = {owner: files for owner, files in pairs.items() if not all(map(os.path.lexists, files))}
    for owner, (public, secret) in (missing or pairs).items():
        make_pair(public, secret)
        if as_json:
            files = {"public_file": str(public), "secret_file": str(secret)}
            print_json({"name": owner, "public_key": read_public(public), **files})
        else:
            say(f"Made {public} and {secret.name}.")
    if not as_json:
        say(*(_for_a_daemon(folder) if name is None else _for_a_client(*pairs[name])).split("\n"))


def _for_a_daemon(folder: Path) -> str:
    return f"""
1. Put this in the daemon's config, and restart it. It must run as the user who made these keys.

    [stream]
    publish = "tcp://0.0.0.0:5556"
    query = "tcp://0.0.0.0:5557"
    keys_folder = "{folder.as_posix()}"

2. On each other PC, run `pdalive keys --client NAME`, and copy its NAME.key into {folder / "clients"}.
3. Copy {folder / "daemon.key"} to that PC.

Clients on this PC need only --config. A .key_secret file never leaves its PC."""


def _for_a_client(public: Path, secret: Path) -> str:
    return f"""
1. Copy {public} into the folder "clients" in the daemon's keys_folder. The daemon needs no restart.
2. Copy daemon.key from that keys_folder to this PC.
3. Give a client daemon.key as the server's key, and {secret} as its own.

The .key_secret file never leaves this PC. To shut this PC out, delete {public.name} from "clients"."""
