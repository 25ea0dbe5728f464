"""A daemon's stored runs, through its query socket."""

from collections.abc import Iterator
from typing import Literal, Self, TypeVar

import msgspec
import numpy as np

from pdalive.protocol import FrameBlock, TraceDenoised, TraceRaw
from pdalive.reports import CalibrationFigures, PeakReport
from pdalive.transport import queries as q
from pdalive.transport.sequence_report import SequenceReport
from pdalive_clients.connection import Address, QueryClient, QueryError
from pdalive_clients.run_data import RunData, Spectra

__all__ = ["Remote"]

T = TypeVar("T")


class Remote:
    """For one thread at a time. A run is given by id or name. Raises NoAnswerError and QueryError."""

    def __init__(self, address: Address | str = "127.0.0.1", timeout_s: float = 5.0) -> None:
        self.client = QueryClient(Address.parse(address) if isinstance(address, str) else address, timeout_s)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.client.close()

    def runs(self, search: str = "", limit: int = 100, offset: int = 0) -> list[q.RunInfo]:
        """Newest first, 500 at the most."""
        return self.ask(q.ListRuns(search, limit, offset), q.RunsReply).runs

    def run(self, run: str, version: int | None = None, raw: bool = False) -> RunData:
        """Its denoised traces, peaks and results, and with `raw` the raw traces too."""
        reply = self.ask(q.GetRun(run, version), q.RunReply)
        data = RunData(reply.start)
        if reply.version is not None:
            for kind in ("denoised", "raw") if raw else ("denoised",):
                for block in self.trace_blocks(data.id, kind, version=reply.version):
                    data.take(block)
            data.peaks = self.peaks(data.id, reply.version)
        data.end = reply.end
        return data

    def spectra(self, run: str, start: int = 0, stop: int | None = None, bunch: int = 1) -> Spectra:
        """The frames from `start` up to `stop`, each row the mean of `bunch` of them."""
        blocks = list(self.spectra_blocks(run, start, stop, bunch))
        if not blocks:
            raise QueryError(f"Run {run} has no frames from {start} on.")
        time_min, mau = np.concatenate([b.time_min for b in blocks]), np.concatenate([b.mau for b in blocks])
        return Spectra(blocks[0].run, start, time_min, mau)

    def peaks(self, run: str, version: int | None = None) -> list[PeakReport]:
        peaks: list[PeakReport] = []
        while True:
            reply = self.ask(q.ListPeaks(run, version, len(peaks)), q.PeaksReply)
            peaks += reply.peaks
            if not reply.more:
                return peaks

    def results(self, search: str = "", limit: int = 100, offset: int = 0) -> list[q.RunResults]:
        """The newest version of each run's, newest run first."""
        return self.ask(q.ListResults(search, limit, offset), q.ResultsReply).results

    def calibrations(self, analyte: str | None = None, limit: int = 100) -> list[CalibrationFigures]:
        """Newest first."""
        return self.ask(q.ListCalibrations(analyte, None, limit), q.CalibrationsReply).calibrations

    def sequence(self, folder: str | None = None) -> SequenceReport:
        """The rows, results, checks and notices of that folder's sequence, or of the one that was read
        last."""
        return self.ask(q.GetSequence(folder), SequenceReport)

    def trace_blocks(
        self, run: str, kind: Literal["raw", "denoised"], start: int = 0, version: int | None = None
    ) -> Iterator[TraceRaw | TraceDenoised]:
        """From `start` to the last that is stored."""
        reply: type[TraceRaw | TraceDenoised] = TraceRaw if kind == "raw" else TraceDenoised
        while (block := self.ask(q.GetTrace(run, kind, start, version=version), reply)).time_min:
            yield block
            start += len(block.time_min)

    def spectra_blocks(
        self, run: str, start: int = 0, stop: int | None = None, bunch: int = 1
    ) -> Iterator[Spectra]:
        while stop is None or start < stop:
            head, data = self.client.ask(
                q.GetFrames(run, start, 2**40 if stop is None else stop - start, bunch)
            )
            spectra = Spectra.of(self._decoded(head, FrameBlock), data)
            if not len(spectra.time_min):
                return
            yield spectra
            start += bunch * len(spectra.time_min)

    def ask(self, request: q.Request, reply: type[T]) -> T:
        """Any request of `pdalive.transport.queries`, with the type of its reply."""
        return self._decoded(self.client.ask(request)[0], reply)

    def _decoded(self, data: bytes, kind: type[T]) -> T:
        try:
            return msgspec.json.decode(data, type=kind)
        except msgspec.DecodeError as fault:
            raise QueryError(
                f"{self.client.address.query} gave a reply that is not understood ({fault})."
            ) from fault
