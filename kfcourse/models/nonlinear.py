"""The non-linear state-space model with Gaussian noise."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from kfcourse._core import Array, ArrayField, ArrayLike, validation as check
from kfcourse._core.functions import Function
from kfcourse._core.linalg import is_singular
from kfcourse.models.linear import LinearGaussianModel
from kfcourse.models.noisy_function import NoisyFunction
from kfcourse.models.protocol import GaussianModel, at


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NonlinearGaussianModel(GaussianModel):
    """A state that moves and is measured through any functions, with Gaussian noise (chapter 11).

    ::

        x_0 ~ N(m0, P0)
        x_k = f(x_{k-1}) + q,   q ~ N(0, Q)
        y_k = h(x_k)     + r,   r ~ N(0, R),     k = 1 … T

    The prior is on x_0, which is not measured. ``dataclasses.replace(model, R=...)`` makes a
    changed model.

    Parameters
    ----------
    f, h : function
        Each takes one state, (n,). ``f`` returns (n,); ``h`` returns (m,), or a number if m is 1.
    Q : (n, n) or (T, n, n) array
    R : (m, m) or (T, m, m) array
    m0 : (n,) array
    P0 : (n, n) array
    f_jacobian, h_jacobian : function, optional
        They take the same arguments as ``f`` and ``h``, and return (n, n) and (m, n). If absent,
        they are found numerically.
    vectorized : bool
        The functions take many states at once, one in each row, and return one result for each.
        This makes particle filters and large rules far quicker.
    takes_step : bool
        The functions get the row of ``ys`` as their last argument. ``f(x, i)`` leads into the
        step that ``h(x, i)`` and ``ys[i]`` belong to; the first ``i`` is 0.
    f_takes_noise, h_takes_noise : bool
        The noise is the function's second argument, ``f(x, q)`` or ``h(x, r)``, and is not added.
        It may have any length. A Jacobian then has columns for x followed by columns for the noise.
    state_angles, measurement_angles : list of int
        The indices of the components that are angles, in radians. Their differences are taken the
        short way round the circle, and results lie in [−π, π).
    prior_at : {0, 1}
        With 1, m0 and P0 describe the first measured state x_1, and f does not lead into it.

    Examples
    --------
    >>> import numpy as np, kfcourse as kf
    >>> model = kf.NonlinearGaussianModel(f=np.sin, Q=0.1, h=lambda x: x**3, R=1, m0=1, P0=1)
    >>> xs, ys = kf.simulate(model, 50, rng=0)
    >>> kf.extended_kalman_filter(model, ys).means.shape
    (50, 1)
    """

    f: Callable[..., Any]
    Q: ArrayField
    h: Callable[..., Any]
    R: ArrayField
    m0: ArrayField
    P0: ArrayField
    f_jacobian: Callable[..., Any] | None = None
    h_jacobian: Callable[..., Any] | None = None
    vectorized: bool = False
    takes_step: bool = False
    f_takes_noise: bool = False
    h_takes_noise: bool = False
    state_angles: tuple[int, ...] = ()
    measurement_angles: tuple[int, ...] = ()
    prior_at: int = 0
    # The two halves are made from the fields above, and are not arguments.
    dynamics: ClassVar[NoisyFunction]
    sensor: ClassVar[NoisyFunction]

    def __post_init__(self) -> None:
        m0 = check.vector("m0", self.m0)
        n, m = len(m0), _size("R", self.R)
        noises = _size("Q", self.Q) if self.f_takes_noise else n
        Q = check.covariance("Q", self.Q, noises, per_step=True)
        R, P0 = check.covariance("R", self.R, m, per_step=True), check.covariance("P0", self.P0, n)
        angles = check.indices("state_angles", self.state_angles, n)
        self._finish(Q=Q, R=R, m0=m0, P0=P0, state_angles=angles)

        f = self._function("f", self.f, self.f_jacobian, self.f_takes_noise)
        h = self._function("h", self.h, self.h_jacobian, self.h_takes_noise)
        if self.h_takes_noise:  # only h knows how long a measurement is
            m = len(h(np.append(m0, np.zeros(m)), 0))
        measured = check.indices("measurement_angles", self.measurement_angles, m)
        dynamics = NoisyFunction(replace(f, size=n, angles=angles), Q, self.prior_at)
        sensor = NoisyFunction(replace(h, size=m, angles=measured), R)
        vars(self).update(dynamics=dynamics, sensor=sensor)
        vars(self).update(measurement_size=m, measurement_angles=measured)

    def sample_transition(self, xs: Array, step: int, rng: np.random.Generator) -> Array:
        """Move each row of ``xs`` into the step that belongs to ``ys[step]``."""
        return self.dynamics.sample(xs, step, rng)

    def sample_measurement(self, xs: Array, step: int, rng: np.random.Generator) -> Array:
        """Draw ``ys[step]`` once for each row of ``xs``."""
        return self.sensor.sample(xs, step, rng)

    def log_transition(self, after: Array, before: Array, step: int) -> Array:
        """Return log p(after | before) for the move into ``step``; rows broadcast."""
        return self.dynamics.log_density(after, before, step)

    def log_measurement(self, y: Array, xs: Array, step: int) -> Array:
        """Return log p(y | x) for each row x of ``xs``, leaving out the NaN entries of y."""
        seen = ~np.isnan(y)
        return self.sensor.log_density(y, xs, step, seen) if seen.any() else np.zeros(len(xs))

    def _function(self, name: str, call: Any, jacobian: Any, takes_noise: bool) -> Function:
        split = len(self.m0) if takes_noise else None
        options = self.vectorized, self.takes_step, split, self.state_angles
        return Function(name, call, jacobian, *options, exact=self.is_exact)

    @cached_property
    def is_exact(self) -> bool:
        """Whether part of the state may be known exactly, so that covariances may be singular."""
        sources = [self.Q, self.R, self.P0] if self.prior_at else [self.Q, self.R]
        return self.f_takes_noise or self.h_takes_noise or any(map(is_singular, sources))


def as_nonlinear(model: Any) -> NonlinearGaussianModel:
    """Return the model itself, or a linear one written as functions."""
    if not isinstance(model, LinearGaussianModel):
        check.instance("model", model, NonlinearGaussianModel, "A LinearGaussianModel will do too.")
        return model
    return NonlinearGaussianModel(
        f=lambda xs, k: xs @ at(model.A, k).T + at(model.b, k, 1),
        h=lambda xs, k: xs @ at(model.H, k).T + at(model.d, k, 1),
        f_jacobian=lambda xs, k: at(model.A, k),
        h_jacobian=lambda xs, k: at(model.H, k),
        vectorized=True,
        takes_step=True,
        **{name: getattr(model, name) for name in ("Q", "R", "m0", "P0", "prior_at")},
    )


def _size(name: str, cov: ArrayLike) -> int:
    shape = check.finite(name, cov).shape
    return max(shape[-1], 1) if shape else 1
