"""What the estimators return: frozen records of read-only arrays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, TypeVar, dataclass_transform

import numpy as np

from kfcourse._core import Array
from kfcourse._core.linalg import diagonal

_PLAIN: Any = {"float_kind": "{:.6g}".format}


class Frozen:
    """Base of the models and results: their arrays are read-only, and they print in a few lines."""

    def __post_init__(self) -> None:
        for name, value in (state := vars(self)).items():
            if isinstance(value, np.ndarray) and value.flags.writeable:
                state[name] = value.view()
                state[name].setflags(write=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)  # pickle and deepcopy hand back arrays that can be written to
        Frozen.__post_init__(self)

    def __repr__(self: Any) -> str:
        names = [f.name for f in fields(self) if f.repr and getattr(self, f.name) is not f.default]
        names += ["log_likelihood"] if isinstance(self, Scored) else []
        entries = [f"{name}={_briefly(getattr(self, name))}" for name in names]
        inside = ", ".join(entries)
        if len(inside) > 70:
            inside = "".join(f"\n    {entry}," for entry in entries) + "\n"
        return f"{type(self).__name__}({inside})"


def _briefly(value: Any) -> str:
    """Show a value on one line, and a large array by its shape."""
    if isinstance(value, np.ndarray):
        text = " ".join(np.array2string(value, formatter=_PLAIN, separator=", ").split())
        return text if value.size <= 16 and len(text) < 75 else f"<array of shape {value.shape}>"
    if isinstance(value, tuple):
        return f"({', '.join(map(_briefly, value))})"
    if callable(value):
        return "<function>"
    return f"<{type(value).__name__}>" if isinstance(value, Frozen) else repr(value)


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
class Record(Frozen):
    """Base of the results. Each is a frozen dataclass of the fields that it declares."""

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("kfcourse."):  # a user's subclass is left as it was written
            dataclass(frozen=True, eq=False, repr=False)(cls)


class Series(Record):
    """Base of the results that have a row for each step."""

    index: ClassVar[Any] = None  # that of the measurements, if they came from pandas
    _run: ClassVar[Any] = None  # what a smoother needs to carry on from a filter

    def _frame(self, columns: dict[str, Array]) -> Any:
        import pandas as pd

        *series, steps = next(iter(columns.values())).shape
        index = pd.RangeIndex(steps) if self.index is None else self.index
        if series:
            index = pd.MultiIndex.from_product([range(*series), index], names=["series", "step"])
        return pd.DataFrame({name: values.flatten() for name, values in columns.items()}, index)


Result = TypeVar("Result", bound=Series)


def remember(result: Result, source: Any = None, run: Any = None) -> Result:
    """Give a new result the index of its ``source``, ys or an earlier result, and its ``run``."""
    if isinstance(source, Series) or hasattr(source, "iloc"):
        vars(result)["index"] = source.index
    if run is not None:
        vars(result)["_run"] = run
    return result


def recall(filtered: Any, kind: Any, maker: str) -> Any:
    """Return the run behind a filter's result. One that ``replace`` has changed has none."""
    if not isinstance(run := getattr(filtered, "_run", None), kind):
        raise ValueError(
            f"filtered must be the unchanged result of {maker}; got a {type(filtered).__name__} "
            "from elsewhere. To change it, change the model or ys, and filter again."
        )
    return run


def stack(rows: Iterable[Iterable[Any]]) -> list[Array]:
    """Turn tuples of arrays, one for each step, into arrays with a leading axis for the step."""
    return [np.array(column) for column in zip(*rows, strict=True)]


def as_names(names: Sequence[str] | None, count: int) -> list[str]:
    """Return a name for each of the state's components."""
    names = [f"x{i}" for i in range(count)] if names is None else names
    if isinstance(names, str) or not len(names) == len(set(names)) == count:
        raise ValueError(f"names must be a list of {count} different names; got {names!r}.")
    return list(names)


class Scored:
    """Base of the filters' results, which hold a log-likelihood for each step."""

    log_likelihoods: Array

    @property
    def log_likelihood(self) -> Any:
        """The log-density of all the measurements: a float, or (N,) for N series."""
        total = self.log_likelihoods.sum(axis=-1)
        return total if total.ndim else float(total)


class Gaussian(Record):
    """One Gaussian law. It unpacks as ``m, P = law``.

    Attributes
    ----------
    mean : (n,) array
    cov : (n, n) array
    """

    mean: Array
    cov: Array

    def __iter__(self) -> Iterator[Array]:
        return iter((self.mean, self.cov))


class Update(Gaussian):
    """The law after one measurement, with the step's by-products. It unpacks as ``m, P``.

    Attributes
    ----------
    innovation : (m,) array
        The measurement less its prediction; NaN where it is missing.
    innovation_cov : (m, m) array
    gain : (n, m) array
        Its column is zero where the measurement is missing.
    log_likelihood : float
        The log-density of the measurement under its prediction.
    """

    innovation: Array
    innovation_cov: Array
    gain: Array
    log_likelihood: float


class GaussianSeries(Series):
    """One Gaussian law for each step. For N series every array gains a leading axis.

    Attributes
    ----------
    means : (T, n) array
    covs : (T, n, n) array
    index : pandas.Index or None
        That of the measurements, if they came from pandas.
    """

    means: Array
    covs: Array

    @property
    def sds(self) -> Array:
        """The standard deviation of each component, in the shape of ``means``."""
        return np.sqrt(diagonal(self.covs))

    def to_frame(self, names: Sequence[str] | None = None) -> Any:
        """Return a pandas table of the means and standard deviations, with the index of ``ys``.

        The columns are x0, x0_sd, x1, x1_sd and so on, unless ``names`` names the components.
        """
        columns: dict[str, Array] = {}
        for i, name in enumerate(as_names(names, self.means.shape[-1])):
            columns |= {name: self.means[..., i], f"{name}_sd": self.sds[..., i]}
        return self._frame(columns)


class Forecast(GaussianSeries):
    """The laws of future states, and of the measurements that would be made of them.

    Attributes
    ----------
    measurement_means : (T, m) array
    measurement_covs : (T, m, m) array
        These include the measurement noise.
    """

    measurement_means: Array
    measurement_covs: Array


class FilterResult(GaussianSeries, Scored):
    """The filtered laws and the filter's by-products. Row ``i`` belongs to ``ys[i]``.

    Attributes
    ----------
    predicted_means : (T, n) array
    predicted_covs : (T, n, n) array
        The law of the state just before each measurement.
    innovations : (T, m) array
        Each measurement less its prediction; NaN where it is missing.
    innovation_covs : (T, m, m) array
        The covariance of each predicted measurement, missing or not.
    log_likelihoods : (T,) array
        The log-density of each measurement given the earlier ones; 0 for a missing step.
    log_likelihood : float, or (N,) array for N series
        Their sum.
    """

    predicted_means: Array
    predicted_covs: Array
    innovations: Array
    innovation_covs: Array
    log_likelihoods: Array
