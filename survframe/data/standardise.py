"""Centring and scaling a model matrix, and finding terms that cannot be estimated."""

from __future__ import annotations

import numpy as np

from survframe._common import Array, listing, quiet
from survframe.data.blocks import blocks
from survframe.errors import DataError

_BLOCK = 4096


def gram(x: Array, weight: Array | None = None, y: Array | None = None) -> Array:
    """`x.T @ diag(weight) @ y`, in blocks that stay in the cache. `y` defaults to `x`."""
    y = x if y is None else y
    if weight is None:
        return x.T @ y
    out = np.zeros((x.shape[1], y.shape[1]))
    for rows in blocks(len(x), _BLOCK):
        out += (x[rows].T * weight[rows]) @ y[rows]
    return out


def standardise(x: Array, counts: Array | None, names: list[str]) -> tuple[Array, Array]:
    """Centre and scale `x` in place. Return the means and the standard deviations."""
    weight = np.ones(len(x)) if counts is None else counts
    n = weight.sum()
    centre = weight @ x / n
    x -= centre
    squares = np.einsum("ij,ij->j", x, x) if counts is None else np.diag(gram(x, counts))
    scale = np.sqrt(squares / max(n - 1, 1))
    check_varies(centre, scale, names)
    x /= scale
    return centre, scale


def check_varies(centre: Array, scale: Array, names: list[str]) -> None:
    """Refuse terms that are constant, up to rounding."""
    constant = [names[j] for j in np.flatnonzero(scale <= 1e-12 * np.abs(centre))]
    if constant:
        raise DataError(
            f"Term {listing(constant)} is constant, so it has no effect to estimate. Drop it."
        )


@quiet
def check_rank(information: Array, names: list[str], size: float, where: str = "") -> None:
    """Refuse the first term that the ones before it determine.

    `size` is what the diagonal would be for a term that varies freely.
    """
    left = information / size
    for j, name in enumerate(names):
        if not left[j, j] > 1e-11:
            slopes = np.linalg.solve(information[:j, :j], information[:j, j])
            others = [names[i] for i in np.flatnonzero(np.abs(slopes) > 1e-6)]
            fault = f"collinear with {listing(others)}" if others else f"constant{where}"
            raise DataError(f"Term {name!r} is {fault}, so it has no effect of its own. Drop it.")
        left[j + 1 :, j + 1 :] -= np.outer(left[j + 1 :, j], left[j + 1 :, j]) / left[j, j]


def check_spans(large: Array, small: Array, names: list[str]) -> None:
    """Refuse a pair of standardised model matrices unless the second is nested in the first."""
    if len(large) != len(small):
        raise DataError("The models were fitted to different rows. Fit both to one frame.")
    left = small - large @ np.linalg.lstsq(large, small, rcond=None)[0]
    outside = [names[j] for j in np.flatnonzero(np.abs(left).max(axis=0, initial=0) > 1e-6)]
    if outside:
        raise ValueError(
            f"The models are not nested: the larger has no term for {listing(outside)}. "
            "Compare their aic instead."
        )
