"""Ridge regression on Nyström features of delays. Argument: the relative error to reach on the test rows.

The search is on blocked folds of as many rows as koopfuse tries its own regressions on. The time is
that of the search and the fit with the fewest components that reach the error.
"""

from functools import partial
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Ridge, RidgeCV
from sklearn.model_selection import KFold
from sklearn.pipeline import Pipeline, make_pipeline
from trial import ARGUMENTS, Array, load, report, timed

JOINT_ROWS, HISTORY, TRIED_ROWS = 100_000, 200, 2000
SOURCE, TARGET, TRUTH = load("lorenz")[0].T
WINDOWS, WIDTHS, RIDGES = [(8, 1), (16, 1), (16, 2)], [0.03, 0.1, 0.3], [1e-6, 1e-4, 1e-2]
JOINT, TEST = np.arange(HISTORY, JOINT_ROWS), np.arange(JOINT_ROWS + HISTORY, len(SOURCE))


def delays(window: tuple[int, int], rows: np.ndarray) -> Array:
    span = (window[0] - 1) * window[1]
    return sliding_window_view(SOURCE, span + 1)[rows - span, :: window[1]]


def fit(components: int) -> tuple[tuple[int, int], Pipeline]:
    tried, trials = JOINT[:: len(JOINT) // TRIED_ROWS], []
    for window, width in product(WINDOWS, WIDTHS):
        kernel = Nystroem(gamma=width * 8 / window[0], n_components=components, random_state=0)
        search = RidgeCV(RIDGES, cv=KFold(5)).fit(kernel.fit_transform(delays(window, tried)), TARGET[tried])
        trials.append((search.best_score_, window, make_pipeline(kernel, Ridge(search.alpha_))))
    _, window, model = max(trials, key=lambda trial: trial[0])
    return window, model.fit(delays(window, JOINT), TARGET[JOINT])


def estimate(window: tuple[int, int], model: Pipeline) -> Array:
    return np.asarray(model.predict(delays(window, TEST)))


def is_enough(answer: Array) -> bool:
    return bool(np.linalg.norm(answer - TRUTH[TEST]) <= float(ARGUMENTS[0]) * np.linalg.norm(TRUTH[TEST]))


# The most components come first, since fewer won't reach an error that those miss.
best = None
for components in [800, 400, 200, 100, 50]:
    seconds, found = timed(partial(fit, components))
    if not is_enough(answer := estimate(*found)):
        best = best or (seconds, answer, f"{components} components, which fall short of our error")
        break
    best = seconds, answer, f"{components} components"
assert best is not None
report(*best)
