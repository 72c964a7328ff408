"""The choice of method, what the user knows, hindsight, reasons for doubt, modes and comparisons."""

import pickle

import dask.array as da
import dask.dataframe as dd
import koopfuse
import numpy as np
import pandas as pd
import pytest
from oscillator import DT, FREQUENCY, GAUGE, PROBE, error, held_out, joint, record, runs
from scipy.signal import lfilter

TRUTH = held_out()
NOISY = TRUTH + np.random.default_rng(1).normal(0, 0.02, TRUTH.shape) * TRUTH.std().values
#: Its rows from 60 to 79 are far from anything that was recorded, and the first three are empty.
SPOILT = TRUTH[PROBE].copy()
SPOILT.iloc[60:80] += 5
SPOILT.iloc[:3] = np.nan


def test_the_paired_method_needs_only_joint_rows():
    both = [record(0.5, 0.3, 400), record(0.75, 2.0, 400), record(0.65, 4.5, 400)]
    with pytest.warns(koopfuse.KoopfuseWarning, match="a regression with no dynamics"):
        model = koopfuse.fit({"probe": runs(PROBE), "gauge": runs(GAUGE)}, both, method="paired")
    assert model.summary["method"] == "paired" and len(model.eigenvalues) == 0
    assert model.score(TRUTH, "probe", "gauge").error < 0.1


def test_what_the_user_knows_reaches_the_fit():
    sensors = {"probe": runs(PROBE), "gauge": runs(GAUGE)}
    model = koopfuse.fit(sensors, joint(), period=6, dynamics="cycle")
    assert error(model.predict(TRUTH, "probe", "gauge")[GAUGE], TRUTH[GAUGE]) < 5e-3
    found = koopfuse.spectrum(runs(GAUGE), dt="200ms", period=np.timedelta64(6, "s"))
    assert max(found.eigenvalues.imag) == pytest.approx(FREQUENCY, rel=0.01)
    for wrong, words in [({"dynamics": "chaos"}, "ringdown"), ({"period": -1}, "positive")]:
        with pytest.raises(koopfuse.InputError, match=words):
            koopfuse.fit(sensors, joint(), **wrong)


@pytest.mark.filterwarnings("ignore:.*not trusted")
def test_hindsight_lowers_the_error_and_dask_gives_the_same(model):
    given = NOISY[PROBE].join(TRUTH[GAUGE])
    causal, smooth = (model.score(given, "probe", "gauge", smooth=own).error for own in (False, True))
    assert smooth < causal
    with pytest.raises(koopfuse.InputError, match="one of them"):
        model.predict(given, "probe", "gauge", smooth=True, pointwise=True)
    lazy = model.predict(dd.from_pandas(given, npartitions=3), "probe", "gauge", smooth=True)
    pd.testing.assert_frame_equal(lazy.compute(), model.predict(given, "probe", "gauge", smooth=True))


@pytest.mark.filterwarnings("ignore:.*not trusted")
def test_every_doubtful_row_and_no_other_has_a_reason(model):
    frame = model.predict(SPOILT, "probe", "gauge", why=True)
    words = frame.why.tolist()
    assert [word == "" for word in words] == frame.trusted.tolist()
    assert all(words[60:80]) and words[0] not in ("", words[70]) and not any(words[20:50])
    assert "why" not in model.predict(SPOILT, "probe", "gauge")

    estimator = model.estimator("probe", "gauge")
    rows = [estimator.push(row, time) for time, row in SPOILT.iterrows()]
    assert len(rows[0]) == 3 and pickle.loads(pickle.dumps(rows[70])).why == words[70]
    array = {"time": SPOILT.index.values, "why": True}
    for found in (
        [row.why for row in rows],
        model.predict(SPOILT.values, "probe", "gauge", **array).why,
        model.predict(da.from_array(SPOILT.values, (50, 2)), "probe", "gauge", **array).why.compute(),
        model.predict(SPOILT.to_xarray(), "probe", "gauge", why=True).why.values,
        model.predict(dd.from_pandas(SPOILT, npartitions=3), "probe", "gauge", why=True).compute().why,
    ):
        assert list(found) == words


def test_a_driven_mode_has_its_frequency_damping_and_shape():
    random, hertz, damping, step = np.random.default_rng(2), 3.0, 0.02, 0.02
    pole = np.exp(2 * np.pi * hertz * step * (1j - damping))
    motion = lfilter([1], np.poly([pole, pole.conjugate()]).real, random.normal(size=20_000))
    rows = np.outer(motion / motion.std(), [2, -1]) + random.normal(0, 0.01, (len(motion), 2))
    found = koopfuse.spectrum(koopfuse.Recording(rows, dt=step, unit="s", channels=["tip", "root"]))
    (mode,) = found.modes
    assert abs(mode.frequency - hertz) < 4 * mode.frequency_sd < 0.1
    assert abs(mode.damping - damping) < 4 * mode.damping_sd < 0.02
    assert mode.shape == pytest.approx({"tip": 1, "root": -0.5}, abs=0.01)
    assert found.seconds_per_time_unit == 1 and "<svg" in found.report.html


def test_a_comparison_is_the_same_from_frames_and_from_files(tmp_path):
    recordings = [record(0.5 + 0.05 * number, 2.4 * number, 200) for number in range(4)]
    settings = {"lengths": [1], "period": 2 * np.pi / FREQUENCY, "draws": 1}
    found = koopfuse.compare(recordings, {"probe": PROBE}, GAUGE, **settings)
    assert (found.fields["from"], found.fields["to"]) == ("probe", "target")
    assert found.rows == [round(2 * np.pi / FREQUENCY / DT)] and found.periods.tolist() == [1]
    assert found.errors["auto"][0] < 0.1 * found.errors["linear"][0]
    assert found.verdict and "<svg" in found.report.html
    for number, recording in enumerate(recordings):
        recording.to_csv(tmp_path / f"both{number}.csv")
    assert koopfuse.compare(tmp_path, {"probe": PROBE}, GAUGE, **settings).fields == found.fields
    with pytest.raises(koopfuse.InputError, match="missing"):
        koopfuse.compare(recordings, PROBE, ["missing"])
