"""The two forms in which rows reach the library: arrays, and files."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from . import _labels, _native
from ._errors import InputError

#: The cells that are converted and handed over at a time.
BLOCK_CELLS = 1 << 19

#: Sensor sets' names, with their channels.
Sets = Sequence[tuple[str, Sequence[str]]]


def is_lazy(data: Any) -> bool:
    return hasattr(data, "__dask_graph__") and data.__dask_graph__() is not None


def _numbers(data: Any, what: str) -> Any:
    """`data` as an array of real numbers, without a copy where that is possible."""
    try:
        array = data if is_lazy(data) else np.asanyarray(data)
        if array.dtype.kind == "O" and not is_lazy(data):
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of real numbers: {error}") from None
    if array.dtype.kind not in "fiub" or array.ndim == 0:
        raise InputError(
            f"{what} must be an array of real numbers, not {array.ndim}-dimensional {array.dtype}."
        )
    return array.compute_chunk_sizes() if math.isnan(array.size) else array


def _packed(block: Any) -> bytes:
    return np.ma.filled(block.astype(np.float64, copy=False), np.nan).tobytes()


class Recording:
    """An array with its time stamps and its channels' names.

    Time runs along the first axis of `values`, and any others are flattened into channels. NaN or a masked
    value is an empty cell. The array may be Dask's or memory-mapped: it is read in blocks. Give `time`, one
    stamp a row, or the step `dt`; `unit` is theirs, such as "ms" or a number of seconds.
    """

    def __init__(
        self,
        values: Any,
        time: Any = None,
        *,
        dt: float | None = None,
        channels: Sequence[str] | None = None,
        unit: str | float | None = None,
        label: str = "the array",
    ) -> None:
        values = _numbers(values, label)
        width = math.prod(values.shape[1:])
        self.values = values.reshape(len(values), width) if is_lazy(values) else values
        self.time = None if time is None or dt is not None else _numbers(time, f"the time of {label}")
        self.dt, self.label, self.is_named = dt, label, channels is not None
        self.channels = (
            _labels.unnamed(values.shape[1:]) if channels is None else [str(name) for name in channels]
        )
        self.unit = _native.seconds_per_unit(unit) if isinstance(unit, str) else unit
        if width == 0 or len(self.channels) != width:
            raise InputError(
                f"{label} has {width} columns for {len(self.channels)} channels. Rows must be instants."
            )
        if self.time is not None and self.time.shape != (len(values),):
            raise InputError(f"{label} has {len(values)} rows, but its time has the shape {self.time.shape}.")
        if dt is not None and not (isinstance(dt, int | float | np.number) and 0 < dt < math.inf):
            raise InputError(f"dt must be a positive number, not {dt!r}.")
        if unit is not None and not (self.unit and 0 < self.unit < math.inf):
            raise InputError(f'{unit!r} is no unit of time. Give one such as "ms", or a number of seconds.')

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"<Recording of {len(self)} rows and {len(self.channels)} channels>"

    def stamps(self, rows: slice = slice(None)) -> Any:
        """The time of these rows, if there is any."""
        if self.dt is not None:
            return self.dt * np.arange(*rows.indices(len(self)))
        return None if self.time is None else self.time[rows]

    def partitions(self) -> list[slice]:
        """The rows of each of a Dask array's chunks."""
        ends = np.cumsum(self.values.chunks[0]).tolist() if is_lazy(self.values) else [len(self)]
        return [slice(start, end) for start, end in zip([0, *ends[:-1]], ends, strict=True)]

    def open(self, compute: Callable[[Any], Any] = lambda lazy: lazy.compute()) -> _native.Run:
        """The rows for the library. `compute` fetches one partition of a Dask array."""

        def blocks() -> Iterator[tuple[bytes | None, bytes]]:
            step = max(1, BLOCK_CELLS // len(self.channels))
            for rows in self.partitions():
                parts = self.stamps(rows), self.values[rows]
                time, values = (compute(part) if is_lazy(part) else part for part in parts)
                for start in range(0, max(len(values), 1), step):
                    block = slice(start, start + step)
                    yield None if time is None else _packed(time[block]), _packed(values[block])

        return _native.Run(self.label, self.channels, self.unit, blocks)


@dataclass(frozen=True)
class Files:
    """A file, a folder or a glob, in any format that the command line reads.

    A plain path will do in its place. The fields override what is detected, like the flags of those names.
    """

    path: str | os.PathLike[str]
    _: KW_ONLY
    dt: float | str | None = None
    time: str | None = None
    columns: Sequence[str] | None = None
    variable: str | None = None

    def open(
        self,
        role: Literal["runs", "joint", "table"],
        sets: Sets = (),
        others: Sequence[Files] = (),
    ) -> tuple[list[_native.Run], list[str]]:
        """The runs or tables, with those of `others`, and the reader's notes."""
        overrides = None if self.dt is None else str(self.dt), self.time, self.columns, self.variable
        return _native.read([files.path for files in (self, *others)], role, overrides, sets)
