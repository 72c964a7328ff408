"""One row of a live stream, as the library takes it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._errors import InputError


def cells(row: Any, names: Sequence[str]) -> bytes:
    """The row's values, which stand in the order of `names` or are labelled with them."""
    if isinstance(row, Mapping) or hasattr(row, "iloc"):
        if missing := [name for name in names if name not in row]:
            raise InputError(f"the row lacks {missing[:6]}. Give NaN for an empty cell.")
        row = [row[name] for name in names]
    if isinstance(row, list | tuple):
        row = [np.nan if cell is np.ma.masked else cell for cell in row]
    return bytes(np.ma.filled(np.asanyarray(row, np.float64), np.nan).tobytes())
