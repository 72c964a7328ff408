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
from ._recording import KNOWN, Files, Recording, grouped, is_lazy
from ._results import Comparison, Spectrum

Method = Literal["auto", "paper", "refined", "paired"]
Dynamics = Literal["steady", "cycle", "ringdown", "relaxation", "driven"]
#: One set's channels, with or without its name.
Channels = str | Sequence[str] | Mapping[str, str | Sequence[str]]
#: Columns' names. For one that was not logged, its value in each run of each set, and of "joint".
Conditions = str | Sequence[str] | Mapping[str, Mapping[str, Sequence[float]] | None]
#: The key that stands for the joint tables, in `dt`, `time` and `window`.
JOINT = "joint"
#: The reader's notes that become warnings.
MOST_NOTES = 5


def fit(
    sensors: Mapping[str, Any],
    joint: Any = (),
    *,
    condition: Conditions = (),
    input: str | Sequence[str] = (),
    dt: _times.Time | Mapping[str, _times.Time] | None = None,
    time: str | Mapping[str, str] | None = None,
    window: _times.Window | Mapping[str, _times.Window] | None = None,
    lag: Mapping[str, _times.Time] | None = None,
    method: Method = "auto",
    period: _times.Time | None = None,
    dynamics: Dynamics | None = None,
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
        are separate instants. In a mapping each set may have its own stamps, or be a file, and the clocks
        are then aligned as by `align`.
    condition
        Up to two columns of every table that measure the operating point. For one that was not logged, give
        its values as in ``{"speed": {"probe": [18, 24], "camera": [18, 24], "joint": [18]}}``.
    input
        Columns of every table that hold a known drive. With one, `joint` may be left out.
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
    period, dynamics
        What you know of the system: a rough period, and the kind of its motion. Neither is ever needed.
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
    fusion = _fusion(method, period, dynamics, delays)
    fusion.known(_names(condition), _names(input))
    known = _names(condition) + _names(input)
    gathered, labels = _gather(fusion, sensors, dt, time, window, client)
    sets = [(name, [own for own in channels if own not in known]) for name, channels in gathered]
    files = [_kinds.as_files(table, None, None) for table in _listed(joint)]
    labels[JOINT] = [str(own.path) if own else f"joint table {place}" for place, own in enumerate(files, 1)]
    noted = _noted(fusion, condition, labels)
    if columns := [name for name in known if name not in noted]:
        sets.append((KNOWN, columns))
    if unknown := set(lag or {}) - set(sensors):
        raise InputError(f"there is no set called {unknown.pop()!r}. The sets are {list(sensors)}.")
    step = dt.get(JOINT) if isinstance(dt, Mapping) else None
    span = window.get(JOINT) if isinstance(window, Mapping) else None
    lags = {name: _times.text(late) for name, late in (lag or {}).items()}
    for table in _tables(joint, Joint(sets, _own(time, JOINT), step, span, lags, []), "joint table"):
        fusion.joint(table)
    model = Model(fusion.fit())
    for warning in model.summary["warnings"]:
        warn(warning)
    return model


def spectrum(
    runs: Any,
    *,
    condition: str | Sequence[str] = (),
    dt: _times.Time | None = None,
    time: str | None = None,
    window: _times.Window | None = None,
    method: Method = "auto",
    period: _times.Time | None = None,
    dynamics: Dynamics | None = None,
    client: Any = None,
) -> Spectrum:
    """One sensor set's eigenvalues, before any joint data exist. The arguments are as for `fit`."""
    fusion = _fusion(method, period, dynamics, None)
    fusion.known(_names(condition), [])
    _gather(fusion, {"the set": runs}, dt, time, window, client)
    return Spectrum(*fusion.spectra()[0])


def compare(
    recordings: Any,
    source: Channels,
    target: Channels,
    *,
    lengths: Sequence[float] | None = None,
    period: _times.Time | None = None,
    draws: int = 3,
    dt: _times.Time | None = None,
    time: str | None = None,
    window: _times.Window | None = None,
) -> Comparison:
    """Shows how much joint data a fit needs, from recordings in which both sets ran throughout.

    The rows are dealt into each set's own runs, the joint data and a test, and none serves twice. Every
    method is then fitted at each length of joint data, which takes as long as some twenty fits.

    Parameters
    ----------
    recordings
        A table of both sets' channels with a time, or a list of such, of any kind that `fit` takes as joint.
    source, target
        Each set's channels, as a list, or under the set's name as in ``{"accel": ["ax", "ay"]}``.
    lengths
        The lengths of joint data to try, in periods. By default they go from a quarter to twenty.
    period
        The time in which `lengths` are counted. By default it comes from the autocorrelation.
    draws
        How many ways to deal the rows.
    dt, time, window
        As for `fit`.
    """
    if draws < 1:
        raise InputError(f"draws is a count, so it can't be {draws}.")
    sets = [_named(source, "source"), _named(target, "target")]
    tables = _tables(recordings, Joint(sets, time, dt, window, {}, []), "recording")
    if not tables:
        raise InputError("give one recording at least.")
    own = None if period is None else _times.in_unit(period, tables[0].unit, "period")
    periods = None if lengths is None else list(lengths)
    return Comparison(*_native.compare(sets[0], sets[1], tables, own, periods, draws))


def _named(channels: Channels, unnamed: str) -> tuple[str, list[str]]:
    named = channels if isinstance(channels, Mapping) else {unnamed: channels}
    if len(named) != 1:
        raise InputError(f"the {unnamed} must be one set, not {list(named)}.")
    ((name, own),) = named.items()
    return name, [own] if isinstance(own, str) else [str(channel) for channel in own]


def _fusion(
    method: str, period: _times.Time | None, dynamics: str | None, delays: Mapping[str, int] | None
) -> _native.Fusion:
    fusion = _native.Fusion(method, None if period is None else _times.text(period), dynamics)
    for name, count in (delays or {}).items():
        if count < 0:
            raise InputError(f"the delays of {name} can't be negative.")
        fusion.delays(name, count)
    return fusion


def _names(names: Conditions) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _noted(fusion: _native.Fusion, conditions: Conditions, labels: Mapping[str, list[str]]) -> list[str]:
    """Gives each recording its values of the conditions that were not logged, and returns their names."""
    noted = {name: own for name, own in conditions.items() if own} if isinstance(conditions, Mapping) else {}
    for name, values in noted.items():
        for key, own in labels.items():
            if len(values.get(key, ())) != len(own):
                raise InputError(f"{name} needs {len(own)} values under {key!r}: one for each recording.")
            for label, value in zip(own, values.get(key, ()), strict=True):
                fusion.condition_at(name, label, value)
    return list(noted)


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


def _tables(data: Any, joint: Joint, label: str) -> list[_native.Run]:
    numbered = enumerate(_listed(data), 1)
    tables = [each for number, table in numbered for each in joint.tables(table, f"{label} {number}")]
    _note(joint.notes)
    return tables


def _gather(
    fusion: _native.Fusion,
    sensors: Mapping[str, Any],
    dt: Any,
    time: Any,
    window: Any,
    client: Any,
) -> tuple[list[tuple[str, list[str]]], dict[str, list[str]]]:
    """Adds the sets to `fusion`, and gives each one's channels and its runs' labels."""
    if not isinstance(sensors, Mapping) or not all(isinstance(name, str) for name in sensors):
        raise InputError('give the sets by name, as in {"probe": probe_runs, "camera": camera_runs}.')
    for setting in (dt, time, window):
        if isinstance(setting, Mapping) and (unknown := set(setting) - {*sensors, JOINT}):
            raise InputError(f"there is no set called {unknown.pop()!r}. The sets are {list(sensors)}.")
    sets, labels = [], {}
    for name, data in sensors.items():
        settings = _own(time, name), _own(dt, name)
        runs = [
            _kinds.as_files(run, *settings)
            or _kinds.given(run, *settings, f"run {number} of {name}").recording
            for number, run in enumerate(_listed(data), 1)
        ]
        if not runs:
            raise InputError(f"the set {name} has no runs. Give it one recording at least.")
        labels[name] = [str(run.path) if isinstance(run, Files) else run.label for run in runs]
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
    return sets, labels


def _opened(runs: Sequence[Files | Recording]) -> tuple[list[_native.Run], list[str]]:
    parts = [
        each[0].open("runs", others=each[1:]) if isinstance(each, list) else ([each.open()], [])
        for each in grouped(runs)
    ]
    return [run for own, _ in parts for run in own], [note for _, own in parts for note in own]
