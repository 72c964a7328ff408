"""Modes with their standard deviations, by pyOMA2's covariance-driven SSI.

Arguments: the block rows, and the highest order. The answer is read at the true order, so choosing among the
orders is not timed.
"""

import logging

import numpy as np
from pyoma2.algorithms import SSI
from pyoma2.setup import SingleSetup
from trial import ARGUMENTS, Array, load, report, timed

ORDER, RATE = 28, 50.0
BLOCK_ROWS, MOST_ORDER = map(int, ARGUMENTS)
DATA = np.ascontiguousarray(load("ambient")[0].T)
logging.disable(logging.INFO)


def frequencies() -> Array:
    setup = SingleSetup(DATA, fs=RATE)
    method = SSI(name="ssi", method="cov", br=BLOCK_ROWS, ordmax=MOST_ORDER, step=2, calc_unc=True)
    setup.add_algorithms(method)
    setup.run_by_name("ssi")
    found = method.result.Fn_poles[:, ORDER // 2]
    return np.unique(found[np.isfinite(found)].round(9))


seconds, answer = timed(frequencies)
report(seconds, answer, f"{BLOCK_ROWS} block rows, even orders to {MOST_ORDER}")
