"""Triangulate scattered points, and interpolate at many others."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from trial import Array, load, report, timed

STRIPS = 300
SITES, QUERIES = load("sites")[0], load("queries")[0]
THREADS = int(os.environ["OMP_NUM_THREADS"])


def interpolate() -> Array:
    surface = LinearNDInterpolator(SITES[:, :2], SITES[:, 2])
    # Each search starts where the last one ended, so sorting the queries saves far more than it costs.
    order = np.argsort(np.floor(STRIPS * QUERIES[:, 0]) + QUERIES[:, 1])
    surface(QUERIES[:1])
    values = np.empty(len(QUERIES))
    with ThreadPoolExecutor(THREADS) as pool:
        values[order] = np.concatenate(list(pool.map(surface, np.array_split(QUERIES[order], THREADS))))
    return values


seconds, found = timed(interpolate)
report(seconds, found[::1000], "sorted queries")
