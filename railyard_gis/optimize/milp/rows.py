"""Build linopy constraints on flat indexes from lists of terms."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from railyard_gis.model.problem import NONE, Flags, Ints
from railyard_gis.optimize.arcs import offsets

#: linopy's options belong to the process, so threads take turns to change and restore them.
_OPTIONS_LOCK = threading.Lock()


class Term(NamedTuple):
    """Add `factor` times the variable labelled `label` to row `row`; the three broadcast."""

    row: ArrayLike
    label: ArrayLike
    factor: ArrayLike = 1.0


@contextmanager
def strict_arithmetic() -> Iterator[None]:
    """Use linopy's v1 convention, which rejects NaN and misaligned labels, for a while."""
    with _OPTIONS_LOCK, linopy.options:
        linopy.options["semantics"] = "v1"
        yield


def add_variables(
    model: linopy.Model,
    name: str,
    index: pd.Index | xr.Coordinates,
    *,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = np.inf,
    integer: bool = False,
) -> Ints:
    """Add one variable per entry of `index`, and return their labels."""
    coords = index if isinstance(index, xr.Coordinates) else xr.Coordinates({index.name: index})
    ((dim, size),) = coords.sizes.items()
    if size == 0:
        return np.zeros(0, np.int64)
    low, high = (
        xr.DataArray(np.broadcast_to(limit, size).astype(float), coords, dims=[dim])
        for limit in (lower, upper)
    )
    return model.add_variables(low, high, name=name, integer=integer).labels.values.astype(np.int64)


def add_rows(
    model: linopy.Model,
    name: str,
    count: int,
    terms: list[Term],
    sign: Literal["<=", "=", ">="],
    rhs: ArrayLike = 0.0,
    *,
    where: Flags | None = None,
) -> None:
    """Add `count` constraints, or only those flagged by `where`."""
    row, label, factor = _flatten(terms)
    limit = np.broadcast_to(rhs, count).astype(float)
    wanted = np.ones(count, bool) if where is None else where
    has_terms = np.bincount(row, minlength=count) > 0
    # linopy drops a row without variables even if it says 0 = 1, so give it a fixed one.
    broken = wanted & ~has_terms & _excludes_zero(sign, limit)
    if broken.any():
        zero = add_variables(model, f"{name}_zero", pd.RangeIndex(1, name="zero"), upper=0)
        row, label, factor = _flatten(
            [Term(row, label, factor), Term(np.flatnonzero(broken), zero)]
        )
    kept = np.flatnonzero(wanted & (has_terms | broken))
    if not len(kept):
        return

    order = np.flatnonzero(wanted[row])
    order = order[np.argsort(row[order], kind="stable")]
    position = np.searchsorted(kept, row[order])
    lengths = np.bincount(position)
    column = np.arange(len(order)) - offsets(lengths)[position]
    labels = np.full((len(kept), lengths.max()), NONE, np.int32)
    factors = np.zeros(labels.shape)
    labels[position, column], factors[position, column] = label[order], factor[order]

    dim = f"{name}_row"
    data = {
        "vars": ((dim, "_term"), labels),
        "coeffs": ((dim, "_term"), factors),
        "sign": (dim, np.full(len(kept), sign)),
        "rhs": (dim, limit[kept]),
    }
    # Going through an expression would align the arrays again, which takes twice as long.
    rows = linopy.Constraint(xr.Dataset(data, {dim: kept}), model, skip_broadcast=True)
    model.add_constraints(rows, name=name)


def set_objective(model: linopy.Model, terms: list[Term]) -> None:
    """Minimize the sum of the terms."""
    _, label, factor = _flatten(terms)
    if not len(label):
        label, factor = np.zeros(1, np.int64), np.zeros(1)
    data = xr.Dataset({"vars": ("_term", label), "coeffs": ("_term", factor)})
    model.add_objective(linopy.LinearExpression(data, model))


def impossible_rows(model: linopy.Model) -> list[str]:
    """Return the constraints with a row that has no variables and that zero does not satisfy.

    linopy leaves such a row out of the solve without a word.
    """
    names = []
    for name, constraint in model.constraints.items():
        has_terms = ((constraint.vars != NONE) & (constraint.coeffs != 0)).any(constraint.term_dim)
        is_empty = (constraint.labels != NONE) & ~has_terms
        if (is_empty & _excludes_zero(constraint.sign, constraint.rhs)).any():
            names.append(name)
    return names


def _excludes_zero(sign: Any, limit: Any) -> Any:
    return ((limit > 0) & (sign != "<=")) | ((limit < 0) & (sign != ">="))


def _flatten(terms: list[Term]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    parts = [[part.ravel() for part in np.broadcast_arrays(*term)] for term in terms]
    row, label, factor = (np.concatenate(column) for column in zip(*parts, strict=True))
    live = (factor != 0) & (label != NONE)
    return row[live].astype(np.int64), label[live].astype(np.int64), factor[live].astype(float)
