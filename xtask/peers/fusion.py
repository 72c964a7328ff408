"""The paper's experiment. Argument: `fit` to time the fit, or `row` to time each prediction."""

import time

import numpy as np
from published import Model
from trial import ARGUMENTS, load, report, timed

PASSES = 10
RUNS = [load("probe"), load("pca")]
JOINT, TEST = load("joint")[0, 0], load("test")[0, :, :2]


def fit() -> Model:
    return Model(RUNS, [JOINT[:2], JOINT[2:]])


if ARGUMENTS == ["fit"]:
    seconds, model = timed(fit)
else:
    seconds, model = [], fit()
    for row in np.tile(TEST, (PASSES, 1)):
        start = time.perf_counter()
        model.predict(0, row)
        seconds.append(time.perf_counter() - start)
sizes = " and ".join(str(len(sensor.dictionary.nodes)) for sensor in model.sensors)
report(seconds, [model.predict(0, row) for row in TEST], f"{sizes} functions")
