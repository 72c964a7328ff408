"""The two forms in which rows reach the library: arrays, and files."""

from __future__ import annotations

import copy
import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from . import _labels, _native, _times
from ._errors import InputError

#: The cells that are converted and handed over at a time.
BLOCK_CELLS = 1 << 19

#: The name under which the conditions and the inputs stand among sets.
KNOWN = ""
#: Sensor sets' names, with their channels.
Sets = Sequence[tuple[str, Sequence[str]]]


def is_lazy(data: Any) -> bool:
    return hasattr(data, "__dask_graph__") and data.__dask_graph__() is not None


def _numbers(data: Any, what: str) -> Any:
    """`data` as an array of real numbers, without a copy where that is possible."""
    try:
        has_masks = isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data))
        array: Any = data if is_lazy(data) else np.ma.stack(data) if has_masks else np.asanyarray(data)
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
    stamp a row, or the step `dt`; `unit` is theirs, such as "ms" or a number of seconds. Dates and
    timedeltas have their own.
    """

    def __init__(
        self,
        values: Any,
        time: Any = None,
        *,
        dt: Any = None,
        channels: Sequence[str] | None = None,
        unit: str | float | None = None,
        label: str = "the array",
    ) -> None:
        values = _numbers(values, label)
        width = math.prod(values.shape[1:])
        self.values = values.reshape(len(values), width) if is_lazy(values) else values
        #: The date or timedelta from which `time` counts seconds, if it was given as such.
        self.origin: Any = None
        if time is not None and dt is None:
            time, self.origin = _times.counted(time)
        if isinstance(dt, str) and (step := _native.in_unit(dt, 1.0)) is not None:
            dt, unit = step, 1.0 if _native.in_unit(dt, None) is None else unit
        if self.origin is not None or _times.is_length(dt):
            dt, unit = None if dt is None else _times.seconds(dt), 1.0
        self.time: Any = None if time is None or dt is not None else _numbers(time, f"the time of {label}")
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

    def within(self, window: _times.Window | None) -> Recording:
        """The rows whose time is within `window`."""
        text = _times.window_text(window)
        if text is None:
            return self
        if self.stamps() is None:
            raise InputError(f"{self.label} has no time for a window to go by. Give dt or time.")
        first, last = (
            _native.in_unit(end, self.unit) if end else open_end
            for end, open_end in zip(text.split(":", 1), (-math.inf, math.inf), strict=True)
        )
        if first is None or last is None:
            raise InputError(
                f"the window {window!r} must be numbers, with a unit only if {self.label} states one."
            )
        stamps = np.ma.filled(np.asanyarray(self.stamps(), float), np.nan)
        # A stamp that is computed may miss a typed one by its rounding.
        slack = 4 * np.finfo(float).eps * np.abs(stamps)
        kept = np.flatnonzero((first - slack <= stamps) & (stamps <= last + slack))
        is_span = len(kept) > 0 and kept[-1] - kept[0] + 1 == len(kept)
        rows = slice(kept[0], kept[-1] + 1) if is_span else kept
        part = copy.copy(self)
        part.values, part.time, part.dt = self.values[rows], stamps[rows], None
        return part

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
    dt: _times.Time | None = None
    time: str | None = None
    columns: Sequence[str] | None = None
    variable: str | None = None
    window: _times.Window | None = None

    def overrides(self) -> _native._Overrides:
        dt = None if self.dt is None else _times.text(self.dt)
        return dt, self.time, self.columns, self.variable, _times.window_text(self.window)

    def open(
        self,
        role: Literal["runs", "joint", "part", "table"],
        sets: Sets = (),
        others: Sequence[Files] = (),
    ) -> tuple[list[_native.Run], list[str]]:
        """The runs or tables, with those of `others`, and the reader's notes."""
        return _native.read([files.path for files in (self, *others)], role, self.overrides(), sets, None)


def grouped(runs: Sequence[Files | Recording]) -> list[list[Files] | Recording]:
    """A set's runs, with its files as one group if they are all read alike, and so are checked together."""
    files = [run for run in runs if isinstance(run, Files)]
    if len(files) == len(runs) and all(each.overrides() == files[0].overrides() for each in files):
        return [files]
    return [[run] if isinstance(run, Files) else run for run in runs]
