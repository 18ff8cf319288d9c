"""Derivatives by central differences. No width is absolute, so units play no part."""

from collections.abc import Callable
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np

from kfcourse._core import Array, Mask, validation as check
from kfcourse._core.angles import wrap
from kfcourse._core.linalg import matvec, symmetrise

LogDensity: TypeAlias = Callable[[Array], float]

# A function's value is trusted up to this share of the terms that went into it.
ROUNDING = 8 * float(np.finfo(float).eps)
# The relative error of a slope that is accepted at once, and that ascribed to an output that does
# not change at all: it may be constant, or have too few digits to show its change.
GOOD = 1e-4
FLAT = 1e-2
# The second difference of a log-density over a hundredth of a standard deviation.
BEND = 1e-4
# The narrower of two widths. An irrational share keeps rounded values from agreeing by chance.
_SHARE = (5**0.5 - 1) / 2


def jacobian(
    g: Callable[[Array], Array], x: Array, value: Array, scale: Array, angles: tuple[int, ...]
) -> tuple[Array, float]:
    """Return the slope of g at x, where it has this value, and the slope's worst relative error.

    ``scale`` is the size of a typical change in each input. Narrower widths are tried in case g
    bends, and then wider ones in case its values are coarsely rounded. Each entry keeps its best.
    """
    widths = np.where(scale > 0, 1e-2 * scale + 1e-7 * abs(x), 0)
    best = np.zeros(value.shape + x.shape[-1:])
    least = np.full(best.shape, np.inf)
    for power in (0, -1, -2, -3, -4, -5, -6, -7, 1, 2, 3):
        if power < 0 and ((least <= GOOD) | (least == FLAT)).all():
            continue
        try:
            slope, error = _slope_over(g, x, value, widths * 30.0**power, angles, power > 0)
        except Exception:  # a point lies outside the function's domain
            if power == -7 and np.isinf(least).all():
                raise
            continue
        if power < 0:  # the width may have shrunk below the last digit of the values
            error = np.where(slope == 0, FLAT, error)
        better = (error < least) & (least > GOOD)
        best, least = np.where(better, slope, best), np.where(better, error, least)
        if least.max() <= GOOD:
            break
    return best, least.max()


@np.errstate(all="ignore")
def _slope_over(
    g: Callable, x: Array, value: Array, widths: Array, angles: tuple[int, ...], is_wide: bool
) -> tuple[Array, Array]:
    """Return the slope, and each entry's error as a share of the whole change in its output.

    Over widths that are wide, a bend in g counts as error too.
    """
    moves = np.multiply.outer([1, -1, _SHARE, -_SHARE], widths[..., None] * np.eye(x.shape[-1]))
    points = x[..., None, :] + moves
    rises = wrap(g(points) - value[..., None, :], angles)
    runs = (points[::2] - points[1::2]).sum(axis=-1, keepdims=True)
    wide, narrow = ((rises[::2] - rises[1::2]) / np.where(runs > 0, runs, np.inf)).mT
    rounding = ROUNDING * (abs(value) + matvec(abs(narrow), abs(x)))[..., None]
    change = matvec(abs(narrow), widths)[..., None] + rounding
    bend = abs(rises[0] + rises[1]).sum(axis=-2)[..., None]
    doubt = abs(wide - narrow) * widths[..., None, :] + is_wide * bend / 10
    error = np.where(doubt > rounding, doubt / change, 0) + rounding / (change + bend)
    slope = narrow + (narrow - wide) / (_SHARE**-2 - 1)  # Richardson's step cancels the main error
    return slope, np.where(abs(rises).max(axis=(0, -2))[..., None] > 0, error, FLAT)


def differences(
    f: LogDensity, x: Array, height: float, steps: Array | None = None
) -> tuple[Array, Array, Array, Mask]:
    """Return steps, the first and second differences over them, and the coordinates that bend.

    Each step is whatever makes the log-density bend by about ``BEND``; ``steps`` is a first guess.
    On a plateau, such as log Q → −∞, the step grows until it finds the edge.
    """
    steps = 1e-3 * np.where(x != 0, abs(x), 1) if steps is None else steps.copy()
    target = max(BEND, abs(height) * (1e-4 if check.is_float32(np.array(height)) else 1e-10))
    up, down, curved = np.zeros(len(x)), np.zeros(len(x)), np.zeros(len(x), bool)
    for i, unit in enumerate(np.eye(len(x))):
        step, short, long = steps[i], 0.0, np.inf
        for _ in range(40):
            up[i], down[i] = (f(x + s * unit) - height for s in (step, -step))
            ratio = abs(up[i] + down[i]) / target
            if 0.1 < ratio < 10:
                curved[i], steps[i] = True, step
                break
            short, long = (step, long) if ratio < 1 else (short, step)
            if long < 1.001 * short:
                break
            step /= np.sqrt(min(max(ratio, 1e-4), 1e4))
            step = step if short < step < long else np.sqrt(short * long)

    second, moves = np.diag(up + down), np.diag(steps)
    for i, j in combinations(np.flatnonzero(curved).tolist(), 2):
        both = sum(f(x + sign * (moves[i] + moves[j])) - height for sign in (1, -1))
        if np.isfinite(both):
            second[i, j] = second[j, i] = (both - second[i, i] - second[j, j]) / 2
    return steps, (up - down) / 2, second, curved


@np.errstate(invalid="ignore")
def curvature(f: LogDensity, x: Array) -> tuple[Array, Array | None]:
    """Return the distances over which f bends, and minus its inverse Hessian; None off a peak."""
    steps, _, second, curved = differences(f, x, f(x))
    # A smaller eigenvalue cannot be told from the error of the differences.
    if not curved.all() or np.linalg.eigvalsh(-second)[0] < 1e-8 * BEND:
        return steps / BEND**0.5, None
    return steps / BEND**0.5, symmetrise(np.outer(steps, steps) * np.linalg.inv(-second))


def checked(log_density: Callable[[Array], Any], start: Array) -> LogDensity:
    """Wrap a user's log-density so that it returns a float, finite or −∞, or says what it did."""
    check.function("log_density", log_density)

    def wrapped(x: Array) -> float:
        value = check.floats("The result of log_density", log_density(x.copy()))
        if value.size != 1 or not value.item() < np.inf:
            raise ValueError(
                f"log_density must return one number, or -np.inf where the density is zero; "
                f"at {x} it returned {value}."
            )
        return value.item()

    for x in np.atleast_2d(start):
        if wrapped(x) == -np.inf:
            raise ValueError(f"The density is zero at start = {x}. Start where it is positive.")
    return wrapped
