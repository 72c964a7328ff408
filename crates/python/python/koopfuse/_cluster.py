"""Fitting and predicting on Dask."""

from __future__ import annotations

import logging
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import _native
from ._errors import InputError
from ._recording import Files, Recording, grouped, is_lazy
from ._results import Table

#: Tasks that are submitted ahead for each thread of the cluster. Their results wait on the workers.
AHEAD = 4

logger = logging.getLogger("koopfuse")


@dataclass(frozen=True)
class _Stored:
    """One of the runs in a file, or in a folder of frames."""

    paths: list[Path]
    overrides: _native._Overrides
    #: The channels that all the set's files agree on.
    channels: list[str]
    number: int

    def summarise(self, message: bytes, run: int) -> bytes:
        runs, _ = _native.read(self.paths, "runs", self.overrides, (), self.channels)
        return runs[self.number].summarise(message, run)


@dataclass(frozen=True)
class _Held:
    """A run in an array. Dask treats it as opaque, and so doesn't compute the array to pass it on."""

    data: Recording

    def summarise(self, message: bytes, run: int) -> bytes:
        if not is_lazy(self.data.values):
            return self.data.open().summarise(message, run)
        from distributed import worker_client

        with worker_client() as client:
            return self.data.open(lambda lazy: client.compute(lazy).result()).summarise(message, run)


def _expand(group: list[Files]) -> list[list[Path]]:
    return _native.expand([files.path for files in group])


def _describe(paths: list[Path], files: Files) -> tuple[tuple[list[_native._Contents], int], list[str]]:
    return _native.contents(paths, files.overrides())


class RemoteRuns:
    """One set's runs, which only the workers read. Paths are as the workers see them."""

    def __init__(self, client: Any, data: Sequence[Files | Recording]) -> None:
        self.client = client
        self.runs: list[_Stored | _Held] = []
        self.notes: list[str] = []
        groups = grouped(data)
        stored = [group for group in groups if isinstance(group, list)]
        listed = client.gather([client.submit(_expand, group, pure=False) for group in stored])
        tasks = [
            client.map(_describe, parts, files=group[0], pure=False)
            for group, parts in zip(stored, listed, strict=True)
        ]
        found = zip(listed, client.gather(tasks), strict=True)
        channels = []
        for group in groups:
            if isinstance(group, Recording):
                self.runs.append(_Held(group))
                channels.append(group.channels)
                continue
            parts, described = next(found)
            agreed, notes = _native.agree([table for (tables, _), _ in described for table in tables])
            channels.append(agreed)
            self.notes += [note for _, own in described for note in own] + notes
            if not any(count for (_, count), _ in described):
                raise InputError(f"no row of {group[0].path} is within the window {group[0].window}.")
            for paths, ((_, count), _) in zip(parts, described, strict=True):
                self.runs += [_Stored(paths, group[0].overrides(), agreed, number) for number in range(count)]
        self.channels: list[str] = channels[0]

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


class Settings(NamedTuple):
    """The arguments of `_native.Model.route`."""

    sources: list[str]
    target: str
    pointwise: bool = False
    sd: bool = False
    smooth: bool = False


def _predict(
    model: _native.Model, settings: Settings, why: bool, names: Any, time: Any, values: Any, kept: slice
) -> tuple[Any, Any]:
    """The values, deviations and trust of a partition side by side, and the reasons for doubt."""
    channels, unit = names
    run = Recording(values, time, channels=channels, unit=unit, label="the table").open()
    table = Table.unpack(model.route(*settings).predict(run), why)
    parts = [table.values, table.sd, table.trusted[:, None]]
    return np.hstack([part for part in parts if part is not None])[kept], table.why[kept] if why else None


def predict_partitions(
    model: _native.Model, settings: Settings, why: bool, recording: Recording, history: int
) -> Table:
    """Each partition is read with `history` rows before it, and to smooth, with as many after it."""
    import dask
    import dask.array as da

    if history < 0:
        raise InputError(f"history is a number of rows, so it can't be {history}.")
    outputs = model.route(*settings).outputs
    width = len(outputs)
    shared, names = (
        dask.delayed(each, traverse=False) for each in (model, (recording.channels, recording.unit))
    )
    # A missing channel is reported now, and not when the result is computed.
    no_rows = np.empty((0, len(recording.channels)))
    _predict(model, settings, why, (recording.channels, None), None, no_rows, slice(0))
    parts, reasons = [], []
    for rows in recording.partitions():
        read = slice(max(rows.start - history, 0), rows.stop + history * settings.smooth)
        kept, count = slice(rows.start - read.start, rows.stop - read.start), rows.stop - rows.start
        inputs = recording.stamps(read), recording.values[read], kept
        numbers, words = dask.delayed(_predict, nout=2)(shared, settings, why, names, *inputs)
        parts.append(da.from_delayed(numbers, (count, width * (1 + settings.sd) + 1), float))
        reasons.append(da.from_delayed(words, (count,), object))
    cells = da.concatenate(parts)
    sd = cells[:, width:-1] if settings.sd else None
    return Table(
        outputs, None, cells[:, :width], sd, cells[:, -1] > 0, da.concatenate(reasons) if why else None
    )
