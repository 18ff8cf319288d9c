"""Is the filter right? Its steady state, tests of its errors, and outlier gating (chapter 10)."""

from .consistency import Consistency, Whiteness, nees, nis, standardised_innovations, whiteness
from .gating import Gated, gate
from .riccati import SteadyState, steady_state

__all__ = [name for name in dir() if callable(globals()[name])]
