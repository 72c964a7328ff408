"""All EDMD eigenpairs on Gaussians. Arguments: the library, and the Gaussians' width.

Every library is given the same tuned dictionary, which is several times as fast as a kernel from distances.
"""

import os
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits
from trial import ARGUMENTS, Array, load, report, timed

COMPARED = 3
BLOCK_ROWS = 256
LIBRARY, WIDTH = ARGUMENTS[0], float(ARGUMENTS[1])
RUNS, CENTRES = load("duffing"), load("centres")[0]
BEFORE, AFTER = RUNS[:, :-1].reshape(-1, 2), RUNS[:, 1:].reshape(-1, 2)


def gaussians(points: Array) -> Array:
    """The exponents as one product, and their exponentials in place, in blocks on every thread."""
    left = np.column_stack([points, (points**2).sum(axis=1), np.ones(len(points))])
    right = np.vstack([2 * CENTRES.T, -np.ones(len(CENTRES)), -(CENTRES**2).sum(axis=1)]) / WIDTH**2
    values = np.empty((len(points), len(CENTRES)))

    def fill(start: int) -> None:
        block = values[start : start + BLOCK_ROWS]
        np.matmul(left[start : start + BLOCK_ROWS], right, out=block)
        # Products of smaller values would be subnormal, which is slow.
        np.exp(np.maximum(block, -300, out=block), out=block)

    with threadpool_limits(1), ThreadPoolExecutor(int(os.environ["OMP_NUM_THREADS"])) as pool:
        list(pool.map(fill, range(0, len(points), BLOCK_ROWS)))
    return values


def with_deeptime() -> Callable[[], ArrayLike]:
    from deeptime.decomposition import EDMD

    return lambda: EDMD(gaussians).fit((BEFORE, AFTER)).fetch_model().eigenvalues


def with_datafold() -> Callable[[], ArrayLike]:
    from datafold import DMDStandard, TSCDataFrame

    def solve() -> ArrayLike:
        lifted = gaussians(RUNS.reshape(-1, 2)).reshape(*RUNS.shape[:2], -1)
        return np.asarray(DMDStandard().fit(TSCDataFrame.from_tensor(lifted)).eigenvalues_)

    return solve


def with_pydmd() -> Callable[[], ArrayLike]:
    from pydmd import DMD

    # Its own EDMD class is the kernel form, whose matrices have a row and a column for each pair.
    return lambda: DMD(svd_rank=1 - 1e-12).fit(gaussians(BEFORE).T, gaussians(AFTER).T).eigs


warnings.simplefilter("ignore")
seconds, eigenvalues = timed({"deeptime": with_deeptime, "datafold": with_datafold, "pydmd": with_pydmd}[LIBRARY]())
report(seconds, np.sort(np.abs(eigenvalues))[::-1][:COMPARED])
