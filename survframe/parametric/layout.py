"""Where each parameter sits in the vector that the fitter moves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from survframe._common import Array, frozen, listing, quiet
from survframe.data.formulas import Design
from survframe.parametric.spec import Spec

INTERCEPT = "Intercept"


@frozen
class Layout:
    """The family's working values at `centre`, then the coefficients of standardised terms.

    `base` holds the values of those that are not `free`.
    """

    spec: Spec
    design: Design
    means: Array
    centre: Array
    scale: Array
    base: Array
    free: Array
    regression: bool

    @property
    def names(self) -> list[str]:
        """A name for each position."""
        return [*self.spec.keys, *self.design.names]

    @property
    def signs(self) -> Array:
        """How the linear predictor enters each of the family's working values."""
        effects = self.spec.effects if self.design.names else {}
        return np.array([effects.get(key, 0) for key in self.spec.keys], float)

    @property
    def origin(self) -> Array:
        """The standardised row whose terms are all 0."""
        return (-self.centre / self.scale)[None]

    def full(self, free_values: Array) -> Array:
        """The whole vector."""
        out = self.base.copy()
        out[self.free] = free_values
        return out

    def working(self, point: Array, x: Array) -> list[Any]:
        """The family's working values for these rows. Those that no covariate moves are floats."""
        k = len(self.spec.keys)
        shift = x @ point[k:] if len(point) > k else 0.0
        return [
            w + sign * shift if sign else w for w, sign in zip(point[:k], self.signs, strict=True)
        ]

    def holding(self, position: int | Array, value: float) -> Layout:
        """The same layout, with more positions held at a working value."""
        base, free = self.base.copy(), self.free.copy()
        base[position], free[position] = value, False
        return replace(self, base=base, free=free)

    @quiet
    def from_natural(self, values: Mapping[str, float]) -> Array:
        """The whole vector for start values of the family's parameters."""
        point = np.zeros(len(self.base))
        for j, (key, link) in enumerate(self.spec.links.items()):
            point[j] = link.working(values[key]) if self.free[j] else 0.0
        return self.full(point[self.free])


def fixes_intercept(spec: Spec, fixed: Mapping[str, float]) -> bool:
    """Whether a value at terms all 0 is held, so that the terms must not be centred."""
    held = {k for k, value in fixed.items() if value != 0 or k not in spec.may_be_zero}
    return bool(held & {INTERCEPT, *spec.effects})


@quiet
def make_layout(
    spec: Spec,
    design: Design,
    scaling: tuple[Array, Array, Array],
    fixed: Mapping[str, float],
    regression: bool,
) -> Layout:
    """Place the parameters, and hold the fixed ones. `scaling` is means, centre and scale."""
    if regression and not spec.effects:
        raise ValueError(f"{spec.title} does not say where covariates act. Give it `effects`.")
    if INTERCEPT in design.names:
        raise ValueError("Column 'Intercept' has the name of the model's constant. Rename it.")
    size = len(spec.keys) + len(design.names)
    layout = Layout(spec, design, *scaling, np.zeros(size), np.ones(size, bool), regression)
    for name, value in {**spec.hidden, **fixed}.items():
        position, working = _place(layout, name, float(value))
        at_zero = value == 0 and name in spec.may_be_zero
        if not (np.isfinite(working) or at_zero) or (value < 0 and name in spec.may_be_zero):
            raise ValueError(f"fixed: {name}={value!r} is outside the range that the data allow.")
        layout = layout.holding(position, working)
    return layout


def _place(layout: Layout, name: str, value: float) -> tuple[int, float]:
    spec, terms = layout.spec, layout.design.names
    if name in spec.keys:
        return spec.keys.index(name), spec.links[name].working(value)
    if name in terms:
        j = terms.index(name)
        return len(spec.keys) + j, value * layout.scale[j]
    if name == INTERCEPT and layout.regression:
        key, sign = next(iter(spec.effects.items()))
        return spec.keys.index(key), sign * value
    if name == "growth" and hasattr(spec.family, name):
        return spec.keys.index("c"), value * np.exp(spec.glance.centre)
    raise ValueError(
        f"fixed: there is no parameter {name!r}. There are {listing(layout.names, 12)}."
    )
