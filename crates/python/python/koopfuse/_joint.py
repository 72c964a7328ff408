"""Joint data: one table of several sets, or a recording from each logger."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from . import _kinds, _native, _times
from ._errors import InputError
from ._recording import KNOWN, Files, Recording, Sets


@dataclass
class Joint:
    """How the joint data are read. It collects the reader's notes."""

    sets: Sets
    time: str | None
    dt: Any
    window: _times.Window | None
    #: How late each set's stamps are, as text.
    lags: Mapping[str, str]
    notes: list[str]

    def tables(self, data: Any, label: str) -> list[_native.Run]:
        if files := _kinds.as_files(data, self.time, self.dt):
            tables = self._read(files, "joint", self.sets)
        elif not _kinds.is_by_set(data):
            tables = [
                self._within(_kinds.table_of(data, self.sets, self.time, self.dt, label).recording).open()
            ]
        elif given := _kinds.aligned(
            parts := _kinds.parts_of(data, self.sets, self.time, self.dt, label), label
        ):
            tables = [self._within(given.recording).open()]
        else:
            runs = zip(parts, self.apart(parts, label), strict=True)
            own = [channel for name, channels in self.sets if name != KNOWN for channel in channels]
            return [_native.merge([(name, run, self.lags.get(name)) for name, run in runs], own)]
        for name, channels in self.sets:
            if name in self.lags:
                tables = [table.without_lag(name, channels, self.lags[name]) for table in tables]
        return tables

    def _read(self, files: Files, role: Any, sets: Sets) -> list[_native.Run]:
        tables, notes = replace(files, window=files.window or self.window).open(role, sets)
        self.notes += notes
        return tables

    def _within(self, recording: Recording) -> Recording:
        part = recording.within(self.window)
        if len(part) == 0 < len(recording):
            raise InputError(f"no row of {recording.label} is within the window {self.window}.")
        return part

    def apart(self, parts: Mapping[str, _kinds.Given | Files], label: str) -> list[_native.Run]:
        """Each set's run, with dates counted from one origin."""
        files = {name: part for name, part in parts.items() if isinstance(part, Files)}
        if len(files) == len(parts):
            read = [
                self._read(part, "part", [own for own in self.sets if own[0] in (name, KNOWN)])
                for name, part in files.items()
            ]
            if any(len(runs) != 1 for runs in read):
                raise InputError(f"each file in {label} must hold one run, on a clock that rises.")
            return [run for (run,) in read]
        recordings = [part.recording for part in parts.values() if isinstance(part, _kinds.Given)]
        if files or any(recording.stamps() is None for recording in recordings):
            raise InputError(
                f"the sets in {label} must have the same rows, or each a time of its own, or all be files."
            )
        runs = []
        for recording in (copy.copy(self._within(each)) for each in recordings):
            if recording.origin is not None or recordings[0].origin is not None:
                try:
                    recording.time = recording.time + _times.seconds(recording.origin - recordings[0].origin)
                except TypeError:
                    raise InputError(
                        f"the sets in {label} must all have dates of one kind, or all plain numbers."
                    ) from None
            runs.append(recording.open())
        return runs
