"""From a formula, or a list of column names, to a float matrix."""

from __future__ import annotations

import re
import warnings
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survframe._common import Array, as_list, frozen, listing, quiet
from survframe._lazy import formulaic, load
from survframe.data import limits
from survframe.data.blocks import blocks as in_blocks
from survframe.data.columns import column, read_numbers, refuse
from survframe.data.gate import is_blank
from survframe.data.groups import sorted_codes
from survframe.data.sample import Sample
from survframe.data.terms import FUNCTIONS, Formula
from survframe.errors import DataError

_NUMERIC_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean"}


@frozen
class Design:
    """How columns become model terms, so that new rows are coded as the fitted ones were.

    `blocks` gives the matrix columns of each term of the formula. There is no intercept.
    """

    columns: list[Hashable]
    levels: dict[Hashable, list[Any]]
    names: list[str]
    blocks: dict[str, list[int]]
    spec: Any = None
    formula: Formula = Formula([])

    @property
    def singles(self) -> dict[str, list[int]]:
        """Like `blocks`, but with each matrix column on its own."""
        return {name: [j] for j, name in enumerate(self.names)}

    def check_contains(self, small: Design) -> None:
        """Refuse a model with terms that this one lacks, going by their names alone."""
        if outside := [name for name in small.names if name not in self.names]:
            raise ValueError(
                f"The models are not nested: the larger has no term {listing(outside)}."
            )

    def matrix(self, newdata: pd.DataFrame) -> Array:
        """Code new rows."""
        for name in self.columns:
            series = column(newdata, name)
            refuse(series, is_blank(series), "is missing", "Fill or drop those rows of newdata.")
        self.formula.require_rowwise("for new rows")
        clean = _clean(newdata, replace(self.formula, columns=self.columns), self.levels)
        if self.spec is None:
            return _plain_matrix(clean, self.levels, len(self.names))
        return _finite(_evaluate(self.spec, clean), newdata.index)


def as_frame(newdata: Any) -> pd.DataFrame:
    """Read new rows given as a frame, a row or a mapping."""
    if isinstance(newdata, pd.DataFrame):
        return newdata
    if isinstance(newdata, pd.Series):
        return newdata.to_frame().T.infer_objects()
    if isinstance(newdata, dict) and all(np.ndim(value) == 0 for value in newdata.values()):
        return pd.DataFrame([newdata])
    return pd.DataFrame(newdata)


def row_labels(newdata: pd.DataFrame, columns: list[Hashable]) -> pd.DataFrame:
    """What identifies new rows in a table of predictions: their label and the columns used."""
    labels = newdata[as_list(columns)].reset_index(drop=True)
    if "row" not in labels.columns:
        labels.insert(0, "row", newdata.index.to_flat_index())
    return labels


def build_design(formula: Formula, sample: Sample) -> tuple[Design, Array]:
    """Learn the coding from the sample's covariates, and return it with their matrix."""
    frame = sample.covariates
    if frame is None:
        return Design([], {}, [], {}), np.empty((len(sample), 0))
    levels = {c: levels_of(frame[c]) for c in formula.columns if not is_numeric(frame[c])}
    if formula.text is None:
        design = plain_design(formula.columns, levels)
        return design, design.matrix(frame)
    return _formulaic_design(formula, levels, _clean(frame, formula, levels), sample.counts)


def plain_design(columns: list[Hashable], levels: dict[Hashable, list[Any]]) -> Design:
    """One term for each numeric column, and one for each level but the first of the others."""
    names: list[str] = []
    blocks = {}
    for c in columns:
        new = [f"{c}[T.{level}]" for level in levels[c][1:]] if c in levels else [str(c)]
        blocks[str(c)] = list(range(len(names), len(names) + len(new)))
        names += new
    _check_width(len(names), listing(columns))
    return Design(columns, levels, names, blocks)


def is_numeric(series: pd.Series) -> bool:
    """Whether a covariate is a measurement, as opposed to a category."""
    if series.dtype.kind in "mM":
        raise DataError(f"Column {series.name!r} holds dates or spans. Turn it into a number.")
    if series.dtype == object:
        return pd.api.types.infer_dtype(series) in _NUMERIC_OBJECTS
    return series.dtype.kind in "biuf"


def levels_of(series: pd.Series) -> list[Any]:
    """The levels of a categorical covariate, if it is fit to be one."""
    values = sorted_codes(series)[1]
    name, count = series.name, len(values)
    if count < 2:
        raise DataError(f"Column {name!r} is constant, so it has no effect to estimate. Drop it.")
    declared = isinstance(series.dtype, pd.CategoricalDtype)
    if count > 20 and not declared and pd.to_numeric(values, errors="coerce").notna().mean() > 0.9:
        raise DataError(
            f"Column {name!r} holds numbers as text. Convert it with pandas.to_numeric, or with "
            ".astype('category') if they are labels."
        )
    refuse_identifier(series, count)
    return list(values.tolist())


def refuse_identifier(series: pd.Series, count: int | None = None) -> None:
    """Refuse a categorical covariate with far too many levels."""
    if count is None:
        count = 0 if is_numeric(series) else series.nunique()
    if count > limits.MODEL_COLUMNS or count > max(20, len(series) / 2):
        raise DataError(
            f"Column {series.name!r} has {count:,} levels in {len(series):,} rows, like an "
            f"identifier (the limit is {limits.MODEL_COLUMNS:,}, or half the rows). Drop it, merge "
            "levels, or if it holds numbers convert it."
        )


def _check_width(width: int, what: str) -> None:
    if width > limits.MODEL_COLUMNS:
        raise DataError(
            f"The model on {what} has {width:,} columns, and the limit is "
            f"{limits.MODEL_COLUMNS:,}. Drop terms, or merge the levels of categories."
        )


def _clean(
    frame: pd.DataFrame, formula: Formula, levels: dict[Hashable, list[Any]]
) -> pd.DataFrame:
    """Reduce every dtype to plain numbers or to a categorical with the known levels."""
    clean: dict[Hashable, Any] = {}
    for name in formula.columns:
        series = frame[name]
        if name in levels:
            codes = level_codes(series, levels[name])
            clean[name] = pd.Categorical.from_codes(codes, pd.Index(levels[name], dtype=object))
        elif series.dtype.kind in "biu" and formula.keeps_type(series):
            clean[name] = series.to_numpy(dtype=bool if series.dtype.kind == "b" else np.int64)
        else:
            clean[name] = read_numbers(series)
            refuse(series, np.isinf(clean[name]), "is infinite", "Correct or drop those rows.")
    return pd.DataFrame(clean, index=pd.RangeIndex(len(frame)), copy=False)


def level_codes(series: pd.Series, levels: list[Any]) -> Array:
    """Each value's position among the fitted levels."""
    codes, values = pd.factorize(series)
    position = {level: i for i, level in enumerate(levels)}
    known = np.array([position.get(value, -1) for value in values.tolist()] + [-1])[codes]
    if (known < 0).any():
        problem = f"has a level that the fit never saw ({listing(series[known < 0].unique())})"
        refuse(series, known < 0, problem, f"Use one of {listing(levels, 10)}.")
    return known


def _plain_matrix(clean: pd.DataFrame, levels: dict[Hashable, list[Any]], width: int) -> Array:
    x = np.empty((len(clean), width))
    columns = {name: np.asarray(s.cat.codes if name in levels else s) for name, s in clean.items()}
    for rows in in_blocks(len(x), 8192):  # Writing down a column is quick only within the cache.
        j = 0
        for name, values in columns.items():
            if name in levels:
                dummies = np.arange(1, len(levels[name]))
                x[rows, j : j + len(dummies)] = values[rows, None] == dummies
                j += len(dummies)
            else:
                x[rows, j] = values[rows]
                j += 1
    return x


def _formulaic_design(
    formula: Formula, levels: dict[Hashable, list[Any]], clean: pd.DataFrame, counts: Array | None
) -> tuple[Design, Array]:
    # Categories are coded against a reference level, as they are beside an intercept.
    text = f"{formula.text} + 1"
    _check_width(_widest_term(text, clean, levels), repr(formula.text))
    if counts is not None:
        formula.require_rowwise("with counts")
    table = _evaluate(text, clean)
    if counts is not None and table.model_spec.transform_state:
        # Knots and centres depend on the data, so they must be learnt from the expanded rows.
        if counts.sum() > limits.EXPANDED_ROWS:
            raise DataError("The counts are too large to learn splines from. Add them as columns.")
        expanded = clean.loc[clean.index.repeat(counts.astype(np.intp))].reset_index(drop=True)
        table = _evaluate(_evaluate(text, expanded).model_spec, clean)
    spec = table.model_spec
    names = [str(name) for name in table.columns[1:]]
    _check_width(len(names), repr(formula.text))
    terms = list(spec.term_indices.items())[1:]
    blocks = {str(term): [i - 1 for i in indices] for term, indices in terms if indices}
    return Design(formula.columns, levels, names, blocks, spec, formula), _finite(
        table, clean.index
    )


def _widest_term(text: str, clean: pd.DataFrame, levels: dict[Hashable, list[Any]]) -> int:
    """Columns of the widest term, found before building any of them."""
    widest = 1
    try:
        terms = list(formulaic.Formula(text))
    except Exception as error:
        raise _unreadable(error) from error
    for term in terms:
        width = 1
        for factor in getattr(term, "factors", ()):
            wrapped = re.match(r"C\(`?([^`,)]+)`?[,)]", factor.expr)
            name = wrapped[1] if wrapped else factor.expr
            if name in levels or (wrapped and name in clean):
                width *= len(levels_of(clean[name].astype("category"))) - 1
        widest = max(widest, width)
    return widest


@quiet
def _evaluate(spec: Any, clean: pd.DataFrame) -> Any:
    mismatch = load("formulaic.errors").DataMismatchWarning
    with warnings.catch_warnings(action="ignore"):
        warnings.simplefilter("error", mismatch)
        try:
            if isinstance(spec, str):
                return formulaic.model_matrix(spec, clean, context=FUNCTIONS, na_action="ignore")
            return spec.get_model_matrix(clean, context=FUNCTIONS)
        except mismatch as error:
            unseen = str(error).split(". ")[0].rpartition(": ")[2]
            raise DataError(
                f"newdata has a level that the fit never saw ({unseen}) in "
                f"{listing(clean.columns)}. Use only the fitted levels."
            ) from None
        except Exception as error:  # A formula runs the caller's expressions, so anything can fail.
            raise _unreadable(error) from error


def _unreadable(error: Exception) -> DataError:
    reason = str(error).splitlines()[0]
    return DataError(f"The formula failed: {reason} Put unusual column names in `backticks`.")


def _finite(table: Any, index: pd.Index) -> Array:
    x = np.ascontiguousarray(table.to_numpy(dtype=float)[:, 1:])
    for name, values in zip(table.columns[1:], x.T, strict=True):
        series = pd.Series(values, index, name=name, copy=False)
        refuse(series, ~np.isfinite(values), "is not finite", "Change the term, or drop the rows.")
    return x
