"""Arithmetic on weighted points, and on weights that are held as logarithms."""

import numpy as np

from kfcourse._core import Array
from kfcourse._core.angles import wrap
from kfcourse._core.linalg import symmetrise


def log(probs: Array) -> Array:
    """Return the logarithm, which is −∞ at zero and needs no warning there."""
    with np.errstate(divide="ignore"):
        return np.log(probs)


def normalise(log_weights: Array, where: str, mend: str) -> tuple[Array, Array, float]:
    """Return weights that add up to one, their logarithms, and that of what they added up to."""
    top = log_weights.max()
    if top == -np.inf:
        raise ValueError(f"Every weight is zero {where}. {mend}")
    if not np.isfinite(top):
        raise ValueError(
            f"There is a log-density of {top} {where}. Write -np.inf for what is impossible, and "
            "keep the missing entries of a measurement out of the density."
        )
    # Taking away the top first keeps the rest accurate, however unlikely the measurement was.
    w = np.exp(shifted := log_weights - top)
    log_total = np.log(total := w.sum())
    return w / total, shifted - log_total, float(top + log_total)


def mean_and_cov(w: Array, xs: Array, angles: tuple[int, ...] = ()) -> tuple[Array, Array]:
    """Return the weighted mean and covariance of the rows, measuring angles the short way."""
    mean = w @ xs
    if angles:
        # Cut the circle opposite the mean direction, then average as on a line.
        mean[[*angles]] = np.angle(w @ np.exp(1j * xs[:, angles]))
        mean += w @ wrap(xs - mean, angles)
    spread = wrap(xs - mean, angles)
    return wrap(mean, angles), symmetrise((spread.T * w) @ spread)
