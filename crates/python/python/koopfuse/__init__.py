"""Estimate one instrument's readings from another's, by matching Koopman eigenfunctions.

    model = koopfuse.fit({"probe": probe_runs, "camera": camera_runs}, joint=both)
    estimate = model.predict(today, "probe", "camera")

`koopfuse.plots` draws with matplotlib, and `koopfuse.sklearn` offers PCA and EDMD on their own.
"""

from ._align import Alignment, align
from ._errors import InputError, KoopfuseError, KoopfuseWarning, ModelFileError, RefusedError
from ._fit import compare, fit, spectrum
from ._model import Estimator, Model, Row, load
from ._native import __version__
from ._recording import Files, Recording
from ._results import Comparison, Estimate, LazyEstimate, Mode, Report, Score, Spectrum
from ._watch import Finding, Watch, Watcher

__all__ = [
    "Alignment",
    "Comparison",
    "Estimate",
    "Estimator",
    "Files",
    "Finding",
    "InputError",
    "KoopfuseError",
    "KoopfuseWarning",
    "LazyEstimate",
    "Mode",
    "Model",
    "ModelFileError",
    "Recording",
    "RefusedError",
    "Report",
    "Row",
    "Score",
    "Spectrum",
    "Watch",
    "Watcher",
    "__version__",
    "align",
    "compare",
    "fit",
    "load",
    "spectrum",
]
