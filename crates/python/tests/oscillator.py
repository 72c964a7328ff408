"""The Stuart-Landau oscillator, which is solved in closed form, and two sensors on it."""

import numpy as np
import pandas as pd

DECAY, FREQUENCY, DT = -0.08, 1.0, 0.2
PROBE, GAUGE = ["x", "y"], ["g1", "g2", "g3"]


def record(radius, angle, rows, dt=DT):
    """Both sensors along one trajectory, indexed by time."""
    time = dt * np.arange(rows)
    state = np.exp(1j * (angle + FREQUENCY * time)) / np.sqrt(1 + (radius**-2 - 1) * np.exp(DECAY * time))
    x, y = state.real, state.imag
    channels = {"x": x + 0.2 * y**2, "y": y, "g1": x - y, "g2": np.exp(0.6 * y), "g3": x * y}
    return pd.DataFrame(channels, pd.Index(time, name="t"))


def runs(channels, rows=200, dt=DT):
    return [record(0.5 + 0.05 * run, 2.4 * run + len(channels), rows, dt)[channels] for run in range(6)]


def joint():
    return record(0.65, 0.7, 32)


def held_out(rows=150):
    return record(0.7, 4.0, rows)


def error(estimate, truth):
    """The worst channel's error, relative to its fluctuation."""
    estimate, truth = np.asarray(estimate, float), np.asarray(truth, float)
    assert estimate.shape == truth.shape
    return np.max(np.sqrt(np.mean((estimate - truth) ** 2, axis=0)) / truth.std(axis=0))
