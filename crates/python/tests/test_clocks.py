"""Python takes the clock as the command does."""

import pickle

import koopfuse
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from oscillator import PROBE, held_out

TODAY = held_out(120)[PROBE]
TIME = TODAY.index.to_numpy()
DATES = np.datetime64("2024-01-01", "ns") + np.round(1e9 * TIME).astype("m8[ns]")


@pytest.fixture(scope="module")
def expected(model):
    source, target = model.channels
    return model.predict(TODAY, source, target)[list(model.channels[target])].to_numpy()


def dataset(coords, **more):
    return xr.Dataset({name: ("time", TODAY[name].to_numpy()) for name in PROBE} | more, coords)


def tables():
    plain = TODAY.reset_index(drop=True)
    yield from (plain.assign(**{name: TIME}) for name in ("seconds", "Zeit"))
    yield plain.set_index(pd.MultiIndex.from_arrays([np.ones(len(TIME), int), TIME], names=["run", "time"]))
    yield plain.set_index(pd.DatetimeIndex(DATES).to_period("ns"))
    yield dataset({"issued": ("time", DATES[::-1]), "time": TIME})
    yield dataset({}, t=("time", TIME))
    yield dataset({"time": DATES}, time_bnds=(("time", "end"), np.c_[DATES, DATES]))


@pytest.mark.parametrize("table", list(tables()))
def test_each_way_to_give_the_clock_gives_one_estimate(model, expected, table):
    source, target = model.channels
    estimate = model.predict(table, source, target)
    assert np.column_stack([estimate[name] for name in model.channels[target]]) == pytest.approx(expected)


def test_bounds_and_a_clock_are_no_channels_and_a_temperature_is():
    time = 0.1 * np.arange(400)
    wave = {"x": ("time", np.cos(time)), "t": ("time", np.sin(time), {"units": "K"})}
    data = xr.Dataset(wave | {"edges": (("time", "end"), np.c_[time, time])}, {"time": time})
    data.time.attrs["bounds"] = "edges"
    assert koopfuse.spectrum(data).fields["shape_channels"] == ["x", "t"]


def test_a_coordinate_may_stand_for_its_name_or_for_the_stamps(model, expected):
    data = dataset({"time": DATES})
    assert model.predict(data, *model.channels, time=data.time).to_array().T.values == pytest.approx(expected)
    assert model.predict(TODAY.to_numpy(), *model.channels, time=data.time)[:] == pytest.approx(expected)


def test_an_early_year_stays_in_its_century(model):
    dates = np.datetime64("1500-01-01", "ms") + np.round(1e3 * TIME).astype("m8[ms]")
    assert (model.predict(TODAY.to_numpy(), *model.channels, time=dates).time == dates).all()


def test_a_copy_keeps_its_flags(model):
    estimate = model.predict(TODAY.to_numpy(), *model.channels, time=TIME)
    assert (estimate.copy().trusted == estimate.trusted).all()


def test_a_labelled_row_is_taken_by_name(model):
    row = TODAY.iloc[0][::-1]
    labelled = [
        xr.DataArray(row.to_numpy(), {"channel": list(row.index)}),
        next(row.to_frame().T.itertuples()),
        row.to_frame().T.to_records()[0],
    ]
    first = model.estimator(*model.channels).push(row).values
    assert all((model.estimator(*model.channels).push(own).values == first).all() for own in labelled)


def test_a_pickled_estimator_goes_on_where_it_was(model, expected):
    estimator, rows = model.estimator(*model.channels), TODAY.to_numpy()
    for row, time in zip(rows[:-1], DATES, strict=False):
        estimator.push(row, time)
    assert pickle.loads(pickle.dumps(estimator)).push(rows[-1], DATES[-1]).values == pytest.approx(
        expected[-1]
    )


def test_huge_values_have_a_spectrum_or_a_message():
    try:
        found = koopfuse.spectrum(1e300 * np.cos(0.3 * np.arange(400)), dt=1.0)
    except koopfuse.KoopfuseError as error:
        assert "large" in str(error)
    else:
        assert found.eigenvalues[0].imag == pytest.approx(0.3)
