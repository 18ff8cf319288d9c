"""Learning a model's parameters from its measurements (chapter 15)."""

from ._stopping import ConvergenceWarning
from .em import EMFit, fit_em
from .marginal import marginal_smoother
from .maximum_likelihood import Fit, fit_ml
from .sampling import ParameterSamples, sample_parameters
from .variational import VariationalFit, fit_variational

__all__ = [name for name in dir() if callable(globals()[name])]
