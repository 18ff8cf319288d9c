"""Filters and smoothers whose laws are mixtures of Gaussians (chapter 14)."""

from .filters import MixtureResult, filter_bank, imm_filter
from .rao_blackwell import (
    ModePaths,
    RaoBlackwellisedResult,
    rao_blackwellised_filter,
    rao_blackwellised_smoother,
)
from .switching import SwitchingModel

__all__ = [name for name in dir() if callable(globals()[name])]
