"""Loggers that each have their own clock."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _kinds, _native
from ._errors import warn
from ._joint import Joint
from ._recording import Recording


class Alignment:
    """Several loggers' recordings as one table. Make one with `align`."""

    def __init__(self, native: _native.Run) -> None:
        self._text, facts, time, values = native.alignment()
        #: For each logger but the first, its offset and drift with their sd, as `align --json` gives them.
        self.clocks: list[dict[str, Any]] = json.loads(facts)["clocks"]
        #: The rows on the first logger's clock, with channels called `set.channel`.
        self.table = Recording(
            np.frombuffer(values).reshape(-1, len(native.channels)),
            np.frombuffer(time),
            channels=native.channels,
            unit=native.unit,
        )

    def __repr__(self) -> str:
        return self._text.rstrip()


def align(recordings: Mapping[str, Any], *, time: str | None = None) -> Alignment:
    """Finds the offset and the drift between each set's recording and the first one, and merges them.

    The clocks are tied by a channel that the recordings share by name, by a tap, or by irregular motion.
    `fit` does the same with joint data that are given in this form.
    """
    parts = {
        name: _kinds.as_files(data, time, None) or _kinds.given(data, time, None, name)
        for name, data in recordings.items()
    }
    joint = Joint([], time, None, None, {}, [])
    runs = joint.apart(parts, "the recordings")
    for note in joint.notes:
        warn(note)
    return Alignment(_native.merge([(name, run, None) for name, run in zip(parts, runs, strict=True)], []))
