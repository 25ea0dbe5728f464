import numpy as np
import zmq

from tests.system.lab import PATIENCE_S, counts, export, header, rows


def test_beside_a_stalled_subscriber_a_prompt_one_gets_every_frame_of_a_backlog(lab):
    """80 MB of frames, which is more than is held for the stalled one."""
    values, repeats = counts(500, wavelengths=400) % 10, 100
    with lab.subscriber(queue=1) as stalled:
        lab.start()
        assert stalled.poll(PATIENCE_S * 1000)
        (lab.folder / "big.txt").write_bytes(header(500 * repeats, 400) + rows(values) * repeats)
        (lab.folder / "big.txt").rename(lab.incoming / "big.txt")
        run = lab.wait("run.end", status="complete")["run"]
        assert len(lab.traces(run, "trace.raw")[0]) == len(lab.traces(run)[0]) == 500 * repeats
        heard = np.frombuffer(b"".join(block["data"] for block in lab.heard("frames")), "<f4")
        assert np.array_equal(heard, np.tile((values / 1000).astype("<f4").ravel(), repeats))


def test_messages_stay_small_where_a_slice_of_the_file_holds_many_frames(lab):
    with lab.subscriber() as stream:
        stream.setsockopt(zmq.RCVTIMEO, PATIENCE_S * 1000)
        lab.start()
        stream.recv_multipart()
        (lab.incoming / "narrow.txt").write_bytes(export(counts(20_000)))
        while (parts := stream.recv_multipart())[0] != b"run.end":
            assert sum(map(len, parts)) < 33 * 1024
