"""What a model does, and how it shares a process and its files."""

import json
import pickle
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import koopfuse
import numpy as np
import pandas as pd
import pytest
from koopfuse import plots
from oscillator import DECAY, DT, FREQUENCY, GAUGE, PROBE, error, held_out, joint, runs

TRUTH = held_out()
PACKAGE = Path(__file__).parent.parent


def test_eigenvalues_match_the_closed_form(model):
    for found in (model, koopfuse.spectrum(runs(GAUGE))):
        np.testing.assert_allclose(np.sort(found.eigenvalues), [DECAY, 1j * FREQUENCY], rtol=0.01)
        assert "limit cycle" in repr(found)
    phase = model.coordinates(TRUTH, "probe").phase
    np.testing.assert_allclose(np.diff(np.unwrap(phase)), FREQUENCY * DT, atol=0.01)


def test_the_estimator_and_a_pickled_model_agree_with_predict(model):
    whole = model.predict(TRUTH, "probe", "gauge", sd=True)
    estimator = pickle.loads(pickle.dumps(model)).estimator("probe", "gauge", sd=True)
    rows = [estimator.push(row, time) for time, row in TRUTH.iterrows()]
    np.testing.assert_array_equal([[*row.values, *row.sd, row.trusted] for row in rows], whole.astype(float))
    with pytest.raises(koopfuse.InputError, match="takes 2"):
        estimator.push([1.0])


def test_the_command_line_shares_its_model_files(model, folder, tmp_path):
    def command(*words):
        program = Path(sys.executable).with_name("koopfuse")
        return subprocess.run([program, *map(str, words)], capture_output=True, text=True, cwd=folder)

    theirs, ours, today = tmp_path / "theirs.kfuse", tmp_path / "ours.kfuse", tmp_path / "today.csv"
    command("fit", "--sensor", "probe=probe", "--sensor", "gauge=gauge", "--joint", "joint.csv", "-o", theirs)
    TRUTH[PROBE].to_csv(today)
    assert error(koopfuse.load(theirs).predict(today, "probe", "gauge"), TRUTH[GAUGE]) < 1e-3
    model.save(ours)
    assert json.loads(command("inspect", ours, "--json").stdout) == model.summary
    assert command("inspect", today).returncode == 2
    with pytest.raises(koopfuse.ModelFileError, match="not a koopfuse model"):
        koopfuse.load(today)
    with pytest.raises(FileNotFoundError):
        model.save(tmp_path / "no" / "folder")


def test_a_refusal_has_its_reason_advice_and_report():
    sensors = {"probe": runs(PROBE), "gauge": runs(GAUGE)}
    with pytest.raises(koopfuse.RefusedError, match="1.2 times as fast") as caught:
        koopfuse.fit(sensors, joint(), dt={"gauge": 1.2 * DT}, method="refined")
    refusal = pickle.loads(pickle.dumps(caught.value))
    assert (refusal.reason, len(refusal.spectra)) == ("mismatch", 2)
    assert refusal.advice in str(refusal) and "<svg" in refusal.report.html


def test_doubtful_rows_and_dead_channels_give_warnings(model):
    with pytest.warns(koopfuse.KoopfuseWarning, match="not trusted"):
        model.predict(3 * TRUTH, "probe", "gauge")
    with pytest.warns(koopfuse.KoopfuseWarning, match="Constant.*spare"):
        koopfuse.fit(
            {"probe": runs(PROBE), "gauge": [run.assign(spare=1) for run in runs(GAUGE)]},
            joint().assign(spare=1),
        )


class Gate(koopfuse.Recording):
    """A run that calls `action` each time that it is read."""

    def __init__(self, action):
        super().__init__(runs(PROBE)[0].values, dt=DT, channels=PROBE)
        self.action = action

    def partitions(self):
        self.action()
        return super().partitions()


def test_ctrl_c_stops_a_fit_which_meanwhile_holds_no_lock():
    released = threading.Event()

    def interrupt():
        # This runs on another thread, which it could not if the fit held the interpreter's lock.
        assert threading.current_thread() is not threading.main_thread()
        signal.raise_signal(signal.SIGINT)
        released.wait(60)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        koopfuse.fit({"probe": Gate(interrupt), "gauge": runs(GAUGE)}, joint())
    released.set()
    signal.signal(signal.SIGINT, previous)


def test_an_exception_in_reading_comes_back_as_it_was():
    with pytest.raises(ZeroDivisionError):
        koopfuse.spectrum(Gate(lambda: 1 / 0))


def test_scores_plots_and_the_report_show_the_data(model, tmp_path):
    score = model.score(TRUTH, "probe", "gauge")
    assert score.error == max(score.errors["koopfuse"].values()) < 1e-3 and not score.baseline_wins
    assert list(pd.DataFrame(score.errors).index) == GAUGE and "linear" in score.errors
    figures = [plots.spectra(model), plots.coordinates(model), plots.fit(model), plots.score(score)]
    for figure in figures:
        figure.savefig(tmp_path / "figure.png", dpi=40)
    np.testing.assert_array_equal(figures[0].axes[0].lines[-1].get_ydata(), model.eigenvalues.imag)
    assert np.abs(figures[2].axes[1].lines[0].get_ydata()).max() < 1e-3
    model.report(score).save(tmp_path / "report.html")
    assert "nearest neighbour" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert model._repr_html_().count("<") == 2


def test_the_readme_example_runs(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, source in {"probe_runs": "probe", "camera_runs": "gauge", "both.csv": "joint.csv"}.items():
        Path(name).symlink_to(folder / source)
    TRUTH[PROBE].to_csv("today.csv")
    names = {}
    exec(
        re.search(r"```python\n(.*?)```", (PACKAGE / "README.md").read_text(encoding="utf-8"), re.S)[1], names
    )
    assert error(names["estimate"][GAUGE], TRUTH[GAUGE]) < 1e-3


def test_the_example_notebook_runs(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(PACKAGE / "examples" / "tour.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell("assert score.error < 0.05 and not score.baseline_wins"))
    nbclient.execute(notebook, cwd=tmp_path)
    shown = {
        kind
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        for kind in output.get("data", {})
    }
    assert {"image/png", "text/html"} <= shown
