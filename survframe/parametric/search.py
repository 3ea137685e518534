"""Finding the maximum of a likelihood unaided, or saying why there is none."""

from __future__ import annotations

import numpy as np

from survframe._common import Array, frozen, listing, quiet
from survframe._newton import Optimum, maximise
from survframe.errors import ConvergenceError, ConvergenceWarning, warn
from survframe.parametric.layout import Layout
from survframe.parametric.likelihood import Likelihood

_WHY = {
    "lomax": "The hazard does not fall, so the limit is the exponential. Fit that.",
    "gompertz_makeham": "The data cannot tell a constant hazard from an ageing one. Fit gompertz.",
    "generalized_gamma": "The data cannot settle three parameters. Fix q, or fit weibull.",
    "weibull3": (
        "The likelihood grows without bound as the threshold nears the first failure. "
        "Fix the threshold, or fit weibull."
    ),
}


@frozen
class Found:
    """A point close to the maximum. Parameters on their boundary are held in `likelihood`."""

    likelihood: Likelihood
    point: Array


@quiet
def search(likelihood: Likelihood, start: Array | None = None, tolerance: float = 1e-8) -> Found:
    """Climb from `start` if that works, and otherwise from the family's own start values."""
    if start is not None:
        optimum = climb(likelihood, start, tolerance)
        if _interior(likelihood.layout, optimum):
            return Found(likelihood, likelihood.layout.full(optimum.point))
    return _settle(likelihood, first_guess(likelihood), tolerance)


def climb(likelihood: Likelihood, start: Array, tolerance: float, steps: int = 200) -> Optimum:
    """Run Newton's method from a whole vector."""
    free = likelihood.layout.free
    return maximise(likelihood.evaluate, start[free], steps=steps, reach=3.0, tolerance=tolerance)


def first_guess(likelihood: Likelihood) -> Array:
    """The likeliest start value, improved by fits that hold the family's awkward parameter."""
    layout, spec = likelihood.layout, likelihood.layout.spec
    candidates = [layout.from_natural(start) for start in spec.starts()]
    trials = {key: v for key, v in spec.trials().items() if layout.free[spec.keys.index(key)]}
    if not trials:
        return max(candidates, key=likelihood.value)
    ((key, values),) = trials.items()
    points: list[Array] = []
    heights = []
    for value in values:
        held = likelihood.on(layout.holding(spec.keys.index(key), spec.links[key].working(value)))
        starts = [held.layout.full(point[held.layout.free]) for point in candidates + points[-1:]]
        optimum = climb(held, max(starts, key=held.value), 1e-4, 60)
        points.append(held.layout.full(optimum.point))
        heights.append(np.nan_to_num(optimum.value, nan=-np.inf))
    return points[_best_peak(heights) if key == "threshold" else int(np.argmax(heights))]


def _best_peak(heights: list[float]) -> int:
    """The highest local maximum before the last value, where the likelihood may be unbounded."""
    padded = [-np.inf, *heights]
    peaks = [i for i in range(len(heights) - 1) if padded[i] <= heights[i] > heights[i + 1]]
    return max(peaks, key=heights.__getitem__, default=len(heights) - 1)


def _natural(layout: Layout, point: Array, key: str) -> float:
    return float(layout.spec.links[key].value(point[layout.spec.keys.index(key)]))


def _interior(layout: Layout, optimum: Optimum) -> bool:
    point = layout.full(optimum.point)
    inside = all(_natural(layout, point, key) >= 0 for key in layout.spec.may_be_zero)
    return optimum.converged and inside and is_peak(optimum.information)


def is_peak(information: Array) -> bool:
    """Whether the likelihood falls away in every direction."""
    spread = np.sqrt(np.diag(information))
    if not (spread > 0).all():
        return False
    return bool((np.linalg.eigvalsh(information / np.outer(spread, spread)) > 1e-12).all())


def _settle(likelihood: Likelihood, start: Array, tolerance: float) -> Found:
    layout, spec = likelihood.layout, likelihood.layout.spec
    optimum = climb(likelihood, start, tolerance)
    point = layout.full(optimum.point)
    if _interior(layout, optimum):
        return Found(likelihood, point)
    candidates = [key for key in spec.may_be_zero if layout.free[spec.keys.index(key)]]
    vanishing = [
        k for k in candidates if _natural(layout, point, k) < 1e-5 * _natural(layout, start, k)
    ]
    if not vanishing:
        raise no_maximum(layout, optimum.drifting)
    for key in vanishing:
        layout = layout.holding(spec.keys.index(key), spec.links[key].working(0.0))
    found = _settle(likelihood.on(layout), start, tolerance)
    warn(
        f"The estimate of {listing(vanishing)} is 0, on the boundary of its range. It has no "
        "interval, and the other intervals take it as known.",
        ConvergenceWarning,
    )
    return found


def no_maximum(layout: Layout, drifting: Array) -> ConvergenceError:
    """Name what runs away, and the likely cause."""
    free = [name for name, is_free in zip(layout.names, layout.free, strict=True) if is_free]
    names = [name for name, moves in zip(free, drifting, strict=True) if moves] or free
    terms = [name for name in names if name in layout.design.names]
    if terms and set(names) <= {*terms, *layout.spec.effects}:
        why = "A level may have no events, or the term separates events from survivors. Drop it."
        names = terms
    else:
        usual = (
            "The events are too few or too alike, or after late entry the hazard falls faster than "
            "this family's can. Fix a parameter, or fit exponential or gompertz."
        )
        why = _WHY.get(layout.spec.name, usual)
    return ConvergenceError(
        f"{layout.spec.title}: no finite estimate of {listing(names)} exists. {why}"
    )
