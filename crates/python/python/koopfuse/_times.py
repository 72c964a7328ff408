"""Dates and lengths of time, from NumPy, pandas, cftime and the standard library, as seconds."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np

from . import _native
from ._errors import InputError

#: A number in the clock's own unit, a text with a unit such as "40ms", or a timedelta.
Time = float | str | datetime.timedelta | np.timedelta64
#: The first and the last time to keep. Either may be None.
Window = tuple[Time | None, Time | None]

_SECOND = np.timedelta64(1, "s")


def is_length(value: Any) -> bool:
    return isinstance(value, datetime.timedelta | np.timedelta64)


def is_time(value: Any) -> bool:
    """Whether it is a date or a length of time, and no plain number."""
    return is_length(value) or isinstance(value, np.datetime64) or hasattr(value, "timetuple")


def seconds(length: Any) -> float:
    if type(length) is datetime.timedelta:
        return length.total_seconds()
    try:
        return float(length / _SECOND)
    except TypeError:
        raise InputError(f"{length!r} is no fixed number of seconds. Give days or a smaller unit.") from None


def text(time: Time) -> str:
    """As the command line would take it."""
    return f"{seconds(time)!r}s" if is_length(time) else str(time)


def in_unit(time: Time, unit: float | None, what: str) -> float:
    """A length of time as a number in a clock's unit."""
    if not (isinstance(time, str) or is_length(time)):
        return float(time)  # type: ignore[arg-type]
    if (number := _native.in_unit(text(time), unit)) is None:
        raise InputError(f"the {what} must be a plain number, unless the time column states its unit.")
    return number


def window_text(window: Window | None) -> str | None:
    if window is None:
        return None
    if not isinstance(window, tuple | list) or len(window) != 2:
        raise InputError(
            f"a window is a first and a last time, such as (2, 40) or (2, None), not {window!r}."
        )
    return ":".join("" if end is None else text(end) for end in window)


def counted(stamps: Any) -> tuple[Any, Any]:
    """Dates or lengths of time as seconds after the earliest, and that one. Numbers have None for it."""
    if not hasattr(stamps, "dtype") or hasattr(stamps, "dims"):
        stamps = np.asanyarray(stamps)
    if stamps.dtype.name.startswith("period"):
        stamps = getattr(stamps, "dt", stamps).to_timestamp()
    if stamps.dtype.kind not in "mMO" or stamps.ndim != 1:
        return stamps, None
    if hasattr(stamps, "compute"):
        stamps = stamps.compute()
    if stamps.dtype.kind == "O":
        known = [stamp for stamp in stamps if is_time(stamp) and stamp == stamp]
        if not known:
            return stamps, None
        origin = min(known)
        return np.array([seconds(stamp - origin) if is_time(stamp) else np.nan for stamp in stamps]), origin
    if isinstance(stamps, np.ndarray):
        stamps = np.ma.filled(stamps, stamps.dtype.type("NaT"))
        if np.datetime_data(stamps.dtype)[0] in "YM":
            stamps = stamps.astype(f"{stamps.dtype.kind}8[s]")
        origin = np.fmin.reduce(stamps) if len(stamps) else stamps.dtype.type(0, "s")
    else:
        origin = stamps.min()
    return np.asarray((stamps - origin) / _SECOND, float), origin


def dated(origin: Any, stamps: Any) -> Any:
    """The inverse of `counted`."""
    if origin is None or stamps is None:
        return stamps
    lengths = np.round(1e9 * np.asarray(stamps)).astype("m8[ns]")
    if isinstance(origin, np.generic):
        # Nanoseconds reach only from 1678 to 2262.
        is_within = origin.astype(f"{origin.dtype.kind}8[ns]").astype(origin.dtype) == origin
        return origin + (lengths if is_within else np.round(1e6 * np.asarray(stamps)).astype("m8[us]"))
    if hasattr(origin, "asm8"):
        import pandas as pd

        return origin + pd.TimedeltaIndex(lengths)
    return np.array(
        [None if np.isnat(length) else origin + length.astype("m8[us]").item() for length in lengths]
    )
