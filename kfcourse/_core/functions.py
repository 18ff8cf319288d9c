"""A user's function of one vector, made safe to call on stacks and to differentiate."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from kfcourse._core import Array, Shape, validation as check
from kfcourse._core.derivatives import FLAT, jacobian


@dataclass(frozen=True)
class Function:
    """A function that maps points (..., n) to values (..., size), and checks what it returns."""

    name: str
    call: Callable[..., Any]
    jacobian: Callable[..., Any] | None = None
    vectorized: bool = False
    takes_step: bool = False
    split: int | None = None  # where the state ends and a noise argument starts
    input_angles: tuple[int, ...] = ()
    size: int | None = None  # None accepts any length
    angles: tuple[int, ...] = ()  # among the outputs
    exact: bool = True  # whether it may lack the noise that would hide its rounding

    def __post_init__(self) -> None:
        check.function(self.name, self.call, "For a matrix M write lambda x: M @ x.")
        if self.jacobian is not None:
            mend = "For a matrix M write lambda x: M."
            check.function(f"{self.name}_jacobian", self.jacobian, mend)

    def slope(self, x: Array, value: Array, scale: Array, step: int | None) -> Array:
        """Return the Jacobian at x. ``scale`` is the size of a typical change in each input."""
        if self.jacobian is not None:
            return self._given_slope(x, step, (value.shape[-1], x.shape[-1]))
        slope, error = jacobian(partial(self, step=step), x, value, scale, self.angles)
        if error > FLAT:
            check.warn(
                f"The slope of {self.name} at {x.tolist()} cannot be found from its values: it "
                "jumps there, or has too few digits, as in float32. Give its Jacobian, or compute "
                "it in float64."
            )
        return slope

    def check_deterministic(self, x: Array, step: int | None) -> None:
        """Refuse a function that gives two values for one point."""
        if not np.allclose(self(x, step), self(x, step), rtol=1e-12, atol=0):
            raise ValueError(
                f"{self.name} must be deterministic, but gave two values for one input. Do not "
                "draw the noise in it: give the noise's covariance, as Q or R."
            )

    @cached_property
    def _given_slope(self: Any) -> Any:
        return replace(self, name=f"{self.name}_jacobian", call=self.jacobian, jacobian=None)

    def __call__(self, points: Array, step: int | None = None, shape: Shape = ()) -> Array:
        name, call, shape = self.name, self.call, shape or (self.size or -1,)
        flat = points.reshape(-1, points.shape[-1])
        rows = flat.copy()  # the function may write to its input
        parts = [rows] if self.split is None else [rows[:, : self.split], rows[:, self.split :]]
        extra = [step] if self.takes_step else []
        try:
            if self.vectorized:
                raw = call(*parts, *extra)
            else:  # copied, as the function may return the same array each time
                raw = [copy(call(*point, *extra)) for point in zip(*parts, strict=True)]
        except Exception as error:
            given = [str(part.shape if self.vectorized else part.shape[1:]) for part in parts]
            error.add_note(
                f"{name} was called{_at(step)} with an array of shape {' and one of '.join(given)}"
                + (", and the step." if extra else ".")
            )
            raise
        values = check.floats(f"What {name} returns", raw)
        if values.shape != (len(rows), *shape):
            values = self._reshaped(values, len(rows), shape, step)
        if not check.all_finite(values):
            row = np.argwhere(~np.isfinite(values))[0, 0]
            point = flat[row]
            mend = (
                "A Gaussian state can take any value, so start away from points where the function "
                "fails, and estimate the logarithm of a quantity that must stay positive."
                if abs(point).max() < 1e150
                else "The state has overflowed: check f for a direction that grows unmeasured."
            )
            raise ValueError(
                f"{name} must return finite numbers; got {values[row].tolist()}{_at(step)}, "
                f"for the input {point.tolist()}. {mend}"
            )
        return values.reshape(points.shape[:-1] + values.shape[1:]).copy()

    def _reshaped(self, values: Array, count: int, shape: Shape, step: int | None) -> Array:
        """Bring what the function returned for ``count`` points to this shape for each."""
        if shape == (-1,):
            shape = (values.shape[1] if values.ndim > 1 else 1,)
        if len(shape) == 2 and self.vectorized and values.shape == shape:
            values = np.broadcast_to(values, (count, *shape))  # one Jacobian for all
        # A scalar may stand for one value, and a flat Jacobian for one row.
        forms = [shape] + [shape[i:] for i in (1, 2) if set(shape[:i]) == {1}]
        if values.shape not in [(count, *form) for form in forms]:
            expected, got = shape, values.shape[1:]
            mend = "Check it against the sizes of m0, Q and R; vectors are flat here."
            if self.vectorized:
                expected, got = (count, *shape), values.shape
                mend = "With vectorized=True each row is one state: use x[:, 0] and column_stack."
            raise ValueError(
                f"{self.name} must return shape {expected}; got shape {got}{_at(step)}. {mend}"
            )
        return values.reshape(count, *shape)


def _at(step: int | None) -> str:
    return "" if step is None else f" at step {step}"
