import koopfuse
import matplotlib
import pytest
from oscillator import GAUGE, PROBE, joint, runs

matplotlib.use("agg")


@pytest.fixture(scope="session")
def model():
    return koopfuse.fit({"probe": runs(PROBE), "gauge": runs(GAUGE)}, joint())


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """The same data as files."""
    folder = tmp_path_factory.mktemp("files")
    for name, channels in {"probe": PROBE, "gauge": GAUGE}.items():
        (folder / name).mkdir()
        for number, run in enumerate(runs(channels)):
            run.to_csv(folder / name / f"run{number}.csv")
    joint().to_csv(folder / "joint.csv")
    return folder
