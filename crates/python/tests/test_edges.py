"""Masks, dates, forks and pickles, and joint data as instruments give them."""

import datetime
import importlib.metadata
import multiprocessing
import pickle
import re

import koopfuse
import numpy as np
import pandas as pd
import pytest
from oscillator import DT, GAUGE, PROBE, error, held_out, joint, record, runs

TRUTH = held_out()
START = np.datetime64("2024-03-31T00:59:50")
MILLISECONDS = np.round(1000 * TRUTH.index.values).astype("m8[ms]")


def in_a_child(model, answers):
    estimate = model.predict(TRUTH, "probe", "gauge")
    answers.put((koopfuse.spectrum(runs(PROBE)).eigenvalues, estimate))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_that_is_forked_after_a_fit_can_work(model):
    context = multiprocessing.get_context("fork")
    answers = context.Queue()
    child = context.Process(target=in_a_child, args=(model, answers), daemon=True)
    child.start()
    try:
        eigenvalues, estimate = answers.get(timeout=300)
    finally:
        child.kill()
    np.testing.assert_array_equal(eigenvalues, koopfuse.spectrum(runs(PROBE)).eigenvalues)
    assert estimate.equals(model.predict(TRUTH, "probe", "gauge"))


def test_a_masked_cell_is_an_empty_one(model):
    empty = TRUTH[PROBE].to_numpy(copy=True)
    empty[40:43] = np.nan
    masked = np.ma.masked_equal(np.nan_to_num(empty, nan=99), 99)
    expected = model.predict(empty, "probe", "gauge", dt=DT)
    for given in (masked, {"probe": masked}, list(masked)):
        np.testing.assert_array_equal(model.predict(given, "probe", "gauge", dt=DT), expected)
    for kind in (lambda row: row, list):
        estimator = model.estimator("probe", "gauge")
        pushed = [estimator.push(kind(row), DT * number).values for number, row in enumerate(masked)]
        np.testing.assert_array_equal(pushed, expected)


@pytest.fixture(scope="module")
def timed():
    """A model that knows its time to be in seconds."""
    sets = {"probe": PROBE, "gauge": GAUGE}
    sensors = {name: [run.reset_index(drop=True) for run in runs(own)] for name, own in sets.items()}
    both = joint()
    stamps = START + MILLISECONDS[: len(both)]
    both = {name: both[own].values for name, own in sets.items()} | {"time": stamps}
    return koopfuse.fit(
        sensors, both, dt={"probe": np.timedelta64(200, "ms"), "gauge": datetime.timedelta(seconds=DT)}
    )


def test_dates_and_timedeltas_count_in_seconds(timed):
    assert max(timed.eigenvalues.imag) == pytest.approx(1, abs=1e-3)
    dates, values = START + MILLISECONDS, TRUTH[PROBE].values
    for time in (dates, MILLISECONDS, dates.tolist(), pd.DatetimeIndex(dates, tz="UTC")):
        estimate = timed.predict(values, "probe", "gauge", time=time)
        assert error(estimate, TRUTH[GAUGE]) < 1e-3 and estimate.trusted.mean() > 0.95
        assert list(estimate.time) == list(time)
    estimator = timed.estimator("probe", "gauge")
    pushed = [estimator.push(row, date).values for row, date in zip(values, dates, strict=True)]
    np.testing.assert_allclose(pushed, estimate, atol=1e-9)
    ahead = timed.forecast(values, "probe", "gauge", np.timedelta64(1, "s"), time=dates)
    assert ahead.time[-1] == dates[-1] + np.timedelta64(1, "s")


def test_xarray_keeps_its_zone_and_its_cf_units_count(timed):
    zoned = pd.DatetimeIndex(START + MILLISECONDS, tz="UTC", name="time").tz_convert("Europe/Berlin")
    estimate = timed.predict(TRUTH[PROBE].set_axis(zoned).to_xarray(), "probe", "gauge")
    assert estimate.indexes["time"].equals(zoned) and error(estimate.g1, TRUTH.g1) < 1e-3
    minutes = TRUTH[PROBE].set_axis(TRUTH.index / 60).to_xarray()
    minutes.t.attrs["units"] = "minutes since 2024-01-31"
    np.testing.assert_allclose(timed.predict(minutes, "probe", "gauge").g1, estimate.g1, atol=1e-9)


def test_a_score_pickles_whole(model):
    score = model.score(TRUTH, "probe", "gauge")
    copied = pickle.loads(pickle.dumps(score))
    assert repr(copied) == repr(score) and model.report(copied) == model.report(score)


def test_the_declared_matplotlib_can_put_a_legend_outside():
    required = " ".join(importlib.metadata.requires("koopfuse"))
    assert int(re.search(r"matplotlib ?>= ?3\.(\d+)", required)[1]) >= 7


@pytest.mark.parametrize("kind", ["frames", "dates", "files"])
def test_joint_data_may_come_at_two_rates_and_late(tmp_path, kind):
    fine = record(0.65, 0.7, 140, DT / 4)
    probe, gauge = fine[PROBE][::4], fine[GAUGE][9::5]
    both, lag = {"probe": probe, "gauge": gauge.set_axis(gauge.index + 0.5)}, 0.5
    if kind != "frames":
        both = {name: own.set_axis(START + pd.to_timedelta(own.index, "s")) for name, own in both.items()}
        lag = "500ms"
    if kind == "files":
        for name, own in both.items():
            own.to_csv(tmp_path / f"{name}.csv")
        both = {name: tmp_path / f"{name}.csv" for name in both}
    spoilt = [run.mask(np.broadcast_to(run.index.values[:, None] < 1, run.shape), 5.0) for run in runs(PROBE)]
    model = koopfuse.fit(
        {"probe": spoilt, "gauge": runs(GAUGE)}, both, lag={"gauge": lag}, window={"probe": (1, None)}
    )
    assert error(model.predict(TRUTH, "probe", "gauge")[GAUGE], TRUTH[GAUGE]) < 5e-3


@pytest.mark.filterwarnings("ignore:.*not trusted")
def test_columns_may_name_only_some_channels(model):
    expected = model.predict(TRUTH[GAUGE].assign(g2=np.nan), "gauge", "probe")
    for given in (TRUTH, TRUTH[["g3", "g1"]]):
        assert model.predict(given, "gauge", "probe", columns=["g1", "g3"]).equals(expected)
    found = model.predict(TRUTH[["g3", "g1"]].values, "gauge", "probe", columns=["g3", "g1"], dt=DT)
    np.testing.assert_array_equal(found, expected[PROBE])
    with pytest.raises(koopfuse.InputError, match="channel of the source"):
        model.predict(TRUTH, "gauge", "probe", columns=["g1", "x"])
