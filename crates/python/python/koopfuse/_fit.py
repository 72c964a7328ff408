"""Learning a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from . import _kinds, _native, _times
from ._cluster import RemoteRuns
from ._errors import InputError, warn
from ._joint import Joint
from ._model import Model
from ._recording import Files, Recording, grouped, is_lazy
from ._results import Spectrum

Method = Literal["auto", "paper", "refined", "paired"]
#: The key that stands for the joint tables, in `dt`, `time` and `window`.
JOINT = "joint"
#: The reader's notes that become warnings.
MOST_NOTES = 5


def fit(
    sensors: Mapping[str, Any],
    joint: Any,
    *,
    dt: _times.Time | Mapping[str, _times.Time] | None = None,
    time: str | Mapping[str, str] | None = None,
    window: _times.Window | Mapping[str, _times.Window] | None = None,
    lag: Mapping[str, _times.Time] | None = None,
    method: Method = "auto",
    delays: Mapping[str, int] | None = None,
    client: Any = None,
) -> Model:
    """Learns a model from each sensor set's own runs and a few rows that were recorded together.

    Parameters
    ----------
    sensors
        For each set's name, a run or a list of runs: NumPy or Dask arrays whose rows are instants, data
        frames, xarray objects, `Recording`s, or paths.
    joint
        A table of two or more sets' channels, or a list of such. Its columns are matched by name, or it
        is a mapping from sets' names to their rows, with the stamps under "time". Without stamps, rows
        are separate instants. In a mapping each set may have its own stamps, or be a file, on one clock.
    dt, time
        The time between rows, and the name of the time column: one for all, or one for each set. A single
        `dt` is not applied to joint tables; give theirs under the key "joint".
    window
        The first and the last time to keep of each run, either of which may be None. It is given as `dt` is.
    lag
        For a set whose stamps in the joint data are late, by how much.
    method
        "refined" is the dynamics alone, "paired" is regression on the joint rows alone, and "auto" combines
        them. "paper" is the published procedure, which needs data without noise.
    delays
        For the published procedure, how many earlier rows go with each row of a set.
    client
        A `distributed.Client`, whose workers then read the files and Dask arrays.

    Raises
    ------
    InputError
        If the arguments don't fit together.
    RefusedError
        If the data support no sound model.
    """
    fusion, sets = _gather(sensors, dt, time, window, method, delays, client)
    if unknown := set(lag or {}) - set(sensors):
        raise InputError(f"there is no set called {unknown.pop()!r}. The sets are {list(sensors)}.")
    step = dt.get(JOINT) if isinstance(dt, Mapping) else None
    span = window.get(JOINT) if isinstance(window, Mapping) else None
    lags = {name: _times.text(late) for name, late in (lag or {}).items()}
    _add_joint(fusion, joint, Joint(sets, _own(time, JOINT), step, span, lags, []))
    model = Model(fusion.fit())
    for warning in model.summary["warnings"]:
        warn(warning)
    return model


def spectrum(
    runs: Any,
    *,
    dt: _times.Time | None = None,
    time: str | None = None,
    window: _times.Window | None = None,
    method: Method = "auto",
    client: Any = None,
) -> Spectrum:
    """One sensor set's eigenvalues, before any joint data exist. The arguments are as for `fit`."""
    fusion, _ = _gather({"the set": runs}, dt, time, window, method, None, client)
    return Spectrum(*fusion.spectra()[0])


def _own(setting: Any, name: str) -> Any:
    return setting.get(name) if isinstance(setting, Mapping) else setting


def _listed(data: Any) -> list[Any]:
    """The runs in `data`. Nested lists of plain numbers are one run, and an array always is."""

    def is_row(item: Any) -> bool:
        return isinstance(item, int | float) or (isinstance(item, list | tuple) and np.ndim(item[:1]) == 1)

    if isinstance(data, list | tuple):
        return [data] if data and is_row(data[0]) else list(data)
    return [data]


def _note(notes: Sequence[str]) -> None:
    for note in notes[:MOST_NOTES]:
        warn(note)


def _add_joint(fusion: _native.Fusion, data: Any, joint: Joint) -> None:
    for number, table in enumerate(_listed(data), 1):
        for each in joint.tables(table, f"joint table {number}"):
            fusion.joint(each)
    _note(joint.notes)


def _gather(
    sensors: Mapping[str, Any],
    dt: Any,
    time: Any,
    window: Any,
    method: str,
    delays: Mapping[str, int] | None,
    client: Any,
) -> tuple[_native.Fusion, list[tuple[str, list[str]]]]:
    """A fusion of the sets, and each one's channels."""
    if not isinstance(sensors, Mapping) or not all(isinstance(name, str) for name in sensors):
        raise InputError('give the sets by name, as in {"probe": probe_runs, "camera": camera_runs}.')
    for setting in (dt, time, window):
        if isinstance(setting, Mapping) and (unknown := set(setting) - {*sensors, JOINT}):
            raise InputError(f"there is no set called {unknown.pop()!r}. The sets are {list(sensors)}.")
    fusion, sets = _native.Fusion(method), []
    for name, count in (delays or {}).items():
        if count < 0:
            raise InputError(f"the delays of {name} can't be negative.")
        fusion.delays(name, count)
    for name, data in sensors.items():
        settings = _own(time, name), _own(dt, name)
        runs = [
            _kinds.as_files(run, *settings)
            or _kinds.given(run, *settings, f"run {number} of {name}").recording
            for number, run in enumerate(_listed(data), 1)
        ]
        if not runs:
            raise InputError(f"the set {name} has no runs. Give it one recording at least.")
        if (span := _own(window, name)) is not None:
            runs = [
                replace(run, window=run.window or span) if isinstance(run, Files) else run.within(span)
                for run in runs
            ]
            runs = [run for run in runs if isinstance(run, Files) or len(run)]
            if not runs:
                raise InputError(f"no row of the set {name} is within the window {span}.")
        if client is not None and any(isinstance(run, Files) or is_lazy(run.values) for run in runs):
            remote = RemoteRuns(client, runs)
            fusion.remote(name, len(remote.runs), remote.summarise)
            channels, notes = remote.channels, remote.notes
        else:
            opened, notes = _opened(runs)
            fusion.sensor(name, opened)
            channels = opened[0].channels
        _note(notes)
        sets.append((name, channels))
    return fusion, sets


def _opened(runs: Sequence[Files | Recording]) -> tuple[list[_native.Run], list[str]]:
    parts = [
        each[0].open("runs", others=each[1:]) if isinstance(each, list) else ([each.open()], [])
        for each in grouped(runs)
    ]
    return [run for own, _ in parts for run in own], [note for _, own in parts for note in own]
