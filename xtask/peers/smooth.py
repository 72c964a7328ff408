"""Smoothed states by statsmodels, which is asked for their means alone and notices the steady state.

It keeps several covariances for every row, so it is given blocks that overlap: all rows at once would take
tens of GB.
"""

import numpy as np
from statsmodels.tsa.statespace.kalman_smoother import SMOOTHER_STATE, KalmanSmoother
from trial import Array, load, report, timed

BLOCK, OVERLAP = 10_000, 200
DATA = np.ascontiguousarray(load("ambient-long")[0].T)
TRANSITION, OBSERVATION, FORCING, NOISE = (
    load(name)[0] for name in ("transition", "observation", "forcing", "noise")
)


def block(first: int) -> Array:
    start, size = max(first - OVERLAP, 0), len(TRANSITION)
    model = KalmanSmoother(len(NOISE), size, smoother_output=SMOOTHER_STATE, tolerance=1e-12)
    model.bind(DATA[start : first + BLOCK + OVERLAP])
    model["design"], model["obs_cov"] = OBSERVATION, NOISE
    model["transition"], model["selection"], model["state_cov"] = TRANSITION, np.eye(size), FORCING
    model.initialize_known(np.zeros(size), np.eye(size))
    # The public `smooth` would also copy every covariance into a results object.
    model._filter()
    return np.array(model._smooth().smoothed_state)[:, first - start :][:, :BLOCK]


seconds, blocks = timed(lambda: [block(first) for first in range(0, len(DATA), BLOCK)])
report(seconds, [states[:, BLOCK // 2] for states in blocks], f"blocks of {BLOCK} rows")
