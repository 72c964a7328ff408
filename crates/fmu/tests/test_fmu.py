"""A unit as FMPy sees it. `cargo test --release --workspace` builds the two programs that this runs."""

import os
import subprocess
from pathlib import Path

import fmpy
import numpy as np
import pandas as pd
import pytest
from fmpy.validation import validate_fmu

PROGRAMS = Path(os.environ.get("CARGO_TARGET_DIR", Path(__file__).parents[3] / "target")) / "release"
INPUT, STEP, ROUTE = 'x <"µ&">', 0.01, ["--from", "probe", "--to", "laser"]
OUTPUTS = ["y", "y_sd", "trusted"]


def record(start, rows):
    """Stamped in milliseconds, so that the unit has to convert its seconds."""
    time = STEP * np.arange(rows)
    phase, noise = 25 * time + start, 0.01 * np.random.default_rng(start).standard_normal((2, rows))
    signals = {INPUT: np.cos(phase) + noise[0], "y": np.sin(phase) ** 3 + noise[1]}
    return pd.DataFrame({"time (ms)": 1e3 * time} | signals)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("100% a unit")
    record(1, 800).drop(columns="y").to_csv(folder / "probe.csv", index=False)
    record(2, 800).drop(columns=INPUT).to_csv(folder / "laser.csv", index=False)
    record(3, 60).to_csv(folder / "both.csv", index=False)
    sets = ["--sensor", "probe=probe.csv", "--sensor", "laser=laser.csv"]
    run(folder, "koopfuse", "fit", *sets, "--joint", "both.csv", "-o", "model.kfuse")
    run(folder, "xtask", "fmu", "model.kfuse", *ROUTE, "-o", "unit.fmu")
    return folder


def run(folder, program, *words):
    subprocess.run([PROGRAMS / program, *words], cwd=folder, check=True, capture_output=True)


def predicted(folder, today):
    today.to_csv(folder / "today.csv", index=False)
    run(folder, "koopfuse", "predict", "model.kfuse", *ROUTE, "today.csv", "--sd", "-o", "out.csv")
    return pd.read_csv(folder / "out.csv")[OUTPUTS].to_numpy()


def instance(folder):
    place = fmpy.extract(folder / "unit.fmu", folder / f"unit {len(list(folder.iterdir()))}")
    unit = fmpy.instantiate_fmu(place, fmpy.read_model_description(place))
    unit.setupExperiment(startTime=0)
    unit.enterInitializationMode()
    unit.exitInitializationMode()
    return unit


def step(unit, today, row):
    unit.setReal([0], [today[INPUT][row]])
    unit.doStep(row * STEP, STEP)
    return [*unit.getReal([1, 2]), *unit.getBoolean([0])]


def test_it_validates_and_names_the_channels(folder):
    description = fmpy.read_model_description(folder / "unit.fmu")
    assert validate_fmu(folder / "unit.fmu") == []
    assert [own.name for own in description.modelVariables] == [INPUT, *OUTPUTS]
    assert float(description.defaultExperiment.stepSize) == pytest.approx(STEP)


def test_two_instances_each_give_what_predict_gives(folder):
    days, units = [record(4, 200), record(5, 200)], [instance(folder), instance(folder)]
    rows = [[step(unit, day, row) for unit, day in zip(units, days, strict=True)] for row in range(200)]
    for place, day in enumerate(days):
        expected = predicted(folder, day)
        assert np.array(rows)[:, place] == pytest.approx(expected, rel=1e-5, abs=1e-6)
        assert expected[100:, 2].all()


def test_a_simulation_answers_each_row_a_step_later(folder):
    today = record(6, 100)
    signal = np.rec.fromarrays([STEP * np.arange(100), today[INPUT]], dtype=[("time", float), (INPUT, float)])
    found = fmpy.simulate_fmu(str(folder / "unit.fmu"), stop_time=0.99, output_interval=STEP, input=signal)
    assert found["y"][1:100] == pytest.approx(predicted(folder, today)[:99, 0], abs=1e-5)


def test_a_state_is_restored(folder):
    today, unit = record(7, 100), instance(folder)
    for row in range(50):
        step(unit, today, row)
    state = unit.getFMUState()
    first = [step(unit, today, row) for row in range(50, 100)]
    unit.setFMUState(state)
    unit.freeFMUState(state)
    assert [step(unit, today, row) for row in range(50, 100)] == first
