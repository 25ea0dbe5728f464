"""The query socket. It has its own thread and a read-only connection, so it cannot disturb acquisition."""

import logging
import threading
from pathlib import Path
from typing import Any

import msgspec

from pdalive.errors import PdaliveError
from pdalive.protocol import Heartbeat
from pdalive.queries import AnyRequest
from pdalive.service.answers import Answers
from pdalive.service.sockets import Socket
from pdalive.store import Archive

log = logging.getLogger("pdalive")

_DECODER: msgspec.json.Decoder[AnyRequest] = msgspec.json.Decoder(AnyRequest)
_MOST_PARTS = 5


class QueryServer:
    def __init__(self, socket: Socket, database: Path, publish: str) -> None:
        self._socket, self._database, self._publish = socket, database, publish
        self._thread = threading.Thread(target=self._serve, name="queries", daemon=True)
        self._stopping = False
        self.heartbeat: Heartbeat

    def start(self, heartbeat: Heartbeat) -> None:
        self.heartbeat = heartbeat
        self._thread.start()

    def close(self) -> None:
        self._stopping = True
        if self._thread.is_alive():
            self._thread.join()

    def _serve(self) -> None:
        with Archive(self._database) as archive:
            answers = Answers(archive, lambda: self.heartbeat, self._publish)
            while not self._stopping:
                if self._socket.poll(250):
                    # All but the last part is the envelope, whichever kind of socket asked.
                    *envelope, body = self._socket.recv_multipart()
                    if len(envelope) < _MOST_PARTS:
                        self._socket.send_multipart([*envelope, *self._reply(answers, body)])

    def _reply(self, answers: Answers, body: bytes) -> list[bytes]:
        try:
            request = _DECODER.decode(body)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            return _encoded({"error": f'Not a request ({error}). Send one like {{"op": "status"}}.'})
        try:
            return answers.answer(request)
        except PdaliveError as error:
            return _encoded({"error": str(error)})
        except Exception as error:
            log.exception("While answering %s", request)
            return _encoded({"error": f"The daemon could not answer: {error!r}"})


def _encoded(reply: Any) -> list[bytes]:
    return [msgspec.json.encode(reply)]
