"""Each kind of table is answered in kind."""

import pickle

import koopfuse
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from koopfuse import _labels
from oscillator import DT, GAUGE, PROBE, error, held_out, joint, runs

TRUTH = held_out()


def test_a_frame_keeps_its_index_and_its_columns_may_be_in_any_order(model):
    found = model.predict(TRUTH[["y", "g1", "x"]], "probe", "gauge", sd=True)
    assert list(found.columns) == [*GAUGE, "g1_sd", "g2_sd", "g3_sd", "trusted"]
    assert found.index.equals(TRUTH.index) and found.trusted.dtype == bool
    assert error(found[GAUGE], TRUTH[GAUGE]) < 1e-3


def test_a_time_column_stays_a_column_and_text_is_skipped(model):
    given = TRUTH[PROBE].reset_index().set_axis(np.arange(150) // 2).assign(remark="ok")
    with pytest.warns(koopfuse.KoopfuseWarning, match="remark") as caught:
        found = model.predict(given, "probe", "gauge")
    assert caught[0].filename == __file__
    assert list(found.columns) == ["t", *GAUGE, "trusted"] and found.t.equals(given.t)


def test_dates_and_stated_units_are_reconciled():
    def dated(run):
        return run.set_axis(pd.Timestamp("2025-03-01", tz="UTC") + pd.to_timedelta(run.index, unit="s"))

    slow = [run.set_axis(pd.Index(1000 * run.index, name="Time (ms)")) for run in runs(GAUGE)]
    model = koopfuse.fit({"probe": [dated(run) for run in runs(PROBE)], "gauge": slow}, dated(joint()))
    assert "period 6.283 s" in model.summary["dynamics"]
    given = dated(TRUTH)
    future = model.forecast(given[:50], "probe", "gauge", pd.Timedelta(seconds=20))
    assert abs(future.index - given.index[50:]).max() < pd.Timedelta(microseconds=1)
    assert error(future[GAUGE], given[GAUGE][50:]) < 0.01


def test_arrays_are_matched_by_position():
    sensors = {"probe": [run.values for run in runs(PROBE)], "gauge": [run.values for run in runs(GAUGE)]}
    both = joint()
    model = koopfuse.fit(sensors, {"gauge": both[GAUGE].values, "probe": both[PROBE].values}, dt=DT)
    found = model.predict(TRUTH[PROBE].values.astype(">f8", order="F"), "probe", "gauge", dt=DT, sd=True)
    assert isinstance(found, np.ndarray) and error(found, TRUTH[GAUGE]) < 1e-3
    assert found.sd.shape == found.shape and found.trusted.shape == (150,)
    assert type(found[:5]) is type(found + 1) is np.ndarray
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(found)).trusted, found.trusted)
    assert model.score(TRUTH.values, "probe", "gauge", dt=DT).error < 1e-3
    with pytest.raises(koopfuse.InputError, match="150 columns, but probe has 2"):
        model.predict(TRUTH[PROBE].values.T, "probe", "gauge")


def test_masked_rows_and_no_rows_give_empty_cells(model):
    given = np.ma.array(TRUTH[PROBE].values, mask=False)
    given[3] = np.ma.masked
    found = model.predict(given, "probe", "gauge")
    assert np.isnan(found).all(axis=1).nonzero()[0].tolist() == [3]
    assert model.predict(TRUTH[:0], "probe", "gauge").shape == (0, 4)


def field(table):
    across, along = xr.DataArray([0.5, 1.0, 1.5], dims="y"), xr.DataArray([-2, -1, 1, 2], dims="x")
    g1, g2 = (xr.DataArray(table[name]) for name in ("g1", "g2"))
    return np.sin(across * g1 + 0.3 * along * g2).assign_coords(y=across, x=along).rename("u")


def test_a_field_keeps_its_shape_and_labels_through_a_model_file(tmp_path):
    sensors = {"probe": [run.to_xarray() for run in runs(PROBE)], "piv": [field(run) for run in runs(GAUGE)]}
    koopfuse.fit(sensors, xr.merge([joint()[PROBE].add_prefix("probe.").to_xarray(), field(joint())])).save(
        tmp_path / "m"
    )
    model, truth = koopfuse.load(tmp_path / "m"), field(TRUTH).transpose("t", ...)
    dataset = model.predict(TRUTH[PROBE].to_xarray(), "probe", "piv", sd=True)
    assert set(dataset.data_vars) == {"u", "u_sd"}
    array = model.predict(xr.DataArray(TRUTH[PROBE], dims=("t", "channel")).T, "probe", "piv", sd=True)
    assert array.sd.shape == array.shape
    for found in (dataset.u, array):
        xr.testing.assert_allclose(found.reset_coords(drop=True), truth, atol=2e-3)
    assert model.predict(TRUTH[PROBE].values, "probe", "piv").shape == (150, 3, 4)
    assert error(model.predict(truth, "piv", "probe").sel(channel=PROBE), TRUTH[PROBE]) < 2e-3


def test_any_labels_survive_as_channel_names():
    rng = np.random.default_rng(1)
    for _ in range(200):
        words = ["".join(rng.choice(list("a1.,=[]%é "), 3)) + f"z{number}" for number in range(5)]
        grid = {words[0]: words[1:3], words[3]: rng.normal(size=3).tolist()}
        names = [*_labels.of_grid(words[4], grid), "p [kPa]", "q[n=1]"]
        assert _labels.variables(names) == [(words[4], grid), ("p [kPa]", {}), ("q", {"n": [1]})]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sensors": [1, 2]}, "by name"),
        ({"sensors": {"probe": [], "gauge": []}}, "no runs"),
        ({"sensors": {"probe": np.zeros((9, 2)), "gauge": runs(GAUGE)}}, "run 1 of probe has no time"),
        ({"sensors": {"probe": np.zeros((9, 2), complex)}}, "real numbers"),
        ({"sensors": {"probe": "no/such/folder"}}, "no/such/folder"),
        ({"joint": {"prob": [[1, 2]]}}, "must be among"),
        ({"joint": {"probe": joint()[PROBE], "gauge": joint()[GAUGE].values[1:]}}, "same rows"),
        ({"dt": -1}, "positive"),
        ({"dt": {"prob": 1}}, "no set called"),
        ({"time": "clock"}, "no column 'clock'"),
        ({"method": "best"}, "auto, paper, refined or paired"),
    ],
)
def test_bad_arguments_say_what_is_wrong(change, words):
    with pytest.raises(koopfuse.InputError, match=words):
        koopfuse.fit(**{"sensors": {"probe": runs(PROBE), "gauge": runs(GAUGE)}, "joint": joint(), **change})
