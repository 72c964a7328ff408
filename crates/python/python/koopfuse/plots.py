"""Pictures of a model and a score, with matplotlib. Each function returns its figure."""

from __future__ import annotations

import json
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from ._model import Model
from ._results import Score, Spectrum, eigenvalues

__all__ = ["coordinates", "fit", "score", "spectra"]

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
_MARKERS = "os^Dv<"


def _text(label: str) -> str:
    """A user's label, which must not be read as mathematics."""
    return label.replace("$", r"\$")


def _grid(rows: int, columns: int, width: float, height: float) -> tuple[Figure, Any]:
    return plt.subplots(
        rows, columns, figsize=(width * columns, height * rows), squeeze=False, layout="constrained"
    )


def spectra(found: Model | Spectrum) -> Figure:
    """Each set's eigenvalues. Those of a sound fusion coincide at the coordinates, which are ringed."""
    figure, ((axes,),) = _grid(1, 1, 6, 4)
    sets = (
        [each["spectrum"] for each in found.summary["sets"]] if isinstance(found, Model) else [found.fields]
    )
    for number, each in enumerate(sets):
        lines = eigenvalues(each["lines"] + each["coordinates"])
        style = {"marker": _MARKERS[number % len(_MARKERS)], "color": _COLOURS[number % len(_COLOURS)]}
        axes.plot(lines.real, lines.imag, linestyle="", fillstyle="none", label=_text(each["set"]), **style)
    rates = found.eigenvalues
    axes.plot(rates.real, rates.imag, "ko", markersize=15, fillstyle="none", label="coordinate")
    if len(rates):
        reach = 4 * max(np.abs(rates.real).max(), 0.01 * np.abs(rates).max())
        height = 4.5 * np.abs(rates).max()
        axes.set(xlim=(-reach, max(0.2 * reach, 1.5 * rates.real.max())), ylim=(-0.06 * height, height))
    axes.set(xlabel="growth rate, Re λ", ylabel="angular frequency, Im λ")
    axes.legend()
    return figure


def coordinates(model: Model) -> Figure:
    """Each set's data, coloured by each coordinate, with the joint rows as crosses."""
    pictures, axes = json.loads(model._native.pictures()), model.summary["axes"]
    figure, grid = _grid(len(pictures), len(axes), 4.2, 3.3)
    for picture, row in zip(pictures, grid, strict=True):
        points, joint = (np.array(picture[key], float).reshape(-1, 2).T for key in ("points", "joint_points"))
        for axis, values, panel in zip(axes, picture["states"], row, strict=True):
            style = (
                {"cmap": "twilight", "vmin": -np.pi, "vmax": np.pi}
                if axis["is_angle"]
                else {"cmap": "viridis"}
            )
            figure.colorbar(
                panel.scatter(*points, c=np.array(values, float), s=6, **style), label=axis["name"]
            )
            panel.plot(*joint, "x", color=_COLOURS[1], markersize=5)
            panel.set(
                title=_text(picture["set"]),
                xlabel=_text(picture["labels"][0]),
                ylabel=_text(picture["labels"][1]),
            )
    return figure


def fit(model: Model) -> Figure:
    """The fit against a stretch of each set's data, and the residual, which should look like noise."""
    pictures = json.loads(model._native.pictures())
    figure, grid = _grid(len(pictures), 2, 5, 2.4)
    for picture, (left, right) in zip(pictures, grid, strict=True):
        trace = picture["traces"][0]
        data, fitted = np.array(trace["data"], float), np.array(trace["fit"], float)
        left.plot(trace["time"], data, ".", color="0.6", markersize=3, label="data")
        left.plot(trace["time"], fitted, color=_COLOURS[0], linewidth=1, label="fit")
        left.set(title=_text(picture["set"]), xlabel="time", ylabel=_text(trace["channel"]))
        right.plot(trace["time"], data - fitted, color=_COLOURS[1], linewidth=0.8)
        right.set(xlabel="time", ylabel="residual")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def score(found: Score) -> Figure:
    """The estimate with its band of two standard deviations, against the truth and the best baseline."""
    traces, methods = found.fields["traces"], found.fields["methods"]
    best = min(range(1, len(methods)), key=lambda number: methods[number]["pooled"])
    figure, grid = _grid(len(traces), 1, 8, 2.2)
    for trace, (panel,) in zip(traces, grid, strict=True):
        time, estimates, sd = trace["time"], np.array(trace["estimates"], float), np.array(trace["sd"], float)
        panel.plot(time, np.array(trace["truth"], float), ".", color="0.4", markersize=3, label="measured")
        panel.plot(time, estimates[best], "--", color=_COLOURS[1], linewidth=0.8, label=methods[best]["name"])
        panel.plot(time, estimates[0], color=_COLOURS[0], linewidth=1, label="koopfuse")
        panel.fill_between(time, estimates[0] - 2 * sd, estimates[0] + 2 * sd, color=_COLOURS[0], alpha=0.25)
        panel.set(ylabel=_text(trace["channel"]))
    grid[-1, 0].set(xlabel="time")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure
