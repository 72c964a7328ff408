"""What the package's calls give back."""

from __future__ import annotations

import cmath
import html
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, SupportsIndex

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from . import _native

Floats = NDArray[np.float64]


class Estimate(np.ndarray[Any, np.dtype[np.float64]]):
    """An array of estimates, a row for each instant, with what is known about them.

    Slices and arithmetic give plain arrays, since the attributes would no longer fit.
    """

    #: The names of the flattened columns.
    channels: list[str]
    #: The rows' time stamps, if there were any.
    time: Floats | None
    #: The standard deviation of each value, if it was asked for.
    sd: Floats | None
    #: For each row, whether the measurement was like those in training, and fitted one state only.
    trusted: NDArray[np.bool_]
    #: One word for each row that is not trusted, and "" for the others, if it was asked for.
    why: NDArray[np.object_] | None

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False, /) -> Any:
        return np.asarray(array)[()]

    def __reduce_ex__(self, protocol: SupportsIndex, /) -> tuple[Any, ...]:
        return _estimate, (np.asarray(self), vars(self))

    def copy(self, order: Any = "C") -> Any:
        return _estimate(np.array(self, order=order), vars(self))

    def __copy__(self) -> Any:
        return self.copy()

    def __deepcopy__(self, memo: Any, /) -> Any:
        return _estimate(np.array(self), vars(self))


def _estimate(values: Floats, attributes: dict[str, Any]) -> Estimate:
    estimate = values.view(Estimate)
    vars(estimate).update(attributes)
    return estimate


class _LazyParts(NamedTuple):
    values: Any
    sd: Any
    trusted: Any


class LazyEstimate(_LazyParts):
    """The estimates for a Dask array, as Dask arrays. It unpacks into `values`, `sd` and `trusted`."""

    why: Any = None


@dataclass
class Table:
    """Estimates as flat arrays, NumPy's or Dask's, before they take the caller's kind."""

    channels: list[str]
    time: Any
    values: Any
    sd: Any
    trusted: Any
    why: Any = None

    @classmethod
    def unpack(cls, parts: _native._Table, why: bool = False) -> Table:
        channels, time, values, sd, trusted, (reasons, places, _) = parts
        words = np.array([word for word, _ in reasons], object)
        shape = len(trusted), len(channels)
        return cls(
            channels,
            None if time is None else np.frombuffer(time),
            np.frombuffer(values).reshape(shape),
            None if sd is None else np.frombuffer(sd).reshape(shape),
            np.frombuffer(trusted, np.uint8).astype(bool),
            words[np.frombuffer(places, np.uint8)] if why else None,
        )

    def as_array(self, shape: tuple[int, ...]) -> Estimate | LazyEstimate:
        rows = len(self.trusted)
        values, sd = (None if part is None else part.reshape(rows, *shape) for part in (self.values, self.sd))
        if not isinstance(values, np.ndarray):
            lazy = LazyEstimate(values, sd, self.trusted)
            lazy.why = self.why
            return lazy
        known = {"channels": self.channels, "time": self.time, "trusted": self.trusted, "why": self.why}
        return _estimate(values, known | {"sd": sd})


@dataclass(frozen=True)
class Report:
    """One self-contained page of pictures. Jupyter shows it."""

    html: str = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the page. If that fails, whatever was at `path` stays as it was."""
        path = Path(path).resolve()
        unfinished = path.with_name(f".{path.name}.{os.getpid()}.tmp")
        try:
            unfinished.write_text(self.html, encoding="utf-8")
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)

    def _repr_html_(self) -> str:
        style = "width:100%;height:720px;border:0;resize:vertical"
        page = html.escape(self.html)
        return f'<iframe sandbox title="koopfuse report" style="{style}" srcdoc="{page}"></iframe>'


def eigenvalues(entries: list[dict[str, Any]]) -> NDArray[np.complex128]:
    parts = np.array([[entry["eigenvalue"][part] for part in ("re", "im")] for entry in entries], float)
    return np.asarray(parts.reshape(-1, 2) @ np.array([1, 1j]), complex)


class Mode(NamedTuple):
    """A coordinate in the terms of modal analysis."""

    #: The damped frequency, in cycles for each unit of time.
    frequency: float
    frequency_sd: float
    #: The damping ratio, which is negative for growth.
    damping: float
    damping_sd: float
    #: Its share of the scaled channels' variance, if a linear model has this mode.
    share: float | None
    #: Each channel's complex amplitude over the largest. It is empty unless a linear model has this mode.
    shape: dict[str, complex]


def _mode(fields: dict[str, Any], channels: list[str]) -> Mode:
    # JSON has null for a number that isn't finite.
    numbers = np.array([fields[key] for key in Mode._fields[:4]], float).tolist()
    polars = np.array(fields["shape"], float).tolist()
    shape = {name: cmath.rect(*own) for name, own in zip(channels, polars, strict=False)}
    return Mode._make([*numbers, fields["share"], shape])


class Spectrum:
    """What one sensor set's own runs say about the dynamics."""

    def __init__(self, text: str, facts: str, page: str = "") -> None:
        self._text = text
        #: Everything, as `koopfuse spectrum --json` gives it.
        self.fields: dict[str, Any] = json.loads(facts)
        #: The kind of dynamics, in plain words.
        self.dynamics: str = self.fields["dynamics"]
        #: Those of the coordinates, in continuous time. A conjugate pair is listed once.
        self.eigenvalues = eigenvalues(self.fields["coordinates"])
        #: The frequency, damping and shape that go with each of `eigenvalues`.
        self.modes = [_mode(mode, self.fields["shape_channels"]) for mode in self.fields["modes"]]
        #: The unit of time in seconds, if the runs stated one. A frequency over this is in hertz.
        self.seconds_per_time_unit: float | None = self.fields["seconds_per_time_unit"]
        #: The page that `koopfuse spectrum --report` writes.
        self.report = Report(page)

    def __repr__(self) -> str:
        return self._text.rstrip()


class Comparison:
    """Each method's error against the length of the joint data."""

    def __init__(self, text: str, facts: str, page: str) -> None:
        self._text = text
        #: Everything, as `koopfuse compare --json` gives it.
        self.fields: dict[str, Any] = json.loads(facts)
        #: The lengths of joint data that were tried, in periods and in rows.
        self.periods: Floats = np.array([length["periods"] for length in self.fields["lengths"]])
        self.rows: list[int] = [length["rows"] for length in self.fields["lengths"]]
        #: For each method, the median error at each length, or NaN where it mostly gave no estimate.
        self.errors: dict[str, Floats] = {
            method["name"]: np.array(method["errors"], float) for method in self.fields["methods"]
        }
        #: How much joint data it takes, in a sentence or two.
        self.verdict: str = self.fields["verdict"]
        #: The page that `koopfuse compare --report` writes.
        self.report = Report(page)

    def __repr__(self) -> str:
        return self._text.rstrip()


class Score:
    """Errors on held-out joint data, relative to the truth's fluctuation, beside the usual methods."""

    def __init__(self, native: _native.Score) -> None:
        self._native = native
        self._text, facts = native.describe()
        #: Everything, as `koopfuse score --json` gives it, and some `traces` to draw.
        self.fields: dict[str, Any] = json.loads(facts)
        #: For each method, "koopfuse" first, the error of each channel.
        self.errors: dict[str, dict[str, float]] = {
            method["name"]: dict(
                zip(self.fields["channels"], np.array(method["errors"], float).tolist(), strict=True)
            )
            for method in self.fields["methods"]
        }
        #: The model's error in its worst channel.
        self.error: float = self.fields["methods"][0]["worst"]
        self.baseline_wins: bool = self.fields["baseline_wins"]
        self.verdict: str = self.fields["verdict"]

    def __repr__(self) -> str:
        return self._text.rstrip()
