"""The Python side of a trial: load the inputs, time the work, and print the outcome as JSON.

Every script is called as `SCRIPT.py FOLDER SECONDS ARGUMENT...`, and mirrors `src/bench/trial.rs`.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_info

Array = NDArray[np.float64]
Result = TypeVar("Result")

FOLDER = Path(sys.argv[1])
BUDGET = float(sys.argv[2])
ARGUMENTS = sys.argv[3:]
MOST_REPEATS = 15


def load(name: str) -> Array:
    """A stack of matrices, indexed by matrix, row and column."""
    with (FOLDER / name).open("rb") as file:
        count, rows, columns = np.fromfile(file, "<u8", 3)
        values = np.fromfile(file, "<f8").reshape(count, columns, rows)
    return np.ascontiguousarray(values.transpose(0, 2, 1))


def timed(work: Callable[[], Result]) -> tuple[list[float], Result]:
    """Repeats the work until the budget is spent, and returns each time and the last result."""
    seconds: list[float] = []
    while True:
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
        if sum(seconds) >= BUDGET or len(seconds) == MOST_REPEATS:
            return seconds, result
        del result


def peak_bytes() -> int | None:
    """The most memory that this process has held, where the system tells."""
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM:")), None)


def report(seconds: list[float], answer: ArrayLike, note: str = "") -> None:
    kernels = {library.get("architecture") for library in threadpool_info()} - {None}
    outcome = {
        "seconds": seconds,
        "peak_bytes": peak_bytes(),
        "answer": [value if np.isfinite(value) else None for value in np.ravel(answer).tolist()],
        "note": ", ".join(filter(None, [note, *(f"{kernel} kernels" for kernel in kernels)])),
    }
    print(json.dumps(outcome))
