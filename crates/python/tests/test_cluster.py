"""Dask, on separate processes of this machine."""

import logging
import os

import dask.array as da
import dask.dataframe as dd
import koopfuse
import numpy as np
import pytest
from distributed import Client, LocalCluster
from oscillator import DT, GAUGE, PROBE, error, held_out, joint, runs

TRUTH = held_out()


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(**options, silence_logs=logging.CRITICAL) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def assert_same(found, model):
    estimates = (each.predict(TRUTH, "probe", "gauge", sd=True).astype(float) for each in (found, model))
    np.testing.assert_allclose(*estimates, rtol=1e-9, atol=1e-12)


def test_files_on_workers_give_the_local_model(client, folder):
    data = {"probe": folder / "probe", "gauge": sorted((folder / "gauge").iterdir())}, folder / "joint.csv"
    assert pickled(koopfuse.fit(*data, client=client)) == pickled(koopfuse.fit(*data))
    with pytest.raises(koopfuse.InputError, match="absent"):
        koopfuse.spectrum(folder / "absent", client=client)


def pickled(model):
    return model.__reduce__()[1]


def test_dask_arrays_are_never_computed_by_the_caller(client, model):
    caller = os.getpid()

    def elsewhere(block):
        assert os.getpid() != caller
        return block

    def lazy(run):
        values = da.from_array(run.values, chunks=(100, 2)).map_blocks(elsewhere, meta=np.empty((0, 0)))
        return koopfuse.Recording(values, dt=DT, channels=run.columns)

    gauge = [lazy(run) for run in runs(GAUGE)]
    gauge[0].values = client.persist(gauge[0].values)
    assert_same(koopfuse.fit({"probe": runs(PROBE), "gauge": gauge}, joint(), client=client), model)


def test_a_worker_that_dies_midway_changes_nothing(client, model, tmp_path):
    def fatal(block):
        # The first reading is the survey. The second kills its worker, in the middle of the digest.
        count = len(list(tmp_path.iterdir()))
        (tmp_path / str(count)).touch()
        if count == 1:
            os._exit(1)
        return block

    gauge = [koopfuse.Recording(da.from_array(run.values), dt=DT, channels=GAUGE) for run in runs(GAUGE)]
    gauge[3].values = gauge[3].values.map_blocks(fatal, meta=np.empty((0, 0)))
    assert_same(koopfuse.fit({"probe": runs(PROBE), "gauge": gauge}, joint(), client=client), model)
    assert len(list(tmp_path.iterdir())) > 2


def test_the_bytes_moved_do_not_grow_with_the_recordings(client, tmp_path, caplog):
    def moved(rows):
        for number, run in enumerate(runs(GAUGE, rows, 40 / rows)):
            np.save(tmp_path / f"run{number}.npy", run.values)
        caplog.clear()
        with caplog.at_level(logging.INFO, "koopfuse"):
            koopfuse.spectrum(tmp_path, dt=40 / rows, client=client)
        return sum(sum(record.args[2:]) for record in caplog.records if record.name == "koopfuse")

    # Both are past the 250,000 rows that a fit keeps of a set.
    short, long = moved(60_000), moved(300_000)
    assert 0 < long < 1.1 * short


def test_predict_maps_over_partitions(client, model):
    whole = model.predict(TRUTH, "probe", "gauge", sd=True)
    array = model.predict(
        da.from_array(TRUTH[PROBE].values, chunks=(40, 1)), "probe", "gauge", dt=DT, sd=True
    )
    assert array.values.chunks[0] == (40, 40, 40, 30)
    np.testing.assert_allclose(client.compute(array.values).result(), whole[GAUGE])
    for given in (TRUTH[PROBE], TRUTH[PROBE].reset_index()):
        frame = model.predict(dd.from_pandas(given, npartitions=3), "probe", "gauge", history=20).compute()
        assert frame.index.equals(given.index) and error(frame[GAUGE], TRUTH[GAUGE]) < 1e-3
    labelled = model.predict(TRUTH[PROBE].to_xarray().chunk(t=60), "probe", "gauge")
    assert labelled.g1.chunks == ((60, 60, 30),) and error(labelled.g1, TRUTH.g1) < 1e-3


def test_without_a_client_dask_arrays_are_read_here(model):
    gauge = [dd.from_pandas(run, npartitions=2) for run in runs(GAUGE)]
    assert_same(koopfuse.fit({"probe": runs(PROBE), "gauge": gauge}, joint()), model)


def untidy(folder, edit):
    """Runs of the probe under a row of units, the third of which is edited."""
    for number, run in enumerate(runs(PROBE)):
        run, units = edit(run, "s,V,V") if number == 2 else (run, "s,V,V")
        header, _, rows = run.to_csv().partition("\n")
        (folder / f"run{number}.csv").write_text(f"{header}\n{units}\n{rows}")
    return folder


@pytest.mark.parametrize(
    "edit, message",
    [
        (lambda run, _: (run, "s,mV,V"), 'in "mV", but in "V"'),
        (lambda run, _: (run[["x"]], "s,V"), "no column"),
    ],
)
def test_files_that_disagree_are_refused_with_a_client_as_without(client, tmp_path, edit, message):
    for each in (None, client):
        with pytest.raises(koopfuse.InputError, match=message):
            koopfuse.spectrum(untidy(tmp_path, edit), client=each)


def test_an_extra_column_is_skipped_with_a_client_as_without(client, tmp_path):
    folder = untidy(tmp_path, lambda run, units: (run.assign(z=run.x)[["z", "y", "x"]], units + ",V"))
    found = []
    for each in (None, client):
        with pytest.warns(koopfuse.KoopfuseWarning, match='other runs lack: "z"'):
            found.append(koopfuse.spectrum(folder, window=(1, None), client=each).fields)
    assert found[0] == found[1]


@pytest.mark.parametrize("source", ["csv", "parquet", "empty partition"])
def test_predict_takes_a_dask_frame_however_it_is_cut(model, tmp_path, source):
    given = TRUTH[PROBE].reset_index().assign(other=1.0)
    if source == "csv":
        given.to_csv(tmp_path / "today.csv", index=False)
        frame = dd.read_csv(tmp_path / "today.csv", blocksize=2000)
    elif source == "parquet":
        for start in range(0, 150, 30):
            given[start : start + 30].to_parquet(tmp_path / f"{start:03}.parquet", index=False)
        frame = dd.read_parquet(tmp_path)
    else:
        frame = dd.from_pandas(given, npartitions=5)
        frame, given = frame[(frame.t < 5.9) | (frame.t > 11.9)], given[(given.t < 5.9) | (given.t > 11.9)]
    found, expected = (model.predict(each, "probe", "gauge", sd=True) for each in (frame, given))
    found = found.compute(scheduler="sync")
    assert list(found.columns) == list(expected.columns) and found.trusted.dtype == bool
    np.testing.assert_allclose(found.astype(float), expected.astype(float), atol=1e-9)
