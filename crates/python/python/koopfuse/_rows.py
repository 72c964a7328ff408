"""One row of a live stream, as the library takes it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._errors import InputError


def cells(row: Any, names: Sequence[str]) -> bytes:
    """The row's values, which stand in the order of `names` or are labelled with them."""
    row = _labelled(row)
    if isinstance(row, Mapping) or hasattr(row, "iloc"):
        if missing := [name for name in names if name not in row]:
            raise InputError(f"the row lacks {missing[:6]}. Give NaN for an empty cell.")
        row = [row[name] for name in names]
    if isinstance(row, list | tuple):
        row = [np.nan if cell is np.ma.masked else cell for cell in row]
    return bytes(np.ma.filled(np.asanyarray(row, np.float64), np.nan).tobytes())


def _labelled(row: Any) -> Any:
    """A row of any kind that has labels as a mapping, and any other as it is."""
    if hasattr(row, "_asdict"):
        return row._asdict()
    if fields := getattr(getattr(row, "dtype", None), "names", None):
        return {name: row[name] for name in fields}
    if hasattr(row, "dims") and not isinstance(row, Mapping) and row.ndim == 1:
        labels = row[row.dims[0]].values
        return dict(zip(labels.tolist(), row.values, strict=True)) if labels.dtype.kind in "OU" else row
    return row
