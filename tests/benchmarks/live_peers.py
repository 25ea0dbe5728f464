"""The other processes of the latency benchmark: python -m tests.benchmarks.live_peers ROLE ARGUMENT...

Each prints a line once it is at work, and goes on until it is killed.
"""

import itertools
import json
import sys
import threading
from pathlib import Path

import zmq
from watchdog.events import FileModifiedEvent, FileSystemEventHandler
from watchdog.observers import Observer


def relay(path, address):
    """The least that any follower must do: wake at a change, read the new lines, and send them unparsed."""
    out, changed = zmq.Context().socket(zmq.PUB), threading.Event()
    out.bind(address)
    handler, observer = FileSystemEventHandler(), Observer()
    handler.on_modified = lambda event: changed.set()
    observer.schedule(handler, str(Path(path).parent), event_filter=[FileModifiedEvent])
    observer.start()
    print(flush=True)
    with open(path, "rb") as file:
        held, count = file.read().partition(b"INTENSITY\n")[2], 0
        while changed.wait():
            changed.clear()
            *lines, held = (held + file.read()).split(b"\n")
            if lines:
                block = {"run": "relay", "start": count, "time_min": [0] * len(lines)}
                out.send_multipart([b"trace.raw", json.dumps(block).encode(), b"\n".join(lines)])
                count += len(lines)


def subscribers(address, count):
    """They take every topic. The first never reads, and has no room to speak of."""
    context, poller = zmq.Context(), zmq.Poller()
    streams = [context.socket(zmq.SUB) for _ in range(int(count))]
    streams[0].rcvhwm, streams[0].rcvbuf = 1, 1024
    for stream in streams:
        stream.subscribe(b"")
        stream.connect(address)
    for stream in streams[1:]:
        stream.poll()
        poller.register(stream, zmq.POLLIN)
    print(flush=True)
    while True:
        for stream, _ in poller.poll():
            stream.recv_multipart()


def asker(address, run):
    """Fetches a whole run's frames, raw traces and denoised traces, over and over, in the largest replies."""
    socket = zmq.Context().socket(zmq.REQ)
    socket.connect(address)
    print(flush=True)
    kinds = [{"op": "frames"}, {"op": "trace", "kind": "raw"}, {"op": "trace", "kind": "denoised"}]
    for request in itertools.cycle(kinds):
        start, count = 0, None
        while count != 0:
            socket.send_json(request | {"run": run, "start": start, "limit": 1_000_000})
            count = len(json.loads(socket.recv_multipart()[0])["time_min"])
            start += count


if __name__ == "__main__":
    {"relay": relay, "subscribers": subscribers, "asker": asker}[sys.argv[1]](*sys.argv[2:])
