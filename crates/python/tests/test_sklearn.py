import numpy as np
import pytest
import sklearn.decomposition
from koopfuse.sklearn import EDMD, PCA
from sklearn.utils.estimator_checks import parametrize_with_checks


@parametrize_with_checks([PCA(), PCA(2, whiten=True), EDMD(), EDMD(leaf_capacity=8)])
def test_the_estimator_checks_pass(estimator, check):
    check(estimator)


@pytest.mark.parametrize("shape", [(200, 12), (12, 200)])
def test_pca_agrees_with_scikit_learn(shape):
    rows = np.random.default_rng(0).normal(size=shape) * np.linspace(1, 5, shape[1]) + 7
    ours, theirs = (
        PCA(4, whiten=True).fit(rows),
        sklearn.decomposition.PCA(4, whiten=True, svd_solver="full").fit(rows),
    )
    np.testing.assert_allclose(ours.explained_variance_ratio_, theirs.explained_variance_ratio_)
    scores = ours.transform(rows)
    np.testing.assert_allclose(scores, theirs.transform(rows), atol=1e-8)
    np.testing.assert_allclose(ours.inverse_transform(scores), theirs.inverse_transform(scores), atol=1e-8)


def test_edmd_is_exact_on_a_linear_system():
    rate, dt = -0.1 + 2j, 0.05
    state = np.exp(rate * dt * np.arange(300) + 1j * np.arange(6)[:, None])
    rows, runs = (
        np.column_stack([state.real.ravel(), (state * (1 + 2j)).real.ravel()]),
        np.repeat(range(6), 300),
    )
    edmd = EDMD(30, dt=dt).fit(rows, runs=runs)
    spiral = np.argmin(np.abs(edmd.eigenvalues_ - rate))
    assert abs(edmd.eigenvalues_[spiral] - rate) < 1e-5 and edmd.residuals_[spiral] < 1e-4
    values = edmd.eigenfunctions(rows[:300])[:, spiral]
    np.testing.assert_allclose(values[1:], np.exp(rate * dt) * values[:-1], atol=1e-5)
    np.testing.assert_allclose(edmd.predict(rows[:299]), rows[1:300], atol=1e-4)
