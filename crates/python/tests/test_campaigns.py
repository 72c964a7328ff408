"""Operating points, two clocks and a choice of channels."""

import dask.dataframe as dd
import koopfuse
import numpy as np
import pandas as pd
import pytest

SPEEDS = [10, 11, 13, 14]


def wing(speed, rows=500):
    time = 0.04 * np.arange(rows)
    phase = 2 * np.pi * (1 + 0.03 * (speed - 12)) * time + speed
    noise = 0.005 * np.random.default_rng(rows + speed).standard_normal((2, rows))
    x, y = speed / 10 * np.cos(phase) + noise[0], np.cos(phase - 0.1 * speed) + noise[1]
    return pd.DataFrame({"t": time, "x": x, "y": y, "speed": float(speed)})


@pytest.mark.filterwarnings("ignore::koopfuse.KoopfuseWarning")
@pytest.mark.parametrize("is_logged", [True, False])
def test_a_speed_between_the_runs_is_estimated(is_logged):
    extra = ["speed"] * is_logged
    sets = {name: [wing(speed)[["t", own, *extra]] for speed in SPEEDS] for name, own in ["ax", "by"]}
    joint = [wing(speed, 75)[["t", "x", "y", *extra]] for speed in (10, 14)]
    noted = {"speed": {"a": SPEEDS, "b": SPEEDS, "joint": [10, 14]}}
    model, today = koopfuse.fit(sets, joint, condition="speed" if is_logged else noted), wing(12)
    assert model.known == ["speed"] and model.at(speed=12).known == []
    estimates = [
        model.predict(today[["t", "x", "speed"]], "a", "b"),
        model.at(speed=12).predict(today[["t", "x"]], "a", "b"),
        model.predict(dd.from_pandas(today[["t", "x", "speed"]], npartitions=2), "a", "b").compute(),
    ]
    assert all((own.y - today.y)[100:].std() < 0.02 for own in estimates)


def test_a_shared_channel_gives_the_offset():
    time, sync = np.arange(2000.0), np.random.default_rng(1).standard_normal(2000)
    loggers = {name: pd.DataFrame({"t": time + late, "sync": sync}) for name, late in [("a", 0), ("b", 77)]}
    found = koopfuse.align(loggers)
    assert found.clocks[0]["offset"] == pytest.approx(77, abs=0.01)
    assert found.table.channels == ["a.sync", "b.sync"]


def test_choices_come_best_first(model):
    source, target = model.channels
    errors = [own["expected_error"] for own in model.choose(source, target, 1)]
    assert len(errors) == len(model.channels[source]) and errors == sorted(errors)
