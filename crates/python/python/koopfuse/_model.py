"""A fitted model, and the streaming estimator."""

from __future__ import annotations

import json
import os
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from . import _kinds, _labels, _native, _rows, _times
from ._cluster import Settings, predict_partitions
from ._errors import InputError, warn
from ._recording import KNOWN, Files, is_lazy
from ._results import Floats, Report, Score, Table, eigenvalues
from ._watch import Watch, Watcher

#: A sound model doubts up to this share of ordinary rows.
USUAL_DOUBT = 0.05
#: The rows that a pickled estimator is resumed from, and their cells, at most.
KEPT_ROWS, KEPT_CELLS = 20_000, 1 << 21


def load(path: str | os.PathLike[str]) -> Model:
    """Reads a model that `Model.save` or the command line wrote."""
    return Model(_native.Model.load(path))


def _unpickled(contents: bytes) -> Model:
    return Model(_native.Model(contents))


def _sources(source: str | Sequence[str]) -> list[str]:
    return [source] if isinstance(source, str) else list(source)


class Model:
    """Sensor sets in shared coordinates. Make one with `fit` or `load`.

    In each method, `data` is one table of any kind that `fit` takes, and the answer is of the same kind.
    `source` is a set's name, or a list of names. `time` is the name of the time column, or an array's
    stamps; `dt` is the step.
    """

    def __init__(self, native: _native.Model) -> None:
        self._native = native
        self._text, facts = native.summary()
        #: Everything that `koopfuse inspect --json` gives.
        self.summary: dict[str, Any] = json.loads(facts)
        #: Each set's channels.
        self.channels: dict[str, list[str]] = {
            each["name"]: each["channels"] for each in self.summary["sets"]
        }
        known = self.summary["inputs"] + self.summary["conditions"]
        #: The inputs and the conditions that a table needs after a source's channels.
        self.known: list[str] = [own["name"] for own in known if own["value"] is None]
        #: Those of the coordinates, in continuous time. A conjugate pair is listed once.
        self.eigenvalues = eigenvalues(self.summary["coordinates"])

    def __repr__(self) -> str:
        return self._text.rstrip()

    def _repr_html_(self) -> str:
        return self.report()._repr_html_()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._native.to_bytes(),)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a model file. If that fails, whatever was at `path` stays as it was."""
        self._native.save(path)

    def at(self, **conditions: float) -> Model:
        """The model at these values of its conditions, for tables that have no column for them."""
        native = self._native
        for name, value in conditions.items():
            native = native.at(name, value)
        return Model(native)

    def choose(self, source: str, target: str, keep: int) -> list[dict[str, Any]]:
        """Which `keep` channels of `source` to keep: `channels` with an `expected_error`, the best first."""
        if keep < 1:
            raise InputError(f"keep is a count of channels, so it can't be {keep}.")
        choices: list[dict[str, Any]] = json.loads(self._route(Settings([source], target)).choose(keep))
        return choices

    def report(self, score: Score | None = None, watch: Watch | None = None) -> Report:
        """A page of pictures that explains the model, with a `score` and a `watch` if they are given."""
        return Report(self._native.report(score._native if score else None, watch._native if watch else None))

    def predict(
        self,
        data: Any,
        source: str | Sequence[str],
        target: str,
        *,
        sd: bool = False,
        why: bool = False,
        pointwise: bool = False,
        smooth: bool = False,
        time: Any = None,
        dt: _times.Time | None = None,
        columns: Sequence[str] | None = None,
        history: int = 1000,
    ) -> Any:
        """Estimates `target` for each row, with whether it is `trusted`, and its standard deviation if `sd`.

        With time stamps each row's history is used, unless `pointwise`, and with `smooth` its later rows
        too. `why` adds one word for the reason wherever a row is not trusted. `columns` names the channels
        to go by, where the source has lost some. A Dask collection is estimated lazily, each partition on
        its own with the `history` rows before it, and with `smooth` as many after it.
        """
        route = self._route(settings := Settings(_sources(source), target, pointwise, sd, smooth))
        run, given = self._open(data, _sources(source), time, dt, columns)
        if given is not None and is_lazy(given.recording.values):
            return given.answer(
                predict_partitions(self._native, settings, why, given.recording, 0 if pointwise else history)
            )
        parts = route.predict(run)
        _warn_of_doubt(*parts[-1])
        return _answer(given, Table.unpack(parts, why))

    def forecast(
        self,
        data: Any,
        source: str | Sequence[str],
        target: str,
        horizon: Any,
        *,
        sd: bool = False,
        time: Any = None,
        dt: _times.Time | None = None,
    ) -> Any:
        """Continues past the last row at the data's step, for a `horizon` in their unit or a timedelta."""
        route = self._route(Settings(_sources(source), target, sd=sd))
        run, given = self._open(data, _sources(source), time, dt)
        horizon = _times.in_unit(horizon, run.unit, "horizon")
        return _answer(given, Table.unpack(route.forecast(run, horizon)), is_future=True)

    def score(
        self,
        data: Any,
        source: str | Sequence[str],
        target: str,
        *,
        pointwise: bool = False,
        smooth: bool = False,
        time: Any = None,
        dt: _times.Time | None = None,
    ) -> Score:
        """Errors on a table of both sets that the fit never saw, beside those of the usual methods."""
        route = self._route(Settings(_sources(source), target, pointwise, True, smooth))
        return Score(route.score(self._open(data, [*_sources(source), target], time, dt)[0]))

    def watch(
        self,
        data: Any,
        sets: str | Sequence[str] | None = None,
        *,
        time: Any = None,
        dt: _times.Time | None = None,
    ) -> Watch:
        """Which channel has failed or drifted, and from when, in a table of `sets`: all, unless given."""
        return Watch(self._native.watch(self._open(data, self._names(sets), time, dt)[0]))

    def watcher(self, sets: str | Sequence[str] | None = None) -> Watcher:
        """The same for one row at a time."""
        pairs = [(name, channel) for name in self._names(sets) for channel in self.channels[name]]
        is_unique = len({channel for _, channel in pairs}) == len(pairs)
        return Watcher(
            self._native, [own if is_unique else f"{name}.{own}" for name, own in pairs] + self.known
        )

    def _names(self, sets: str | Sequence[str] | None) -> list[str]:
        names = list(self.channels) if sets is None else _sources(sets)
        if unknown := [name for name in names if name not in self.channels]:
            raise InputError(f"the model has no set called {unknown[0]}. Its sets are {list(self.channels)}.")
        return [name for name in self.channels if name in names]

    def coordinates(self, data: Any, source: str, *, time: Any = None, dt: _times.Time | None = None) -> Any:
        """The state at each row: each phase, amplitude and decay."""
        self._route(Settings([source], source))
        run, given = self._open(data, [source], time, dt)
        return _answer(given, Table.unpack(self._native.coordinates(source, run)))

    def estimator(self, source: str | Sequence[str], target: str, *, sd: bool = False) -> Estimator:
        """An estimator that answers one row at a time."""
        return Estimator(self, Settings(_sources(source), target, sd=sd))

    def _route(self, settings: Settings) -> _native.Route:
        if settings.pointwise and settings.smooth:
            raise InputError("pointwise uses no other row, and smooth uses all. Ask for one of them.")
        return self._native.route(*settings)

    def _open(
        self,
        data: Any,
        names: list[str],
        time: Any,
        dt: _times.Time | None,
        columns: Sequence[str] | None = None,
    ) -> tuple[_native.Run, _kinds.Given | None]:
        sets = [(name, self.channels[name]) for name in dict.fromkeys(names)]
        sets += [(KNOWN, self.known)] if self.known else []
        if files := _kinds.as_files(data, time, dt):
            return _only_table(replace(files, columns=columns or files.columns), sets), None
        if columns is None:
            given = _kinds.table_of(data, sets, time, dt, "the table")
        else:
            given = _kinds.with_only(_kinds.given(data, time, dt, "the table"), sets, columns)
        return given.recording.open(), given


def _warn_of_doubt(reasons: list[tuple[str, str]], places: bytes, faults: list[tuple[str, int]]) -> None:
    counts = sorted(
        ((places.count(place), *reasons[place]) for place in range(1, len(reasons))), reverse=True
    )
    usual = USUAL_DOUBT * len(places)
    named = "".join(f"{fault} ({rows} rows). " for fault, rows in faults[:6] if rows > usual)
    if (doubtful := sum(rows for rows, *_ in counts)) > usual:
        each = ", ".join(f"{rows} {word}" for rows, word, _ in counts)
        counted = f"{doubtful} of {len(places)} rows are not trusted ({each})."
        warn(f"{named}{counted} Don't rely on those. {counts[0][2]}")
    elif named:
        warn(f"{named}The estimate went on without that.")


def _only_table(files: Files, sets: list[tuple[str, list[str]]]) -> _native.Run:
    tables, notes = files.open("table", sets)
    if len(tables) != 1:
        raise InputError(f"{files.path} holds {len(tables)} tables. Give one at a time.")
    for note in notes:
        warn(note)
    return tables[0]


def _answer(given: _kinds.Given | None, table: Table, *, is_future: bool = False) -> Any:
    return (
        table.as_array(_labels.shape(table.channels))
        if given is None
        else given.answer(table, is_future=is_future)
    )


class _RowParts(NamedTuple):
    values: Floats
    #: None unless it was asked for.
    sd: Floats | None
    trusted: bool


class Row(_RowParts):
    """One row of estimates. It unpacks into `values`, `sd` and `trusted`."""

    #: One word for the reason, if the row is not trusted.
    why: str = ""
    #: A channel of the source that is at fault, and what it does.
    fault: str = ""


class Estimator:
    """Answers each row as it arrives, from that row and its history. Make one with `Model.estimator`.

    It can be pickled, and is then resumed from its last 20,000 rows, or fewer of a wide source.
    """

    def __init__(self, model: Model, settings: Settings) -> None:
        route, self._arguments = model._route(settings), (model, settings)
        kept = min(KEPT_ROWS, KEPT_CELLS // len(route.inputs) + 1)
        self._history: deque[tuple[float | None, bytes]] = deque(maxlen=kept)
        self._native, self._time_factor = route.estimator(), route.time_factor(None)
        self._second, self._origin = route.time_factor(1.0), None
        #: The channels that `push` takes, in order.
        self.inputs = route.inputs
        #: The channels that it gives.
        self.outputs = route.outputs

    def push(self, row: Any, time: Any = None) -> Row:
        """Takes the inputs in order or by name, with NaN for an empty cell.

        `time` is a date, a timedelta, or a number in the unit of the source's runs. Without it the row
        stands on its own, and a time before the last one starts a new history.
        """
        stamp: float | None
        if _times.is_time(time):
            self._origin = time if self._origin is None else self._origin
            stamp = _times.seconds(time - self._origin) * self._second
        else:
            stamp = None if time is None else time * self._time_factor
        cells = _rows.cells(row, self.inputs)
        values, sd, trusted, why, fault = self._native.push(stamp, cells)
        self._history.append((stamp, cells))
        answer = Row(np.frombuffer(values), np.frombuffer(sd) if sd else None, trusted)
        answer.why, answer.fault = why, fault
        return answer

    def reset(self) -> None:
        """Forgets the history, as between two runs."""
        self._native.reset()
        self._history.clear()

    def __reduce__(self) -> tuple[Any, ...]:
        return Estimator, self._arguments, (self._origin, list(self._history))

    def __setstate__(self, state: tuple[Any, list[tuple[float | None, bytes]]]) -> None:
        self._origin, rows = state
        self._history.extend(rows)
        for stamp, cells in rows:
            self._native.push(stamp, cells)
