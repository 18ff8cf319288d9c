"""Newton's method for a log-density, safeguarded for any units, poor starts and flat stretches.

On a plateau, such as log Q → −∞, a general optimiser with a fixed gradient tolerance stops and
reports success. Here the steps of the differences grow until they find the plateau's edge.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from kfcourse._core import Array, Mask
from kfcourse._core.derivatives import BEND, differences
from kfcourse._core.progress import progress_of

_TOLERANCE = 1e-8  # a gain in log-density that is not worth a step
_NEAR = 1e-5  # after so small a gain at a peak, Newton's next one would be below the tolerance


def out_of_iterations(limit: int, score: str) -> str:
    """Say that the iteration limit was reached."""
    return (
        f"Stopped at the limit of {limit} iterations with the {score} still rising. "
        "Raise max_iterations, or start again from this result."
    )


class NewtonMaximiser:
    """The search. It moves to the best point yet tried, so its height never falls."""

    def __init__(self, f: Callable[[Array], float], start: Array) -> None:
        self.f, self.best, self.height, self.iterations = f, start, f(start), 0
        self.steps: Any = None

    def run(self, limit: int, progress: bool) -> tuple[Array, bool, str]:
        """Return minus the inverse Hessian (NaN where there is none), and the verdict."""
        for _ in progress_of(limit, "Maximising", progress):
            self.iterations += 1
            x, height = self.best, self.height
            self.steps, slope, second, curved = differences(self._try, x, height, self.steps)
            # Leave alone a coordinate that is level on its better side: it has reached its limit.
            free = curved & (abs(abs(slope) + second.diagonal() / 2) > _TOLERANCE)
            values, vectors = np.linalg.eigh(-second[free][:, free])
            # Taking the sizes of the eigenvalues keeps the step uphill where f is not concave.
            move = np.zeros(len(x))
            move[free] = vectors @ (slope[free] @ vectors / np.maximum(abs(values), 1e-12))
            if (promised := float(slope[free] @ move[free]) / 2) > _TOLERANCE:
                self._search(x, height, move * self.steps, promised)
            # A peak falls alike on both sides. A limit such as Q → 0 falls on one side only.
            peaked = abs(slope) < -0.25 * second.diagonal()
            enough = _NEAR if peaked.all() and promised < _NEAR else _TOLERANCE
            if self.height - height <= enough + 1e-13 * abs(height):
                return self._verdict(x, height, second, curved, peaked)
        return np.full(second.shape, np.nan), False, out_of_iterations(limit, "likelihood")

    def _try(self, x: Array) -> float:
        if (height := self.f(x)) > self.height + _TOLERANCE / 10:
            self.best, self.height = x, height
        return height

    def _search(self, x: Array, height: float, move: Array, promised: float) -> None:
        """Shorten a move until it gains, or lengthen one that gains more than it promised."""
        gain = self._try(x + move) - height
        if gain > 1.1 * promised:
            while (further := self._try(x + (move := 2 * move)) - height) > gain + _TOLERANCE:
                gain = further
        while gain < 0.1 * promised and promised > _TOLERANCE:
            move, promised = move / 4, promised / 4
            gain = self._try(x + move) - height

    def _verdict(
        self, x: Array, height: float, second: Array, curved: Mask, peaked: Mask
    ) -> tuple[Array, bool, str]:
        cov = np.full(second.shape, np.nan)
        if not curved.all():
            return cov, False, (
                f"The likelihood has no peak in params{(~curved).nonzero()[0].tolist()}. Either it "
                "does not depend on them, or they have reached the edge of what the model allows. "
                "Try another start, or hold them fixed."
            )  # fmt: skip
        block = np.ix_(peaked, peaked)
        values, vectors = np.linalg.eigh(-second[block])
        if len(values) > 1 and values[0] < 0.01 * values[-1]:
            # The weakest curvature may be only the error of the differences: measure it afresh.
            move, length = np.zeros(len(x)), np.sqrt(BEND / (abs(values[0]) + 1e-14))
            move[peaked] = self.steps[peaked] * vectors[:, 0] * length
            bend = 2 * height - self.f(x + move) - self.f(x - move)
            if values[0] <= 0 or not 0.5 < bend / BEND < 2:
                return cov, False, (
                    "The likelihood is level along a ridge, so the data fix only a combination of "
                    "the parameters. Hold one of them fixed, or give a log_prior."
                )  # fmt: skip
        cov[block] = vectors / values @ vectors.T * np.outer(self.steps, self.steps)[block]
        message = f"Converged: the last step gained less than {_NEAR:g}."
        if not peaked.all():
            message += (
                f" The maximum in params{(~peaked).nonzero()[0].tolist()} is a limit, such as a "
                "variance of zero, where there is no standard error."
            )
        return cov, True, message
