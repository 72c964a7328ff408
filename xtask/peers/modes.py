"""Modes with their standard deviations, by pyOMA2's covariance-driven SSI. It is given the right order."""

import logging

import numpy as np
from pyoma2.algorithms import SSI
from pyoma2.setup import SingleSetup
from trial import Array, load, report, timed

ORDER, BLOCK_ROWS, RATE = 28, 10, 50.0
DATA = np.ascontiguousarray(load("ambient")[0].T)
logging.disable(logging.INFO)


def frequencies() -> Array:
    setup = SingleSetup(DATA, fs=RATE)
    method = SSI(name="ssi", method="cov", br=BLOCK_ROWS, ordmax=ORDER, step=2, calc_unc=True)
    setup.add_algorithms(method)
    setup.run_by_name("ssi")
    found = method.result.Fn_poles[:, -1]
    return np.unique(found[np.isfinite(found)].round(9))


seconds, answer = timed(frequencies)
report(seconds, answer, f"{BLOCK_ROWS} block rows, even orders to {ORDER}")
