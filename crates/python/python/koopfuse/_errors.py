"""The package's exceptions and warnings."""

import json
import sys
import warnings
from types import FrameType
from typing import Any

from ._results import Report


class KoopfuseError(Exception):
    """The base of every exception that koopfuse raises. The message names the cause and the remedy."""


class InputError(KoopfuseError, ValueError):
    """The arguments don't fit together, or a file can't be read. The command line exits with 2 for it."""


class ModelFileError(KoopfuseError):
    """A model file is missing, damaged or from a later version."""


class RefusedError(KoopfuseError):
    """The data support no sound model, or no such route. The command line exits with 3 for it."""

    def __init__(self, text: str, facts: str, page: str) -> None:
        super().__init__(text)
        self._parts = text, facts, page
        fields = json.loads(facts)
        #: The kind of trouble, such as "mismatch".
        self.reason: str = fields["reason"]
        #: What to check or record.
        self.advice: str = fields["advice"]
        #: The spectra that were found before the fit stopped.
        self.spectra: list[dict[str, Any]] = fields["spectra"]
        #: The pictures that show why.
        self.report = Report(page)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._parts


class KoopfuseWarning(UserWarning):
    """A reason for caution about a model or an estimate."""


def warn(message: str) -> None:
    """Warns from the caller's line outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, KoopfuseWarning, stacklevel=level)
