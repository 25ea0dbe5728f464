"""Addresses and keys as they are typed. Nothing here listens."""

import json
import stat
import subprocess
import sys

import pytest
import zmq
import zmq.auth
from click.testing import CliRunner

from pdalive.errors import SettingsError
from pdalive.service.config import load_config
from pdalive_clients.cli import cli
from pdalive_clients.connection import Address, QueryClient


def keys(*args):
    return CliRunner().invoke(cli, ["keys", *map(str, args)])


def config_with(folder, stream):
    path = folder / "pdalive.toml"
    path.write_text(f"instrument = 'lc9'\n[watch]\nfolder = 'in'\n[stream]\n{stream}\n", encoding="utf-8")
    return path


@pytest.mark.parametrize("key", ["publish", "query"])
@pytest.mark.parametrize(
    "host",
    [
        *("*", "0.0.0.0", "[::]", "0", "192.0.2.7", "[2001:db8::1]", "[::ffff:192.0.2.7]", "eth0", "lo"),
        *("lc1-pc", "127.0.0.1.example", "localhost.example", "0127.0.0.1", "128.0.0.1"),
    ],
)
def test_an_address_beyond_loopback_needs_keys_or_the_opt_out(tmp_path, key, host):
    line = f"{key} = 'tcp://{host}:5000'\n"
    with pytest.raises(SettingsError, match=rf"pdalive.toml, stream.{key}: .*pdalive keys.*open_to_anyone"):
        load_config(config_with(tmp_path, line))
    load_config(config_with(tmp_path, line + "open_to_anyone = true"))
    config = load_config(config_with(tmp_path, line + "keys_folder = 'keys'"))
    assert config.stream.keys_folder == str(tmp_path.resolve() / "keys")


@pytest.mark.parametrize("host", ["127.0.0.1", "127.8.9.1", "[::1]", "LocalHost", "[::ffff:127.0.0.1]"])
def test_loopback_needs_nothing(tmp_path, host):
    load_config(config_with(tmp_path, f"query = 'tcp://{host}:5000'"))


@pytest.mark.parametrize(
    "line",
    [
        *(f"query = '{text}'" for text in ("127.0.0.1:1", "tcp://127.0.0.1", "tcp://127.0.0.1:70000", "")),
        *(f"query = '{text}'" for text in ("tcp://127.0.0.1:1;0.0.0.0:2", "udp://127.0.0.1:1", "tcp://:::1")),
        "keys_folder = ''",
        "keys_folder = 'keys'\nopen_to_anyone = true",
    ],
)
def test_a_setting_that_could_be_misread_is_refused(tmp_path, line):
    with pytest.raises(SettingsError, match=r"pdalive\.toml, stream"):
        load_config(config_with(tmp_path, line))


def test_keys_are_private_zeromq_certificates_and_never_overwritten(tmp_path):
    daemon, local = map(json.loads, keys(tmp_path, "--json").stdout.splitlines())
    public, secret = zmq.auth.load_certificate(daemon["secret_file"])
    assert zmq.curve_public(secret) == public == daemon["public_key"].encode() != local["public_key"].encode()
    assert zmq.auth.load_certificate(daemon["public_file"]) == (public, None)
    if sys.platform != "win32":
        assert [stat.S_IMODE(path.stat().st_mode) for path in tmp_path.glob("*_secret")] == [0o600, 0o600]
    assert "office.key into" in keys(tmp_path, "--client", "office").stdout
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.key*")}
    for args in ((), ("--client", "office"), ("--client", "../up"), ("--client", "daemon")):
        refused = keys(tmp_path, *args)
        assert refused.exit_code == 1 and refused.stderr.startswith("Error: ")
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.key*")} == before


def test_the_config_that_keys_prints_is_accepted(tmp_path):
    said = keys(tmp_path / "keys").stdout
    (tmp_path / "said.toml").write_text("\n".join(line for line in said.splitlines() if line[:2] == "  "))
    address = Address.from_config(tmp_path / "said.toml")
    assert (address.query, address.publish) == ("tcp://127.0.0.1:5557", "tcp://127.0.0.1:5556")
    assert address.client_key_file.exists() and load_config(tmp_path / "said.toml").stream.keys_folder


@pytest.mark.parametrize(
    ("text", "query"),
    [
        ("lc1-pc", "tcp://lc1-pc:5557"),
        ("lc1-pc:6000", "tcp://lc1-pc:6000"),
        ("tcp://lc1-pc:6000", "tcp://lc1-pc:6000"),
        ("::1", "tcp://[::1]:5557"),
        ("[::1]:6000", "tcp://[::1]:6000"),
    ],
)
def test_an_address_can_be_typed_in_short(text, query):
    assert Address.parse(text) == Address(query)


@pytest.mark.parametrize("text", ["", "http://lc1-pc", "lc1-pc:x", "lc1-pc:99999", "lc1 pc", "lc1-pc:0"])
def test_a_mistyped_address_is_named(text):
    with pytest.raises(SettingsError, match="no address"):
        Address.parse(text)


def test_the_server_key_is_a_file_or_itself_and_needs_the_clients(tmp_path):
    key = json.loads(keys(tmp_path, "--json").stdout.splitlines()[0])["public_key"]
    mine = tmp_path / "local.key_secret"
    assert Address.parse("pc", tmp_path / "daemon.key", mine) == Address.parse("pc", key, mine)
    with pytest.raises(SettingsError, match="both"):
        Address.parse("pc", key)
    with pytest.raises(SettingsError, match="no secret key"):
        QueryClient(Address.parse("127.0.0.1", key, tmp_path / "daemon.key")).status()


def test_a_client_reads_only_the_stream_table_and_loads_no_numpy(tmp_path):
    stream = (
        "query = 'tcp://[::]:7'\npublish = 'tcp://*:*'\nopen_to_anyone = true\n[of-a-later-release]\na = 1"
    )
    code = (
        "import pathlib, sys; from pdalive_clients.connection import Address;"
        "a = Address.from_config(pathlib.Path(sys.argv[1])); "
        "print(a.query, a.publish, 'numpy' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, config_with(tmp_path, stream)], text=True)
    assert printed.split() == ["tcp://[::1]:7", "None", "False"]
