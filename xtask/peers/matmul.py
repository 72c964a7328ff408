"""A large square matrix product, for the machine's peak rate. Argument: the side."""

import numpy as np
from trial import ARGUMENTS, report, timed

side = int(ARGUMENTS[0])
left, right, product = np.random.default_rng(0).random((3, side, side))
report(timed(lambda: np.matmul(left, right, out=product))[0], [])
