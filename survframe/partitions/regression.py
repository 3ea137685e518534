"""Parametric regression by summing likelihood terms over partitions at each Newton step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survframe._common import Array, Columns, frozen, quiet
from survframe._newton import Evaluation
from survframe.data.formulas import Design
from survframe.data.sample import Sample
from survframe.data.standardise import check_rank
from survframe.data.terms import parse_formula
from survframe.parametric.fit import (
    Request,
    check_formula,
    check_sample,
    maximum_likelihood,
    quiet_maximum,
)
from survframe.parametric.layout import Layout, fixes_intercept, make_layout
from survframe.parametric.likelihood import Likelihood
from survframe.parametric.result import ParametricFit
from survframe.partitions.design import Coder, make_coder
from survframe.partitions.source import Partitioned, unsupported


def _on_part(coder: Coder, layout: Layout, method: str, point: Array, part: pd.DataFrame) -> Any:
    sample, x = coder(part)
    likelihood = Likelihood.of(layout, sample, x)
    if method == "score_products":
        return likelihood.score_products(point, sample)
    return getattr(likelihood, method)(point)


@frozen
class _SummedLikelihood(Likelihood):
    """The likelihood of the whole data. Each evaluation reads the partitions once."""

    total: Callable[[Callable[[pd.DataFrame], Any]], Any]
    coder: Coder

    def _sum(self, method: str, point: Array) -> Any:
        return self.total(partial(_on_part, self.coder, self.layout, method, point))

    def value(self, point: Array) -> float:
        return float(self._sum("value", point))

    def evaluate(self, free_values: Array) -> Evaluation:
        return self._sum("evaluate", free_values)  # type: ignore[no-any-return]

    def score_products(self, free_values: Array, sample: Sample) -> Array:
        return self._sum("score_products", free_values)  # type: ignore[no-any-return]

    def by_row(self, free_values: Array) -> tuple[Array, Array]:
        raise unsupported("The likelihood by row")


@quiet
def regression(source: Partitioned, formula: Columns, request: Request) -> ParametricFit:
    """Start from the fit without covariates, which needs only the counts."""
    check_formula(formula, request)
    parsed = parse_formula(formula, source.columns)
    selection = source.selection(None, None, parsed.columns, None)
    counted, counts = source.reduce(selection, margins=True)
    spec, fixed = request.spec(counted)
    coder, squares = make_coder(source, selection, parsed, counts)
    check_rank(squares, coder.design.names, counted.n)
    means = coder.centre
    coder = replace(coder, centre=0 * means) if fixes_intercept(spec, fixed) else coder
    layout = make_layout(spec, coder.design, (means, coder.centre, coder.scale), fixed, True)
    check_sample(counted, layout, request.method)
    likelihood = _SummedLikelihood(layout, [], counted.n, partial(source.total, selection), coder)
    estimate, model = maximum_likelihood(likelihood, counted, _start(counted, layout))
    head = (counted.n, counted.n_dropped, counted.n_events, request.level)
    return ParametricFit(*head, model, request.method, estimate, counted, counted.n)


def _start(counted: Sample, layout: Layout) -> Array | None:
    k = len(layout.spec.keys)
    bare = replace(
        layout, design=Design([], {}, [], {}), base=layout.base[:k], free=layout.free[:k]
    )
    found = quiet_maximum(Likelihood.of(bare, counted))
    return None if found is None else np.append(found, layout.base[k:])
