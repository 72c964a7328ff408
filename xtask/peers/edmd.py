"""All EDMD eigenpairs on Gaussians. Arguments: the library, the Gaussians' width, and the answer to give.

Every library is given the same tuned dictionary, which is several times as fast as a kernel from distances.
The answer is the leading `eigenvalues`, or a `prediction` of one Gaussian a step ahead.
"""

import os
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits
from trial import ARGUMENTS, Array, load, report, timed

# The time of each repeat, the eigenvalues, and the weights that advance the predicted function.
Solution = tuple[list[float], Array, Array]

COMPARED = 20
PREDICTED, STRIDE = 262, 5
BLOCK_ROWS = 256
LIBRARY, WIDTH, ANSWER = ARGUMENTS[0], float(ARGUMENTS[1]), ARGUMENTS[2]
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


def with_deeptime() -> Solution:
    from deeptime.decomposition import EDMD

    seconds, model = timed(lambda: EDMD(gaussians).fit((BEFORE, AFTER)).fetch_model())
    return seconds, model.eigenvalues, model.operator[:, PREDICTED]


def with_datafold() -> Solution:
    from datafold import DMDStandard, TSCDataFrame

    def solve() -> DMDStandard:
        lifted = gaussians(RUNS.reshape(-1, 2)).reshape(*RUNS.shape[:2], -1)
        return DMDStandard().fit(TSCDataFrame.from_tensor(lifted), store_system_matrix=True)

    seconds, model = timed(solve)
    return seconds, model.eigenvalues_, model.system_matrix_[PREDICTED]


def with_pydmd() -> Solution:
    from pydmd import DMD

    # Its own EDMD class is the kernel form, whose matrices have a row and a column for each pair.
    seconds, model = timed(lambda: DMD(svd_rank=-1).fit(gaussians(BEFORE).T, gaussians(AFTER).T))
    return seconds, model.eigs, ((model.modes[PREDICTED] * model.eigs) @ np.linalg.pinv(model.modes)).real


warnings.simplefilter("ignore")
seconds, eigenvalues, weights = {"deeptime": with_deeptime, "datafold": with_datafold, "pydmd": with_pydmd}[
    LIBRARY
]()
if ANSWER == "eigenvalues":
    report(seconds, np.sort(np.abs(eigenvalues))[::-1][:COMPARED])
else:
    report(seconds, gaussians(RUNS[::STRIDE, 0]) @ weights)
