"""What the package's calls give back."""

from __future__ import annotations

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

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False, /) -> Any:
        return np.asarray(array)[()]

    def __reduce_ex__(self, protocol: SupportsIndex, /) -> tuple[Any, ...]:
        return _estimate, (np.asarray(self), vars(self))

    def __deepcopy__(self, memo: Any, /) -> Any:
        return _estimate(np.array(self), vars(self))


def _estimate(values: Floats, attributes: dict[str, Any]) -> Estimate:
    estimate = values.view(Estimate)
    vars(estimate).update(attributes)
    return estimate


class LazyEstimate(NamedTuple):
    """The estimates for a Dask array, as Dask arrays."""

    values: Any
    sd: Any
    trusted: Any


@dataclass
class Table:
    """Estimates as flat arrays, NumPy's or Dask's, before they take the caller's kind."""

    channels: list[str]
    time: Any
    values: Any
    sd: Any
    trusted: Any

    @classmethod
    def unpack(cls, parts: _native._Table) -> Table:
        channels, time, values, sd, trusted = parts
        shape = len(trusted), len(channels)
        return cls(
            channels,
            None if time is None else np.frombuffer(time),
            np.frombuffer(values).reshape(shape),
            None if sd is None else np.frombuffer(sd).reshape(shape),
            np.frombuffer(trusted, np.uint8).astype(bool),
        )

    def as_array(self, shape: tuple[int, ...]) -> Estimate | LazyEstimate:
        rows = len(self.trusted)
        values, sd = (None if part is None else part.reshape(rows, *shape) for part in (self.values, self.sd))
        if not isinstance(values, np.ndarray):
            return LazyEstimate(values, sd, self.trusted)
        return _estimate(
            values, {"channels": self.channels, "time": self.time, "sd": sd, "trusted": self.trusted}
        )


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
    return np.array(
        [complex(entry["eigenvalue"]["re"], entry["eigenvalue"]["im"]) for entry in entries], complex
    )


class Spectrum:
    """What one sensor set's own runs say about the dynamics."""

    def __init__(self, text: str, facts: str) -> None:
        self._text = text
        #: Everything, as `koopfuse spectrum --json` gives it.
        self.fields: dict[str, Any] = json.loads(facts)
        #: The kind of dynamics, in plain words.
        self.dynamics: str = self.fields["dynamics"]
        #: Those of the coordinates, in continuous time. A conjugate pair is listed once.
        self.eigenvalues = eigenvalues(self.fields["coordinates"])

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
