"""The log likelihood of any family under any censoring and truncation."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from survframe._common import Array, frozen, quiet
from survframe._newton import Evaluation
from survframe.data.robust import outer_sum
from survframe.data.sample import Sample
from survframe.distributions.base import Distribution
from survframe.distributions.functions import log1mexp
from survframe.distributions.jets import Jet
from survframe.nonparametric.npmle import interval_ends
from survframe.parametric.layout import Layout

_BLOCK = 8192  # Rows at a time: the many intermediate arrays stay in the cache, on one thread.


def _density(law: Distribution, t: Array, _: Any) -> Any:
    return law._log_density(t)


def _beyond(law: Distribution, t: Array, _: Any) -> Any:
    return -law.cumulative_hazard_at(t)


def _before(law: Distribution, _: Any, end: Array) -> Any:
    return log1mexp(law.cumulative_hazard_at(end))


def _between(law: Distribution, t: Array, end: Array) -> Any:
    spent = law.cumulative_hazard_at(t)
    return log1mexp(law.cumulative_hazard_at(end) - spent) - spent


@frozen
class Block:
    """Rows whose log probability has one form. Truncation enters with negative weight."""

    form: Callable[[Distribution, Any, Any], Any]
    rows: Array
    lower: Array
    upper: Array | None
    weight: Array
    x: Array


def _make_blocks(sample: Sample, x: Array) -> list[Block]:
    """Sort the rows into blocks."""
    lower, upper = interval_ends(sample)
    mass = sample.filled(sample.mass)
    blocks = list(_blocks(lower, upper, mass, x))
    if sample.entry is not None or sample.limit is not None:
        window = sample.filled(sample.entry, 0.0), sample.filled(sample.limit, np.inf)
        blocks += _blocks(*window, -mass, x)
    return blocks


def _blocks(lower: Array, upper: Array, weight: Array, x: Array) -> Iterator[Block]:
    exact, open_, late = lower == upper, upper == np.inf, lower > 0
    bounded = ~(exact | open_)
    forms = {
        _density: exact,
        _beyond: open_ & late,
        _before: bounded & ~late,
        _between: bounded & late,
    }
    for form, chosen in forms.items():
        positions = np.flatnonzero(chosen)
        for start in range(0, len(positions), _BLOCK):
            rows = positions[start : start + _BLOCK]
            end = upper[rows] if form in (_before, _between) else None
            yield Block(form, rows, lower[rows], end, weight[rows], x.take(rows, axis=0))


@frozen
class Likelihood:
    """The log likelihood as a function of the layout's free values."""

    layout: Layout
    blocks: list[Block]
    n_rows: int

    @staticmethod
    def of(layout: Layout, sample: Sample, x: Array | None = None) -> Likelihood:
        """The likelihood of a sample whose standardised terms, if it has any, are `x`."""
        x = np.empty((len(sample), 0)) if x is None else x
        return Likelihood(layout, _make_blocks(sample, x), len(sample))

    def on(self, layout: Layout) -> Likelihood:
        """The same data, with other parameters held."""
        return replace(self, layout=layout)

    def _terms(self, point: Array, block: Block) -> Jet:
        layout = self.layout
        working = layout.working(point, block.x)
        moving = layout.free[: len(working)] | (layout.signs != 0)
        jets = [Jet.variable(w, j) if moving[j] else w for j, w in enumerate(working)]
        terms = block.form(layout.spec.law(jets), block.lower, block.upper)
        return terms if isinstance(terms, Jet) else Jet(terms, {}, {})

    @quiet
    def value(self, point: Array) -> float:
        """The log likelihood alone, at a whole vector. Where it is undefined, minus infinity."""
        total = 0.0
        for block in self.blocks:
            law = self.layout.spec.law(self.layout.working(point, block.x))
            total += _sum(block, block.form(law, block.lower, block.upper))
        return -np.inf if np.isnan(total) else total

    @quiet
    def evaluate(self, free_values: Array) -> Evaluation:
        """The log likelihood, score and information."""
        point, free = self.layout.full(free_values), self.layout.free
        value, score, hessian = 0.0, np.zeros(len(point)), np.zeros((len(point), len(point)))
        for block in self.blocks:
            terms = self._terms(point, block)
            value += _sum(block, terms.value)
            for j, slope in terms.first.items():
                score[j] += _sum(block, slope)
            for (i, j), bend in terms.second.items():
                hessian[i, j] += _sum(block, bend)
            if block.x.shape[1]:
                self._add_coefficients(block, terms, score, hessian)
        hessian = np.triu(hessian) + np.triu(hessian, 1).T
        return value, score[free], -hessian[np.ix_(free, free)]

    def _add_coefficients(self, block: Block, terms: Jet, score: Array, hessian: Array) -> None:
        """Carry derivatives by the family's values through the linear predictor."""
        signs, k = self.layout.signs, len(self.layout.spec.keys)
        mixed = np.zeros((k, len(block.weight)))
        for (i, j), bend in terms.second.items():
            if signs[j]:
                mixed[i] += signs[j] * bend
            if signs[i] and i != j:
                mixed[j] += signs[i] * bend
        mixed *= block.weight
        score[k:] += (self._slope(terms) * block.weight) @ block.x
        hessian[:k, k:] += mixed @ block.x
        hessian[k:, k:] += (block.x.T * (signs @ mixed)) @ block.x

    def _slope(self, terms: Jet) -> Any:
        signs = self.layout.signs
        return sum(signs[j] * slope for j, slope in terms.first.items() if signs[j])

    def score_products(self, free_values: Array, sample: Sample) -> Array:
        """The middle of the sandwich covariance."""
        return outer_sum(sample, self.by_row(free_values)[1] / sample.filled(sample.mass)[:, None])

    @quiet
    def by_row(self, free_values: Array) -> tuple[Array, Array]:
        """Each row's weighted share of the log likelihood and of the score."""
        point, k = self.layout.full(free_values), len(self.layout.spec.keys)
        value, score = np.zeros(self.n_rows), np.zeros((self.n_rows, len(point)))
        for block in self.blocks:
            terms = self._terms(point, block)
            value[block.rows] += block.weight * terms.value
            for j, slope in terms.first.items():
                score[block.rows, j] += block.weight * slope
            score[block.rows, k:] += (block.weight * self._slope(terms))[:, None] * block.x
        return value, score[:, self.layout.free]


def _sum(block: Block, values: Any) -> float:
    return float(block.weight @ values if np.ndim(values) else block.weight.sum() * values)
