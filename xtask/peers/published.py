"""The published procedure in numpy and scipy, for a system with one slow decay and one angle."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.interpolate import LinearNDInterpolator
from scipy.sparse.linalg import LinearOperator, eigs, splu
from scipy.spatial import KDTree
from trial import Array

Complex = NDArray[np.complex128]

LEAF_CAPACITY = 32
REACH = 12.0
RIDGE = 1e-9
SLOW_PAIRS, TURNING_PAIRS = 10, 3
SEAM = 0.8


def leaves(points: Array, centre: Array, half_width: float) -> list[tuple[Array, float]]:
    """The centre and half-width of each occupied leaf of a 2^d-tree."""
    if len(points) <= LEAF_CAPACITY:
        return [(centre, half_width)]
    bits = 1 << np.arange(len(centre))
    children = (points > centre) @ bits
    return [
        leaf
        for child in np.unique(children)
        for leaf in leaves(
            points[children == child], centre + half_width * ((child & bits > 0) - 0.5), half_width / 2
        )
    ]


def cubic_spline(q: Array) -> Array:
    outer, inner = 1 - q, np.maximum(0.5 - q, 0)
    return outer * outer * outer - 4 * inner * inner * inner


class Dictionary:
    """Moving-least-squares shape functions with linear terms."""

    def __init__(self, points: Array) -> None:
        low, high = points.min(axis=0), points.max(axis=0)
        centres, half_widths = zip(*leaves(points, (low + high) / 2, (high - low).max() / 2), strict=True)
        self.nodes, self.radii = np.array(centres), REACH * np.array(half_widths)
        self.terms = np.column_stack([np.ones(len(self.nodes)), self.nodes])
        self.ridge = RIDGE * np.diag(np.arange(self.terms.shape[1]) > 0)
        self.axes = np.ascontiguousarray(self.nodes.T)

    def matrix(self, points: Array) -> sparse.csr_array:
        tree, parts = KDTree(points), []
        for radius in np.unique(self.radii):
            level = np.flatnonzero(self.radii == radius)
            near = tree.sparse_distance_matrix(KDTree(self.nodes[level]), radius, output_type="ndarray")
            parts.append((cubic_spline(near["v"] / radius), near["i"], level[near["j"]]))
        weights, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        values = sparse.csr_array((weights, (rows, columns)), (len(points), len(self.nodes)))
        size = self.terms.shape[1]
        products = (self.terms[:, :, None] * self.terms[:, None]).reshape(-1, size * size)
        moments = (values @ products).reshape(-1, size, size)
        right = np.column_stack([np.ones(len(points)), points])
        solved = np.linalg.solve(moments + self.ridge * moments[:, :1, :1], right[..., None])[..., 0]
        counts = np.diff(values.indptr)
        values.data *= sum(
            np.repeat(solved[:, k], counts) * self.terms[:, k][values.indices] for k in range(size)
        )
        return values

    def combine(self, point: Array, coefficients: Complex) -> Complex:
        """Combinations of the functions at one point. Trying every node is quicker than asking a tree."""
        offsets = self.axes - point[:, None]
        q = np.sqrt(np.einsum("ij,ij->j", offsets, offsets)) / self.radii
        near = np.flatnonzero(q < 1)
        terms = self.terms[near]
        weighted = terms.T * cubic_spline(q[near])
        moments = weighted @ terms
        solved = np.linalg.solve(moments + self.ridge * moments[0, 0], np.append(1.0, point))
        return np.asarray(solved @ weighted @ coefficients[near])


def eigenpairs(
    gram: sparse.csr_array, cross: sparse.csr_array, shift: complex, count: int
) -> tuple[Complex, Complex]:
    """The eigenpairs of `cross v = μ gram v` nearest the shift. The ordering suits a symmetric pattern."""
    shifted = (cross - shift * gram).tocsc()
    factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
    inverse = LinearOperator(gram.shape, lambda vector: factors.solve(gram @ vector), dtype=shifted.dtype)
    values, vectors = eigs(inverse, count, tol=1e-7, v0=np.cos(np.arange(gram.shape[0]) ** 2.0))
    return shift + 1 / values, vectors


def drifts(multipliers: Complex, values: Complex) -> Array:
    """How far each eigenfunction strays from its exponential. `values` is by run, row and function."""
    powers = multipliers ** np.arange(values.shape[1])[:, None]
    starts = (values * powers.conj()).sum(axis=1, keepdims=True) / (abs(powers) ** 2).sum(axis=0)
    missed, moved = values - starts * powers, values - values.mean(axis=1, keepdims=True)
    return np.asarray(np.linalg.norm(missed, axis=(0, 1)) / (np.linalg.norm(moved, axis=(0, 1)) + 1e-300))


@dataclass
class Sensor:
    mean: Array
    whitening: Array
    dictionary: Dictionary
    coefficients: Complex
    values: Complex
    rows: Array

    def encode(self, row: Array) -> Complex:
        return self.dictionary.combine((row - self.mean) @ self.whitening, self.coefficients)

    def inverse(self) -> LinearNDInterpolator:
        decay, angle = self.values[:, 0].real, np.angle(self.values[:, 1])
        seam = np.flatnonzero(abs(angle) > np.pi - SEAM)
        kept = np.r_[: len(angle), seam]
        angle = np.r_[angle, angle[seam] - np.copysign(2 * np.pi, angle[seam])]
        return LinearNDInterpolator(np.column_stack([decay[kept], angle]), self.rows[kept])


def analyse(runs: Array) -> Sensor:
    count, length, channels = runs.shape
    rows = runs.reshape(-1, channels)
    mean, spread = rows.mean(axis=0), rows.std(axis=0)
    variances, axes = np.linalg.eigh(np.corrcoef(rows.T))
    whitening = axes / np.sqrt(variances) / spread[:, None]
    points = (rows - mean) @ whitening
    dictionary = Dictionary(points)
    lifted = dictionary.matrix(points)
    starts = np.arange(len(rows)).reshape(count, length)[:, :-1].ravel()
    before, after = lifted[starts], lifted[starts + 1]
    transposed = before.T.tocsr()
    gram, cross = transposed @ before, transposed @ after
    gram += 1e-11 * gram.diagonal().mean() * sparse.eye_array(gram.shape[0])

    power = (abs(np.fft.rfft(points.reshape(runs.shape), 8 * length, axis=1)) ** 2).sum(axis=(0, 2))
    turn = 2 * np.pi * (16 + power[16:].argmax()) / (8 * length)
    chosen = []
    for shift, wanted in [
        (np.exp(0.5 / length), SLOW_PAIRS),
        (np.exp(0.5 / length + 1j * turn), TURNING_PAIRS),
    ]:
        multipliers, vectors = eigenpairs(gram, cross, shift, wanted)
        drift = drifts(multipliers, (lifted @ vectors).reshape(count, length, -1))
        if wanted == SLOW_PAIRS:
            drift[(multipliers.imag != 0) | (abs(multipliers) > 1 - 0.1 / length)] = np.inf
        chosen.append(vectors[:, drift.argmin()])
    coefficients = np.column_stack(chosen)
    values = lifted @ coefficients
    size = np.sqrt((abs(values) ** 2).mean(axis=0))
    return Sensor(mean, whitening, dictionary, coefficients / size, values / size, rows)


class Model:
    """Two sets, registered by one joint row."""

    def __init__(self, runs: list[Array], joint: list[Array]) -> None:
        self.sensors = [analyse(each) for each in runs]
        first, second = (sensor.encode(row) for sensor, row in zip(self.sensors, joint, strict=True))
        self.alphas = [second / first, first / second]
        self.inverses = [sensor.inverse() for sensor in self.sensors]

    def predict(self, source: int, row: Array) -> Array:
        decay, rotation = self.alphas[source] * self.sensors[source].encode(row)
        return np.asarray(self.inverses[1 - source](decay.real, np.angle(rotation)))
