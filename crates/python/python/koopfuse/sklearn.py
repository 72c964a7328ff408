"""PCA, and EDMD with the moving-least-squares dictionary, as scikit-learn estimators."""

from __future__ import annotations

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from . import _native
from ._errors import InputError
from ._results import Floats

__all__ = ["EDMD", "PCA"]


def _require_counts(estimator: Any, *names: str) -> None:
    for name in names:
        if not isinstance(value := getattr(estimator, name), Integral) or value < 1:
            raise InputError(f"{name} must be a positive whole number, not {value!r}.")


class PCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Principal components. Those at the level of rounding error are dropped.

    Parameters
    ----------
    n_components
        How many to keep at most; all if None.
    whiten
        Whether to scale the scores to unit variance.

    Attributes
    ----------
    mean_, components_, explained_variance_, explained_variance_ratio_, n_components_
        As in scikit-learn's own PCA.
    """

    def __init__(self, n_components: int | None = None, *, whiten: bool = False) -> None:
        self.n_components = n_components
        self.whiten = whiten

    def fit(self, X: Any, y: Any = None) -> PCA:
        if self.n_components is not None:
            _require_counts(self, "n_components")
        X = validate_data(self, X, dtype=np.float64, ensure_min_samples=2)
        rows, width = X.shape
        mean, axes, variances, total = _native.pca(X.tobytes(), width, self.n_components or width)
        self.mean_, self.components_ = np.array(mean), np.frombuffer(axes).reshape(len(variances), width)
        self.explained_variance_ = np.array(variances) * rows / (rows - 1)
        self.explained_variance_ratio_ = np.array(variances) / total
        self.n_components_ = self._n_features_out = len(variances)
        return self

    def transform(self, X: Any) -> Floats:
        """The scores of each row."""
        check_is_fitted(self)
        centred = validate_data(self, X, dtype=np.float64, reset=False) - self.mean_
        # BLAS rounds a row differently in company, and a dictionary of very few functions magnifies that.
        scores = np.einsum("ij,kj->ik", np.ascontiguousarray(centred), self.components_)
        return np.asarray(scores / self._scales())

    def inverse_transform(self, X: Any) -> Floats:
        """The rows that have these scores."""
        check_is_fitted(self)
        return np.asarray(check_array(X) * self._scales() @ self.components_ + self.mean_)

    def _scales(self) -> Any:
        return np.sqrt(self.explained_variance_) if self.whiten else 1.0


class EDMD(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Koopman eigenfunctions by extended dynamic mode decomposition, on moving-least-squares shape functions.

    The rows are whitened, and a tree over their leading components places the functions. Like the published
    procedure, it needs data with little noise.

    Parameters
    ----------
    n_eigenfunctions
        How many to keep at most, slowest decay first. A conjugate pair counts once.
    dt
        The time between rows.
    n_dimensions
        The principal components that the tree covers.
    leaf_capacity
        The most rows in a leaf of the tree, which has one function. Twice the leaves take 8 times as long.

    Attributes
    ----------
    eigenvalues_
        In continuous time, with frequencies that are not negative.
    multipliers_
        The factor by which each eigenfunction changes in one step.
    residuals_
        How far each departs from that; a spurious one's is large.
    modes_
        The Koopman modes, a row for each, so that `X` is near `(eigenfunctions(X) @ modes_).real`.
    n_functions_
        The size of the dictionary.
    """

    multipliers_: NDArray[np.complex128]
    modes_: NDArray[np.complex128]
    _whitening: PCA
    _fitted: bytes
    _turns: NDArray[np.bool_]

    def __init__(
        self, n_eigenfunctions: int = 10, *, dt: float = 1.0, n_dimensions: int = 3, leaf_capacity: int = 100
    ) -> None:
        self.n_eigenfunctions = n_eigenfunctions
        self.dt = dt
        self.n_dimensions = n_dimensions
        self.leaf_capacity = leaf_capacity

    def fit(self, X: Any, y: Any = None, *, runs: Any = None) -> EDMD:
        """Fits consecutive rows. `runs` labels each row with its run, so that no pair spans two."""
        _require_counts(self, "n_eigenfunctions", "n_dimensions", "leaf_capacity")
        if not (isinstance(self.dt, Real) and 0 < self.dt < math.inf):
            raise InputError(f"dt must be a positive number, not {self.dt!r}.")
        X = validate_data(self, X, dtype=np.float64, ensure_min_samples=2)
        runs = np.zeros(len(X)) if runs is None else np.asarray(runs)
        if runs.shape != (len(X),):
            raise InputError(f"runs must have one label for each of the {len(X)} rows.")
        self._whitening = PCA(self.n_dimensions, whiten=True).set_output(transform="default").fit(X)
        points, starts = self._whitening.transform(X), np.flatnonzero(runs[1:] == runs[:-1])
        self._fitted, self.n_functions_, lines = _native.edmd(
            points[starts].tobytes(),
            points[starts + 1].tobytes(),
            points.shape[1],
            self.leaf_capacity,
            self.n_eigenfunctions,
        )
        self.multipliers_ = np.array([complex(real, abs(imaginary)) for real, imaginary, _ in lines])
        self.residuals_ = np.array([residual for _, _, residual in lines])
        with np.errstate(divide="ignore", invalid="ignore"):
            self.eigenvalues_ = np.log(self.multipliers_) / self.dt
        self._turns = self.multipliers_.imag > 0
        self._n_features_out = len(lines) + int(self._turns.sum())
        # Nearly dependent eigenfunctions would get huge modes that cancel, and magnify rounding.
        weights = np.linalg.lstsq(self._parts(self._evaluate(X)), X, rcond=1e-6)[0]
        self.modes_ = weights[: len(lines)].astype(complex)
        self.modes_[self._turns] -= 1j * weights[len(lines) :]
        return self

    def eigenfunctions(self, X: Any) -> NDArray[np.complex128]:
        """Their values, with mean square 1 on the training rows, and 0 far from those."""
        check_is_fitted(self)
        return self._evaluate(validate_data(self, X, dtype=np.float64, reset=False))

    def transform(self, X: Any) -> Floats:
        """The eigenfunctions' real parts, and then the imaginary parts of those that have one."""
        return self._parts(self.eigenfunctions(X))

    def predict(self, X: Any) -> Floats:
        """Each row one step later, from the eigenfunctions that were kept."""
        return np.asarray((self.eigenfunctions(X) * self.multipliers_ @ self.modes_).real)

    def _evaluate(self, X: Floats) -> NDArray[np.complex128]:
        points = self._whitening.transform(X)
        values = _native.eigenfunctions(self._fitted, points.tobytes(), points.shape[1])
        return np.frombuffer(values, np.complex128).reshape(len(X), len(self.multipliers_))

    def _parts(self, values: NDArray[np.complex128]) -> Floats:
        return np.hstack([values.real, values.imag[:, self._turns]])
