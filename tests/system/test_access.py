"""Who gets what from the two sockets. Only loopback is ever bound: other addresses are judged as config."""

import json
import shutil
import socket
import sys
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace

import pytest
import zmq
import zmq.auth
from click.testing import CliRunner
from zmq.utils.monitor import recv_monitor_message

from pdalive.errors import SettingsError
from pdalive.protocol import Heartbeat
from pdalive.service.answers import Answers
from pdalive.store import Archive
from pdalive.store.database import Database
from pdalive.transport.keyfiles import read_public
from pdalive.transport.queries import GetRun, GetStatus, ListRuns
from pdalive.transport.query_server import QueryServer
from pdalive.transport.settings import Stream
from pdalive.transport.sockets import listening
from pdalive_clients.cli import cli
from pdalive_clients.connection import Address, NoAnswerError, QueryClient, QueryError, connect
from tests.system.lab import PATIENCE_S, counts, export, until

IDLE = Heartbeat(instrument="lc9", state="idle", run=None, frames=0)
STATUS = b'{"op": "status"}'
FAILED = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_DISCONNECTED
)


def keys(*args):
    return CliRunner().invoke(cli, ["keys", *map(str, args)])


class Served:
    """The daemon's two sockets and its query thread, in this process."""

    def __init__(self, stack, folder, keys_folder=None, host="127.0.0.1"):
        self.folder, self.db = folder, folder / "lab.db"
        stream = Stream(f"tcp://{host}:*", f"tcp://{host}:*", keys_folder and str(keys_folder))
        self.out, asked, self.bound = stack.enter_context(listening(stream))
        stack.enter_context(closing(QueryServer(asked, self._answering))).start()
        self.context = zmq.Context()
        stack.callback(self.context.destroy, 0)
        self.stack, self.address = stack, Address(self.bound.query)

    @contextmanager
    def _answering(self):
        with Archive(self.db) as archive:
            yield Answers(archive, lambda: IDLE, self.bound.publish).answer

    def client(self, name):
        server_key = read_public(self.folder / "keys" / "daemon.key")
        return Address(self.bound.query, None, server_key, self.folder / name / f"{name}.key_secret")

    def socket(self, kind, address=None):
        endpoint = self.bound.publish if kind == zmq.SUB else self.bound.query
        made = self.stack.enter_context(connect(self.context, kind, address or self.address, endpoint))
        made.rcvtimeo = PATIENCE_S * 1000
        if kind == zmq.SUB:
            made.subscribe(b"")
        return made

    def publish_until_heard(self, listener, word):
        def heard():
            self.out.send(word)
            return any(listener.recv() == word for _ in iter(lambda: listener.poll(0), 0))

        until(heard)

    def answers(self, address=None):
        with QueryClient(address or self.address, PATIENCE_S) as client:
            return client.status() == (IDLE, self.bound.publish)

    def admits(self, address):
        """For each socket, whether the handshake succeeds. One that does not must have got nothing."""
        verdicts = []
        for kind, endpoint in ((zmq.SUB, self.bound.publish), (zmq.DEALER, self.bound.query)):
            client = self.socket(kind, address)
            # Again, now that the monitor cannot miss it.
            client.disconnect(endpoint)
            with client.get_monitor_socket(FAILED | zmq.EVENT_HANDSHAKE_SUCCEEDED) as monitor:
                monitor.rcvtimeo = PATIENCE_S * 1000
                client.connect(endpoint)
                with suppress(zmq.Again):
                    client.send(STATUS, zmq.NOBLOCK) if kind == zmq.DEALER else None
                verdicts.append(recv_monitor_message(monitor)["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED)
                client.disable_monitor()
            self.out.send(b"result")
            assert verdicts[-1] or not client.poll(50)
            client.close()
        return verdicts


@pytest.fixture
def stack(tmp_path):
    with ExitStack() as stack:
        stack.enter_context(Database(tmp_path / "lab.db"))
        yield stack


@pytest.fixture
def plain(stack, tmp_path):
    return Served(stack, tmp_path)


@pytest.fixture
def locked(stack, tmp_path):
    """Lists "office" and "bench", but not "visitor"."""
    keys(tmp_path / "keys")
    for name in ("office", "bench", "visitor"):
        keys(tmp_path / name, "--client", name)
    for name in ("office", "bench"):
        shutil.copy(tmp_path / name / f"{name}.key", tmp_path / "keys" / "clients")
    return Served(stack, tmp_path, tmp_path / "keys")


def test_without_its_key_the_daemon_does_not_listen(tmp_path):
    stream = Stream("tcp://127.0.0.1:*", "tcp://127.0.0.1:*", str(tmp_path))
    with pytest.raises(SettingsError, match=r"daemon\.key_secret.*pdalive keys"), listening(stream):
        pass


def test_localhost_can_be_listened_on(stack, tmp_path):
    assert Served(stack, tmp_path, host="localhost").answers()


def test_a_listed_key_gets_both_sockets(locked):
    office = locked.client("office")
    assert locked.admits(office) == [True, True]
    locked.publish_until_heard(locked.socket(zmq.SUB, office), b"result")
    assert locked.answers(office)


def test_an_unlisted_key_no_key_and_a_wrong_server_key_get_nothing(locked, caplog):
    wrong_server = replace(locked.client("office"), server_key=zmq.curve_keypair()[0].decode())
    for address in (locked.client("visitor"), locked.address, wrong_server):
        assert locked.admits(address) == [False, False]
        with QueryClient(address, 0.1) as client, pytest.raises(NoAnswerError, match="key"):
            client.status()
    assert caplog.text.count("Refused 127.0.0.1") == 1
    assert locked.answers(locked.client("office"))


def test_keys_are_checked_under_a_domain_as_a_later_zeromq_will_demand(locked):
    assert locked.out.zap_domain == b"pdalive"


def test_an_empty_or_missing_list_admits_nobody(locked, tmp_path):
    clients = tmp_path / "keys" / "clients"
    local = replace(locked.client("office"), client_key_file=tmp_path / "keys" / "local.key_secret")
    for path in list(clients.iterdir()):
        path.unlink()
    assert locked.admits(local) == locked.admits(locked.client("office")) == [False, False]
    clients.rmdir()
    assert locked.admits(local) == [False, False]


def test_a_key_counts_once_it_is_added_even_as_utf16_beside_a_broken_one(locked, tmp_path):
    clients = tmp_path / "keys" / "clients"
    (clients / "broken.key").write_text(f'public-key = "{"#" * 40}"')
    (clients / "visitor.KEY").write_text((tmp_path / "visitor" / "visitor.key").read_text(), "utf-16")
    assert locked.answers(locked.client("visitor"))


def test_removing_a_key_cuts_its_open_connections_and_the_others_go_on(locked, tmp_path):
    office, bench = locked.client("office"), locked.client("bench")
    leaving, staying = locked.socket(zmq.SUB, office), locked.socket(zmq.SUB, bench)
    asking = locked.socket(zmq.DEALER, office)
    asking.send(STATUS)
    asking.recv()
    locked.publish_until_heard(leaving, b"before")
    with ExitStack() as stack:
        cuts = [stack.enter_context(s.get_monitor_socket(zmq.EVENT_DISCONNECTED)) for s in (leaving, asking)]
        (tmp_path / "keys" / "clients" / "office.key").unlink()
        until(lambda: locked.out.send(b"before") or all(cut.poll(0) for cut in cuts))
        leaving.disable_monitor()
        asking.disable_monitor()
    with suppress(zmq.Again):
        asking.send(STATUS, zmq.NOBLOCK)
    locked.publish_until_heard(staying, b"after")
    assert locked.answers(bench)
    assert locked.admits(office) == [False, False]
    assert {leaving.recv() for _ in iter(lambda: leaving.poll(0), 0)} <= {b"before"}
    assert not asking.poll(0)


def test_a_client_on_the_daemons_pc_needs_only_the_config(lab):
    keys(lab.folder / "keys")
    lab.configure(more="keys_folder = 'keys'")
    lab.launch()
    address = Address.from_config(lab.config)
    with (
        QueryClient(address, PATIENCE_S) as client,
        connect(lab.context, zmq.SUB, address, lab.publish) as stream,
    ):
        assert client.status()[1] == lab.publish
        stream.rcvtimeo = PATIENCE_S * 1000
        stream.subscribe(b"")
        stream.recv_multipart()
        (lab.incoming / "a.txt").write_bytes(export(counts(200)))
        until(lambda: stream.recv_multipart()[0] == b"run.end")
        assert [run["frames"] for run in json.loads(client.ask(ListRuns())[0])["runs"]] == [200]
    if sys.platform != "win32":  # tests/windows has the stop that Wine can deliver
        assert lab.stop() == 0


@pytest.mark.parametrize(
    "body",
    [
        *(
            b"",
            b"\xff\xfe\x00",
            b"null",
            b"[]",
            b"{}",
            b'{"op": "sta',
            b'{"op": "delete"}',
            b'{"op": "\xff"}',
        ),
        pytest.param(b"[" * 4000, id="deep list"),
        pytest.param(b'{"x":' + b"[" * 2000 + b"]" * 2000 + b',"op":"runs"}', id="deep value"),
        pytest.param(b'{"op": "runs", "limit": ' + b"9" * 3000 + b"}", id="long number"),
        *(
            b'{"op": "runs", "limit": -1}',
            b'{"op": "run", "run": "\\ud800"}',
            b'{"op": "run", "run": "\\u0000"}',
        ),
        b'{"op": "run", "run": "\'; DROP TABLE runs; --"}',
    ],
)
def test_junk_gets_an_error_and_the_next_request_an_answer(plain, body, caplog):
    client = plain.socket(zmq.REQ)
    client.send(body)
    assert list(client.recv_json()) == ["error"]
    client.send(b'{"op": "runs"}')
    assert client.recv_json()["runs"] == []
    assert not caplog.records


def test_an_over_long_string_is_refused(plain):
    with QueryClient(plain.address, PATIENCE_S) as client:
        client.ask(ListRuns(search="µ" * 255))
        for request in (ListRuns(search="a" * 256), GetRun(run="a" * 3000)):
            with pytest.raises(QueryError, match="too long"):
                client.ask(request)


def test_a_huge_request_loses_its_connection(plain):
    client = plain.socket(zmq.DEALER)
    with client.get_monitor_socket(zmq.EVENT_DISCONNECTED) as cut:
        client.send(STATUS + b" " * 5_000_000)
        assert cut.poll(PATIENCE_S * 1000)
        client.disable_monitor()
    assert plain.answers() and not client.poll(0)


def test_a_request_of_many_parts_is_dropped(plain):
    client = plain.socket(zmq.DEALER)
    client.send_multipart([STATUS] * 5000)
    client.send_multipart([b"mine", STATUS])
    assert client.recv_multipart()[0] == b"mine"


@pytest.mark.parametrize("served", ["plain", "locked"])
def test_raw_bytes_and_silent_connections_disturb_neither_socket(request, served):
    served = request.getfixturevalue(served)
    greeting = b"\xff" + bytes(8) + b"\x7f\x03\x01"
    for endpoint in (served.bound.query, served.bound.publish):
        for data in (
            b"",
            b"GET / HTTP/1.1\r\n\r\n",
            b"\x01\x00\x01\x00",
            b"\xff" * 999,
            greeting + bytes(999),
        ):
            raw = socket.create_connection(("127.0.0.1", int(endpoint.rpartition(":")[2])))
            served.stack.enter_context(raw).sendall(data)
    address = served.client("office") if served.bound.keys_folder else served.address
    assert served.answers(address)
    served.publish_until_heard(served.socket(zmq.SUB, address), b"result")


def test_a_client_that_never_reads_holds_up_nobody(plain):
    deaf = plain.socket(zmq.DEALER)
    deaf.sndtimeo = PATIENCE_S * 1000
    # The envelope comes back with each reply: 40 MB in all, more than every buffer on the way holds.
    for _ in range(3400):
        deaf.send_multipart([*[bytes(4000)] * 3, STATUS])
    assert plain.answers()


def test_a_database_that_cannot_be_opened_is_tried_again(tmp_path):
    with ExitStack() as stack:
        served = Served(stack, tmp_path)
        with pytest.raises(QueryError, match=r"lab\.db"):
            served.answers()
        stack.enter_context(Database(served.db))
        assert served.answers()


def test_an_answer_that_comes_too_late_is_not_taken_for_the_next():
    with zmq.Context() as context, context.socket(zmq.ROUTER) as slow:
        slow.linger, slow.rcvtimeo = 0, PATIENCE_S * 1000
        port = slow.bind_to_random_port("tcp://127.0.0.1")
        with QueryClient(Address.parse(f"127.0.0.1:{port}"), 0.2) as client:
            for _ in range(2):
                with pytest.raises(NoAnswerError, match=str(port)):
                    client.ask(GetStatus())
                if slow.poll(0):
                    slow.send_multipart([*slow.recv_multipart()[:-1], b"{}"])
