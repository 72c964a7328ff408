"""Which channel has failed or drifted, and from when."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import _native, _rows, _times
from ._results import Floats


class Finding(NamedTuple):
    """A channel that is at fault."""

    set: str
    channel: str
    #: What it does, in words that follow its name.
    cause: str
    #: When that began and when it was found, on the recording's clock.
    since: float
    found: float


class Watch:
    """Each channel of a recording beside all the others. Make one with `Model.watch`."""

    def __init__(self, native: _native.Watch) -> None:
        self._native = native
        self._text, facts, time, residuals = native.describe()
        #: Everything, as `koopfuse watch --json` gives it.
        self.fields: dict[str, Any] = json.loads(facts)
        #: The channels that are at fault, in the order in which they were found.
        self.faults = [Finding(**fault) for fault in self.fields["faults"]]
        #: The set and the name of each column of `residuals`.
        self.channels: list[tuple[str, str]] = [
            (own["set"], own["channel"]) for own in self.fields["channels"]
        ]
        self.time: Floats = np.frombuffer(time)
        #: Each row's misses, in standard deviations.
        self.residuals: Floats = np.frombuffer(residuals).reshape(-1, len(self.channels))

    def __repr__(self) -> str:
        return self._text.rstrip()


class Watcher:
    """Watches each row as it arrives. Make one with `Model.watcher`."""

    def __init__(self, model: _native.Model, channels: Sequence[str]) -> None:
        self._model, self._origin = model, None
        self._native = model.watcher(channels, None)
        #: The channels that `push` takes, in order.
        self.inputs = list(channels)

    def push(self, row: Any, time: Any = None) -> Floats:
        """Takes a row in order or by name, and gives each channel's normalised residual.

        `time` is a number in the unit of the first set's runs, or a date or a timedelta. Those count in
        seconds from the first row's.
        """
        if _times.is_time(time):
            if self._origin is None:
                self._origin, self._native = time, self._model.watcher(self.inputs, 1.0)
            time = _times.seconds(time - self._origin)
        return np.frombuffer(self._native.push(time, _rows.cells(row, self.inputs)))

    @property
    def faults(self) -> list[Finding]:
        """The channels that have been found at fault so far."""
        return [Finding(**fault) for fault in json.loads(self._native.faults())]
