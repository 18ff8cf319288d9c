"""Factors of covariance matrices that may be singular. Every function also takes stacks."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import scipy

from kfcourse._core import Array, Mask

Answer = TypeVar("Answer")

LOG_2PI = math.log(2 * math.pi)

# A component counts as determined by the earlier ones when they leave less than this share of its
# variance. Being a share, the test gives the same answer in any units.
DETERMINED = 1e-14


def memoised(function: Callable[[Array], Answer]) -> Callable[[Array], Answer]:
    """Spare a pure function of a small matrix from working on the same Q or R at every step."""

    @lru_cache(maxsize=32)
    def from_bytes(entries: bytes, shape: tuple[int, ...]) -> Answer:
        return function(np.ndarray(shape, float, entries))

    return lambda M: from_bytes(M.tobytes(), M.shape) if M.size <= 1024 else function(M)


def diagonal(M: Array) -> Array:
    """Return the diagonal of a matrix, or of each in a stack."""
    return M.diagonal(0, -2, -1)


def symmetrise(P: Array) -> Array:
    """Remove the asymmetry that rounding leaves in a covariance."""
    return 0.5 * (P + P.mT)


def matvec(M: Array, x: Array) -> Array:
    """Return M x. The vectors lie along the last axis, and the other axes broadcast."""
    if M.ndim > 2:
        return (M @ x[..., None])[..., 0]
    if x.ndim == 1:
        return M.dot(x)
    return x * M[0] if M.size == 1 else x @ M.T


def row_lengths(L: Array) -> Array:
    """Return the standard deviations of N(0, L Lᵀ)."""
    return np.sqrt(np.vecdot(L, L))


def cholesky(P: Array) -> Array:
    """Return lower triangular L with L Lᵀ = P. A determined component has a zero column."""
    L = _clearly_regular(P)
    return _factorise(P)[0].copy() if L is None else L


def whitener(P: Array) -> Array:
    """Return W = L⁻¹, which turns N(0, P) into independent standard normals.

    Wᵀ W serves as P⁻¹. A determined component holds no news, so it has a zero row and column.
    """
    L = _clearly_regular(P)
    return _factorise(P)[1].copy() if L is None else invert_lower(L)


def invert_lower(L: Array) -> Any:
    """Return the inverse of a lower triangular matrix that has no zero on its diagonal."""
    # The transpose has nothing below its diagonal, so the general solver swaps no rows.
    return scipy.linalg.lapack.dtrtri(L, 1)[0] if L.ndim == 2 else np.linalg.inv(L.mT).mT


def rank(P: Array) -> Array:
    """Return the number of components that are not determined."""
    return np.count_nonzero(diagonal(cholesky(P)), axis=-1)


def is_singular(P: Array) -> bool:
    """Tell whether a covariance, or any in a stack, has a determined component."""
    pivots = P if P.shape[-1] == 1 else diagonal(cholesky(P))
    return bool(np.count_nonzero(pivots) < pivots.size)


@memoised
def independence(P: Array) -> float:
    """Return the determinant of one correlation matrix: 1 if diagonal, and 0 unless definite."""
    if P.ndim != 2 or not P.size or P.shape != P.T.shape or P.tobytes() != P.T.tobytes():
        return 0.0
    L, failed = scipy.linalg.lapack.dpotrf(P, 1)
    return 0.0 if failed else math.prod([L.item(j, j) ** 2 / P.item(j, j) for j in range(len(P))])


def _clearly_regular(P: Array) -> Array | None:
    """Factorise one matrix that is far from singular: the usual case, and quick in LAPACK."""
    if P.ndim > 2:
        return None
    L, failed = scipy.linalg.lapack.dpotrf(P, 1)
    for j in range(len(P)):
        if failed or not L.item(j, j) * L.item(j, j) > 1e-6 * P.item(j, j):
            return None
    return L


@memoised
def _factorise(P: Array) -> tuple[Array, Array]:
    """Find L and W one component at a time, passing over those that are determined."""
    L, W = np.zeros(P.shape), np.zeros(P.shape)
    for j, unit in enumerate(np.eye(P.shape[-1])):
        # news · x is what the earlier components cannot foretell of x_j, and has variance rest[0].
        news = unit - matvec(W[..., :j, :].mT, L[..., j, :j])
        rest = P[..., j:, j] - matvec(L[..., j:, :j], L[..., j, :j])
        free = rest[..., 0] > DETERMINED * np.vecdot(news * news, abs(diagonal(P)))
        sd = np.sqrt(np.where(free, rest[..., 0], np.inf))[..., None]
        L[..., j:, j], W[..., j, :] = rest / sd, news / sd
    return L, W


def whitened_log_density(v: Array, W: Array) -> Array:
    """Return log N(v | 0, P) over the components that are not determined, from P's whitener."""
    z, scales = matvec(W, v), diagonal(W)
    if z.ndim == 1:  # for one point, Python's own floats are several times quicker
        return sum(math.log(s) - LOG_2PI / 2 for s in scales.tolist() if s) - z.dot(z) / 2
    peak = np.sum(np.log(np.where(scales > 0, scales, 1)) - LOG_2PI / 2 * (scales > 0), axis=-1)
    return peak - np.einsum("...i,...i->...", z, z) / 2


def is_impossible(v: Array, P: Array, W: Array, size: Array) -> Mask:
    """Tell whether v breaks a constraint of a singular N(0, P); ``size`` scales its rounding."""
    z, L = matvec(W, v), P @ W.mT
    off = abs(v - matvec(L, z)) > 1e-7 * (size + matvec(abs(L), 1 + abs(z)))
    return np.any(off & (diagonal(W) == 0), axis=-1)


def log_density(x: Array, m: Array, P: Array) -> Array:
    """Return log N(x | m, P), which is −∞ where a singular P rules x out."""
    v, W = x - m, whitener(P)
    result = whitened_log_density(v, W)
    if diagonal(W).all():
        return result
    return np.where(is_impossible(v, P, W, abs(x) + abs(m)), -np.inf, result)


def draw(m: Array, L: Array, rng: np.random.Generator) -> Array:
    """Draw from N(m, L Lᵀ) once for each row of m."""
    return m + matvec(L, rng.standard_normal(m.shape))
