"""Reading NumPy, pandas, xarray and Dask objects as recordings, and answering in the same kind."""

from __future__ import annotations

import copy
import math
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from . import _labels, _native, _times
from ._errors import InputError, warn
from ._recording import KNOWN, Files, Recording, Sets, is_lazy
from ._results import Table


def _is_time_name(name: Any) -> bool:
    return isinstance(name, str) and _native.is_time_name(name)


def _is_dated(dtype: Any) -> bool:
    return dtype.kind in "mM" or dtype.name.startswith("period")


def _is(data: Any, module: str, *classes: str) -> bool:
    """`isinstance`, without importing an optional package that the caller isn't using."""
    return module in sys.modules and isinstance(
        data, tuple(getattr(sys.modules[module], name) for name in classes)
    )


@dataclass
class Clock:
    """A time column as numbers, and the way back."""

    name: Any
    labels: Any
    stamps: Any
    unit: float | None
    #: The date or duration from which `stamps` count seconds, if the labels are such.
    origin: Any = None

    @classmethod
    def of(cls, name: Any, labels: Any, unit: Any = None) -> Clock:
        stamps, origin = _times.counted(labels)
        if origin is not None:
            return cls(name, labels, stamps, 1.0, origin)
        # The CF conventions write "hours since 2024-01-31".
        stated = _native.seconds_per_unit(unit.partition(" since ")[0]) if isinstance(unit, str) else None
        return cls(name, labels, _values(labels), stated or _native.unit_in_name(str(name)))


def _values(labelled: Any) -> Any:
    if hasattr(labelled, "to_dask_array"):
        return labelled.astype(float).to_dask_array(lengths=True)
    if _is(labelled, "pandas", "DataFrame", "Series", "Index"):
        return (
            labelled.to_numpy(dtype=float, na_value=np.nan) if _is_numeric(labelled) else labelled.to_numpy()
        )
    return labelled


def _is_numeric(labelled: Any) -> bool:
    return all(
        dtype.kind in "fiub" for dtype in (labelled.dtypes if labelled.ndim == 2 else [labelled.dtype])
    )


@dataclass
class Given:
    """A caller's table. This base answers with arrays."""

    recording: Recording
    clock: Clock | None = None

    def answer(self, table: Table, *, is_future: bool = False) -> Any:
        """`table` in the caller's kind. It has the caller's rows, unless it `is_future`."""
        dated = replace(table, time=_times.dated(self.recording.origin, table.time))
        return dated.as_array(_labels.shape(table.channels))

    def time_labels(self, table: Table, is_future: bool) -> Any:
        if self.clock is None:
            return table.time if is_future else None
        return _times.dated(self.clock.origin, table.time) if is_future else self.clock.labels


@dataclass
class _Frame(Given):
    index: Any = None
    is_time_index: bool = False
    #: The caller's frame, if it is Dask's.
    lazy: Any = None

    @classmethod
    def of(cls, frame: Any, time: str | None, dt: Any, label: str) -> _Frame:
        frame = frame.to_frame() if frame.ndim == 1 else frame
        frame = _fixed(frame) if is_lazy(frame) else frame
        names, index, clock = list(frame.columns), frame.index, None
        timed = [name for name in names if _is_time_name(name)] or [
            n for n in names if _is_dated(frame[n].dtypes)
        ]
        timed = timed if time is None else [name for name in names if name == time]
        if len(timed) > 1:
            raise InputError(
                f"{label} has several time columns, {timed}. Name one with time=, and drop the others."
            )
        if timed:
            clock = Clock.of(timed[0], frame[timed[0]])
        elif levels := [own for own in _levels(index) if _is_index_of_time(own, time, own is index)]:
            clock = Clock.of(levels[0].name, levels[0])
        elif time is not None:
            raise InputError(f"{label} has no column {time!r} for time. Its columns are {names[:8]}.")
        is_kept = [
            name not in timed and dtype.kind in "fiub"
            for name, dtype in zip(names, frame.dtypes, strict=True)
        ]
        if skipped := [
            name for name, kept in zip(names, is_kept, strict=True) if not kept and name not in timed
        ]:
            warn(f"{label}: skipped {skipped}, which are not real numbers.")
        kept = frame.iloc[:, np.flatnonzero(is_kept).tolist()]
        is_numbered = list(kept.columns) == list(range(len(kept.columns)))
        recording = _recording(_values(kept), None if is_numbered else list(kept.columns), clock, dt, label)
        return cls(
            recording, clock if dt is None else None, index, not timed, frame if is_lazy(frame) else None
        )

    def answer(self, table: Table, *, is_future: bool = False) -> Any:
        import pandas as pd

        name = self.clock.name if self.clock else "t"
        if is_future:
            time = self.time_labels(table, is_future)
            if self.is_time_index:
                return _frame(table, pd.Index(time, name=name), None)
            return _frame(table, None, None if time is None else pd.Series(time, name=name))
        column = None if self.clock is None or self.is_time_index else name
        if self.lazy is None:
            return _frame(
                table, self.index, None if column is None or self.clock is None else self.clock.labels
            )

        import dask

        def cut(rows: slice) -> list[Any]:
            return [
                None if part is None else part[rows]
                for part in (table.values, table.sd, table.trusted, table.why)
            ]

        beside = partial(_beside, table.channels, column)
        parts = zip(self.lazy.to_delayed(), self.recording.partitions(), strict=True)
        empty = [None if part is None else np.empty(part.shape, part.dtype) for part in cut(slice(0))]
        frames = [dask.delayed(beside)(part, *cut(rows)) for part, rows in parts]
        return _from_delayed(frames, beside(self.lazy._meta, *empty), self.lazy)


def _levels(index: Any) -> list[Any]:
    count = getattr(index, "nlevels", 1)
    return [index] if count == 1 else [index.get_level_values(level) for level in range(count)]


def _is_index_of_time(level: Any, time: str | None, is_alone: bool) -> bool:
    if time is not None:
        return bool(level.name == time)
    return _is_time_name(level.name) or _is_dated(level.dtype) or (is_alone and level.dtype.kind == "f")


def _clock_names(data: Any, time: str | None) -> list[Any]:
    """An xarray object's variables that may be its clock, the likeliest first."""

    def is_clock(name: Any) -> bool:
        units = data[name].attrs.get("units")
        if isinstance(units, str) and units.strip() and name not in data.dims:
            is_of_time = " since " in units or _native.seconds_per_unit(units) is not None
            return is_of_time and (_is_time_name(name) or " since " in units)
        return _is_time_name(name) or data[name].dtype.kind in "mM"

    names = [name for name in (*data.coords, *getattr(data, "data_vars", ())) if data[name].ndim == 1]
    names = [name for name in names if (name == time if time else is_clock(name))]
    return sorted(names, key=lambda name: (not _is_time_name(name), name not in data.dims))


def _from_delayed(parts: list[Any], meta: Any, like: Any) -> Any:
    import dask.dataframe as dd

    # With verify_meta=False, some releases of Dask make a graph whose tasks depend on themselves.
    return dd.from_delayed(parts, meta, like.divisions if like.known_divisions else None)


def _fixed(frame: Any) -> Any:
    """The Dask frame with the same partitions for every column. Dask otherwise joins them as it sees fit."""
    frame = frame.optimize()
    return _from_delayed(frame.to_delayed(), frame._meta, frame)


def _beside(channels: list[str], column: Any, given: Any, *parts: Any) -> Any:
    """The answer to one partition."""
    return _frame(Table(channels, None, *parts), given.index, None if column is None else given[column])


def _frame(table: Table, index: Any, time: Any) -> Any:
    """The command's columns, after the series `time` if there is one."""
    import pandas as pd

    names = table.channels + [f"{name}_sd" for name in table.channels if table.sd is not None]
    frame = pd.DataFrame(
        table.values if table.sd is None else np.hstack([table.values, table.sd]), index, names
    )
    frame["trusted_" if "trusted" in names else "trusted"] = table.trusted
    if table.why is not None:
        frame["why_" if "why" in names else "why"] = pd.array(table.why, "string")
    if time is not None:
        frame.insert(0, time.name, time.array, allow_duplicates=True)
    return frame


@dataclass
class _Labelled(Given):
    dim: str = "time"
    is_dataset: bool = False
    attrs: Any = None

    @classmethod
    def of(cls, data: Any, time: str | None, dt: Any, label: str) -> _Labelled:
        is_dataset = _is(data, "xarray", "Dataset")
        named = _clock_names(data, time)
        dims = [dim for dim in data.dims if (dim == time if time else _is_time_name(dim))]
        if not (named or dims) and (time or len(data.dims) != 1):
            raise InputError(f"which of {list(data.dims)} is time in {label}? Name it with time=.")
        dim = data[named[0]].dims[0] if named else (dims or list(data.dims))[0]
        clock, attrs = None, {}
        if named:
            attrs = data[named[0]].attrs
            labels = data[named[0]].variable
            # Only an index keeps a time zone.
            labels = labels.to_index() if labels.dtype.kind == "M" else labels.values
            clock = Clock.of(named[0], labels, attrs.get("units"))
        arrays = [data]
        if is_dataset:
            bounds = [
                own.attrs.get("bounds") or own.encoding.get("bounds") for own in data.variables.values()
            ]
            aside = [*named, *bounds, *(f"{name}_{end}" for name in named for end in ("bnds", "bounds"))]
            arrays = [own for name, own in data.data_vars.items() if dim in own.dims and name not in aside]
            arrays = [own for own in arrays if own.dtype.kind not in "mM"]
        if not arrays:
            raise InputError(f"{label} has no variable along {dim}.")
        channels, columns = [], []
        for array in (array.transpose(dim, ...) for array in arrays):
            grid = {str(other): array[other].values.tolist() for other in array.dims[1:]}
            if not is_dataset and len(grid) == 1 and array[array.dims[1]].dtype.kind in "OU":
                channels += next(iter(grid.values()))
            else:
                channels += _labels.of_grid("c" if array.name is None else str(array.name), grid)
            columns.append(array.data if len(arrays) == 1 else array.data.reshape(len(array), -1))
        values = columns[0] if len(columns) == 1 else np.concatenate(columns, axis=1)
        return cls(
            _recording(values, channels, clock, dt, label),
            clock if dt is None else None,
            dim,
            is_dataset,
            attrs,
        )

    def answer(self, table: Table, *, is_future: bool = False) -> Any:
        import xarray as xr

        coords: dict[Any, Any] = {"trusted": (self.dim, table.trusted)}
        if table.why is not None:
            coords["why"] = (self.dim, table.why)
        if (time := self.time_labels(table, is_future)) is not None:
            coords[self.clock.name if self.clock else self.dim] = (self.dim, time, self.attrs)
        variables = _labels.variables(table.channels)
        if not self.is_dataset and not (len(variables) == 1 and variables[0][1]):
            variables = [("c", {"channel": table.channels})]
        arrays, start = {}, 0
        for name, grid in variables:
            shape = tuple(map(len, grid.values()))
            columns = slice(start, start := start + math.prod(shape))
            for key, part in ((name, table.values), (f"{name}_sd", table.sd)):
                if part is not None:
                    cells = part[:, columns].reshape(len(part), *shape)
                    arrays[key] = xr.DataArray(cells, grid, (self.dim, *grid), None if name == "c" else key)
        if self.is_dataset:
            return xr.Dataset(arrays, coords)
        values, *sd = arrays.values()
        return values.assign_coords(coords | ({"sd": sd[0].variable} if sd else {}))


def _recording(values: Any, channels: Any, clock: Clock | None, dt: Any, label: str) -> Recording:
    if clock is None or dt is not None:
        return Recording(values, dt=dt, channels=channels, label=label)
    recording = Recording(values, clock.stamps, channels=channels, unit=clock.unit, label=label)
    recording.origin = clock.origin
    return recording


def as_files(data: Any, time: Any, dt: Any) -> Files | None:
    """`data` as files, if it names any."""
    files = Files(data) if isinstance(data, str | os.PathLike) else data
    if not isinstance(files, Files):
        return None
    if not isinstance(time, str | None):
        raise InputError("for a file, time= is the name of a column.")
    return replace(files, time=files.time or time, dt=files.dt or dt)


def given(data: Any, time: Any, dt: Any, label: str) -> Given:
    """One table. `time` names its time column, or is an array's stamps."""
    is_frame = _is(data, "pandas", "DataFrame", "Series") or hasattr(data, "to_dask_array")
    if is_frame or _is(data, "xarray", "DataArray", "Dataset"):
        time = getattr(time, "name", None) or time
        if not isinstance(time, str | None):
            raise InputError(f"{label} has labels, so time= must be the name of one.")
        return (_Frame if is_frame else _Labelled).of(data, time, dt, label)
    if isinstance(data, Recording):
        recording = copy.copy(data)
        if dt is not None and data.stamps() is None:
            recording = Recording(data.values, dt=dt, channels=data.channels, unit=data.unit)
            recording.is_named = data.is_named
        recording.label = label if data.label == "the array" else data.label
        return Given(recording)
    return Given(Recording(data, None if isinstance(time, str) else time, dt=dt, label=label))


def is_by_set(data: Any) -> bool:
    return isinstance(data, Mapping) and not _is(data, "xarray", "Dataset")


def table_of(data: Any, sets: Sets, time: Any, dt: Any, label: str) -> Given:
    """A table of `sets`. An array has their columns in order, and a mapping has an entry for each."""
    if is_by_set(data):
        if found := aligned(parts_of(data, sets, time, dt, label), label):
            return found
        raise InputError(
            f"the sets in {label} must have the same rows. Join them on time, with NaN for empty cells."
        )
    found = given(data, time, dt, label)
    if not found.recording.is_named:
        names = [_in_full(name, channel) for name, channels in sets for channel in channels]
        if len(names) != len(found.recording.channels):
            widths = " and ".join(
                f"{name or 'what is known besides'} has {len(channels)}" for name, channels in sets
            )
            raise InputError(
                f"{label} has {len(found.recording.channels)} columns, but {widths}. Rows must be instants."
            )
        found.recording.channels = names
    return found


def _in_full(name: str, channel: str) -> str:
    return channel if name == KNOWN else f"{name}.{channel}"


def parts_of(data: Mapping[Any, Any], sets: Sets, time: Any, dt: Any, label: str) -> dict[str, Given | Files]:
    """Each set's entry in a mapping. Its channels are called as in the set."""
    known = dict(sets)
    stamps = [data[key] for key in data if key not in known and _is_time_name(key)]
    if len(data) - len(stamps) != sum(key in known for key in data) or len(data) == len(stamps):
        raise InputError(f"{label} has the keys {list(data)}, but they must be among {list(known)}, or time.")
    parts: dict[str, Given | Files] = {}
    for name in (name for name in data if name in known):
        settings = stamps[0] if stamps else time, dt
        part = as_files(data[name], *settings) or table_of(
            data[name], [(name, known[name])], *settings, f"{name} in {label}"
        )
        if isinstance(part, Given):
            part.recording.channels = [
                channel.removeprefix(f"{name}.") for channel in part.recording.channels
            ]
        parts[name] = part
    return parts


def aligned(parts: Mapping[str, Given | Files], label: str) -> Given | None:
    """The sets side by side, if they have the same rows."""
    given = {name: part for name, part in parts.items() if isinstance(part, Given)}
    if len(given) < len(parts):
        return None
    timed = [part for part in given.values() if part.recording.stamps() is not None] or list(given.values())
    first, all_rows = timed[0].recording, [part.recording for part in given.values()]
    is_aligned = len({part.recording.origin for part in timed}) == 1 and all(
        np.array_equal(part.recording.stamps(), first.stamps()) for part in timed
    )
    if not is_aligned or any(len(rows) != len(first) for rows in all_rows):
        return None
    columns = [rows.values.reshape(len(first), len(rows.channels)) for rows in all_rows]
    columns = [
        np.ma.filled(each.astype(float), np.nan) if np.ma.isMaskedArray(each) else each for each in columns
    ]
    channels = [f"{name}.{channel}" for name, part in given.items() for channel in part.recording.channels]
    joined = Recording(
        np.concatenate(columns, axis=1), first.stamps(), channels=channels, unit=first.unit, label=label
    )
    joined.origin = first.origin
    return replace(timed[0], recording=joined)


def with_only(found: Given, sets: Sets, columns: Sequence[str]) -> Given:
    """The table of `sets` with all channels but `columns` empty. An array has just those, in order."""
    recording = found.recording
    columns = [*columns, *dict(sets).get(KNOWN, [])]
    own = recording.channels if recording.is_named else list(columns)
    places = {name: place for place, name in enumerate(own) if name in columns}
    spellings = [(_in_full(name, channel), channel) for name, channels in sets for channel in channels]
    taken = [places.get(full, places.get(short, -1)) for full, short in spellings]
    if len(own) != len(recording.channels) or not columns or len(set(taken) - {-1}) != len(set(columns)):
        raise InputError(
            f"the columns {list(columns)} must each be in the table, and be a channel of the source."
        )
    only = copy.copy(recording)
    only.values = recording.values.reshape(len(recording), len(own))[:, taken] * np.where(
        np.array(taken) < 0, np.nan, 1
    )
    only.channels, only.is_named = [full for full, _ in spellings], True
    return replace(found, recording=only)
