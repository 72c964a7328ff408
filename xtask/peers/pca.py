"""Leading principal components. Arguments: the solver, and the relative error allowed in each variance.

The cheapest setting that is accurate enough is found first, and only it is timed.
"""

from functools import partial

import numpy as np
from sklearn.decomposition import PCA
from trial import ARGUMENTS, Array, load, report, timed

SOLVER, ALLOWED = ARGUMENTS[0], float(ARGUMENTS[1])
DATA, EXACT = load("matrix")[0], load("variances").ravel()
SETTINGS: dict[str, list[dict[str, float]]] = {
    "randomized": [{"n_oversamples": 20, "iterated_power": power} for power in range(2, 12)],
    "arpack": [{"tol": 10.0**-digits} for digits in range(1, 8)],
    "covariance_eigh": [{}],
}


def variances(settings: dict[str, float]) -> Array:
    found = PCA(len(EXACT), svd_solver=SOLVER, random_state=0, **settings).fit(DATA)
    return np.asarray(found.explained_variance_) * (1 - 1 / len(DATA))


*cheaper, safest = SETTINGS[SOLVER]
chosen = next((each for each in cheaper if np.abs(variances(each) / EXACT - 1).max() <= ALLOWED), safest)
seconds, answer = timed(partial(variances, chosen))
report(seconds, answer / EXACT, ", ".join(f"{name}={value:g}" for name, value in chosen.items()))
