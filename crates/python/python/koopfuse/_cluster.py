"""Fitting and predicting on Dask."""

from __future__ import annotations

import logging
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native
from ._errors import InputError
from ._recording import Files, Recording, is_lazy
from ._results import Table

if TYPE_CHECKING:
    from ._model import Model

#: Tasks that are submitted ahead for each thread of the cluster. Their results wait on the workers.
AHEAD = 4

logger = logging.getLogger("koopfuse")


@dataclass(frozen=True)
class _Place:
    """Where a run is. Dask treats it as opaque, and so doesn't compute a whole array to pass it to a task."""

    data: Files | Recording
    #: Its number among the runs of a file.
    number: int = 0

    def summarise(self, message: bytes, run: int) -> bytes:
        if isinstance(self.data, Files):
            return self.data.open("runs")[0][self.number].summarise(message, run)
        if not is_lazy(self.data.values):
            return self.data.open().summarise(message, run)
        from distributed import worker_client

        with worker_client() as client:
            return self.data.open(lambda lazy: client.compute(lazy).result()).summarise(message, run)


def _expand(files: Files) -> list[Files]:
    return [replace(files, path=path) for path in _native.expand(files.path)]


def _describe(files: Files, with_channels: bool) -> tuple[int, list[str], list[str]]:
    runs, notes = files.open("runs")
    return len(runs), runs[0].channels if with_channels else [], notes


class RemoteRuns:
    """One set's runs, which only the workers read. Paths are as the workers see them."""

    def __init__(self, client: Any, data: Sequence[Files | Recording]) -> None:
        self.client = client
        listed = iter(
            client.gather(client.map(_expand, [each for each in data if isinstance(each, Files)], pure=False))
        )
        parts = [part for each in data for part in (next(listed) if isinstance(each, Files) else [each])]
        files = [part for part in parts if isinstance(part, Files)]
        is_first = [number == 0 for number in range(len(files))]
        described = client.gather(client.map(_describe, files, is_first, pure=False))
        counts = iter(count for count, _, _ in described)
        self.runs = [
            _Place(p, number) for p in parts for number in range(next(counts) if isinstance(p, Files) else 1)
        ]
        self.channels: list[str] = described[0][1] if isinstance(parts[0], Files) else parts[0].channels
        self.notes: list[str] = [note for _, _, notes in described for note in notes]

    def summarise(self, stage: str, message: bytes, runs: list[int]) -> Iterator[bytes]:
        """Each run's contribution to a pass, in order."""
        key = f"koopfuse-{stage}-{uuid.uuid4().hex}"
        # A task, unlike scattered data, can be made again if the workers that hold it die.
        shared = self.client.submit(bytes, message, key=key)
        ahead = AHEAD * max(sum(self.client.nthreads().values()), 1)
        waiting: deque[Any] = deque()
        queue, received = deque(runs), 0
        while queue or waiting:
            while queue and len(waiting) < ahead:
                run = queue.popleft()
                waiting.append(self.client.submit(self.runs[run].summarise, shared, run, key=(key, run)))
            contribution = waiting.popleft().result()
            received += len(contribution)
            yield contribution
        logger.info("%s of %d runs: sent %d bytes, received %d", stage, len(runs), len(message), received)


Settings = tuple[list[str], str, bool, bool]


def _predict(model: Model, settings: Settings, names: Any, time: Any, values: Any, skipped: int) -> Any:
    """The values, deviations and trust of a partition, side by side."""
    channels, unit = names
    run = Recording(values, time, channels=channels, unit=unit, label="the table").open()
    table = Table.unpack(model._native.route(*settings).predict(run))
    parts = [table.values, table.sd, table.trusted[:, None]]
    return np.hstack([part for part in parts if part is not None])[skipped:]


def predict_partitions(model: Model, settings: Settings, recording: Recording, history: int) -> Table:
    import dask
    import dask.array as da

    if history < 0:
        raise InputError(f"history is a number of rows, so it can't be {history}.")
    _, target, _, has_sd = settings
    width = len(model.channels[target])
    shared, names = (
        dask.delayed(each, traverse=False) for each in (model, (recording.channels, recording.unit))
    )
    # A missing channel is reported now, and not when the result is computed.
    _predict(model, settings, (recording.channels, None), None, np.empty((0, len(recording.channels))), 0)
    parts = []
    for rows in recording.partitions():
        read = slice(max(rows.start - history, 0), rows.stop)
        inputs = recording.stamps(read), recording.values[read], rows.start - read.start
        part = dask.delayed(_predict)(shared, settings, names, *inputs)
        parts.append(da.from_delayed(part, (rows.stop - rows.start, width * (1 + has_sd) + 1), float))
    cells = da.concatenate(parts)
    sd = cells[:, width:-1] if has_sd else None
    return Table(model.channels[target], None, cells[:, :width], sd, cells[:, -1] > 0)
