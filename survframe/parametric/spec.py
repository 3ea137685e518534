"""The families that can be fitted, by name, as the fitter sees them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from survframe._common import Numbers, choose, frozen, quiet
from survframe.data.sample import Sample
from survframe.distributions.base import Distribution
from survframe.distributions.family import LOG, Family, Glance, Link, Reading, same
from survframe.distributions.gamma_families import Gamma, GeneralizedGamma, Lomax
from survframe.distributions.mortality_laws import Gompertz, GompertzMakeham
from survframe.distributions.piecewise import PiecewiseExponential, read_breaks
from survframe.distributions.scale_families import Exponential, LogLogistic, LogNormal, Weibull
from survframe.errors import DataError

FAMILIES: dict[str, tuple[str, Any]] = {
    "exponential": ("Exponential", Exponential),
    "weibull": ("Weibull", Weibull),
    "weibull3": ("Three-parameter Weibull", Weibull),
    "gompertz": ("Gompertz", Gompertz),
    "gompertz_makeham": ("Gompertz-Makeham", GompertzMakeham),
    "loglogistic": ("Log-logistic", LogLogistic),
    "lognormal": ("Log-normal", LogNormal),
    "gamma": ("Gamma", Gamma),
    "generalized_gamma": ("Generalised gamma", GeneralizedGamma),
    "lomax": ("Lomax", Lomax),
    "piecewise_exponential": ("Piecewise exponential", PiecewiseExponential),
}
_ALIASES = {
    "weibull3p": "weibull3",
    "three_parameter_weibull": "weibull3",
    "makeham": "gompertz_makeham",
    "generalised_gamma": "generalized_gamma",
    "gengamma": "generalized_gamma",
    "piecewise": "piecewise_exponential",
}


@frozen
class Spec:
    """A family on the working scale that suits one set of data."""

    name: str
    title: str
    family: Any
    glance: Glance

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "links"}

    @cached_property
    def links(self) -> dict[str, Link]:
        """Every parameter's link, in order."""
        return dict(self.family._links(self.glance))

    @property
    def keys(self) -> list[str]:
        """Every parameter's name."""
        return list(self.links)

    @property
    def hidden(self) -> dict[str, float]:
        """Parameters that this form of the family holds fixed, and does not report."""
        return {"threshold": 0.0} if self.name == "weibull" else {}

    @property
    def effects(self) -> dict[str, int]:
        """Where covariates act. The first is the intercept."""
        return dict(self.family.effects)

    @property
    def proportional(self) -> bool:
        """Whether covariates multiply the hazard, and not time."""
        return bool(self.family.proportional)

    @property
    def may_be_zero(self) -> tuple[str, ...]:
        """Parameters whose estimate can lie on the boundary."""
        return tuple(self.family._may_be_zero)

    @property
    def paper(self) -> str:
        """The probability paper that suits the family."""
        return str(getattr(self.family, "_paper", "weibull"))

    def readings(self) -> dict[str, Reading]:
        """The parameters in every convention that the family has."""
        own = {k: Reading(lambda w, k=k: w[k], link.value) for k, link in self.links.items()}  # type: ignore[misc]
        if hasattr(self.family, "growth"):
            own["growth"] = Reading(lambda w: w["c"] / math.exp(self.glance.centre), same)
        if "threshold" in own and self.family is Weibull:
            unbounded = own["threshold"]
            own["threshold"] = Reading(unbounded.scale, lambda w: np.maximum(unbounded.back(w), 0))
        return own | getattr(self.family, "_readings", {})

    def starts(self) -> list[dict[str, float]]:
        """Candidate start values."""
        return list(self.family._starts(self.glance))

    def trials(self) -> dict[str, list[float]]:
        """A parameter to hold at first, with its values."""
        return dict(self.family._trials(self.glance))

    def law(self, working: list[Any]) -> Distribution:
        """The distribution at these working values, which may be arrays or jets."""
        return self.family._from_working(dict(zip(self.links, working, strict=True)), self.glance)  # type: ignore[no-any-return]


@frozen
class PiecewiseSpec(Spec):
    """The piecewise exponential, which has as many parameters as pieces."""

    breaks: tuple[float, ...]

    @cached_property
    def links(self) -> dict[str, Link]:
        """One rate for each piece."""
        return {f"rates[{i}]": LOG for i in range(len(self.breaks) + 1)}

    @property
    def effects(self) -> dict[str, int]:
        """Covariates multiply every rate."""
        return dict.fromkeys(self.links, 1)

    @property
    def proportional(self) -> bool:
        """Always."""
        return True

    @property
    def may_be_zero(self) -> tuple[str, ...]:
        """A piece without events has rate 0."""
        return tuple(self.links)

    def starts(self) -> list[dict[str, float]]:
        """A constant hazard."""
        return [dict.fromkeys(self.links, 1 / self.glance.mean)]

    def trials(self) -> dict[str, list[float]]:
        """None are needed."""
        return {}

    def law(self, working: list[Any]) -> Distribution:
        """The distribution with these log rates."""
        rates = (np.exp(w) for w in working)
        return PiecewiseExponential._unchecked(
            self.breaks, (r.item() if isinstance(r, np.generic) else r for r in rates)
        )


def family_name(family: str) -> str:
    """The one spelling of a family's name."""
    try:
        return _ALIASES[choose("family", family, _ALIASES)]
    except ValueError:
        return choose("family", family, FAMILIES)


def make_spec(
    family: Any, sample: Sample, breaks: Numbers | None, fixed: Mapping[str, Any]
) -> Spec:
    """Look a family up, by name or by class."""
    built_in = {cls: name for name, (_, cls) in reversed(FAMILIES.items())}
    if isinstance(family, type) and family not in built_in:
        if not issubclass(family, Family):
            raise TypeError(f"{family.__name__} cannot be fitted. Subclass sf.Family.")
        return Spec(family.__name__, family.__name__, family, glance_at(sample))
    name = built_in[family] if isinstance(family, type) else family_name(family)
    name = "weibull3" if name == "weibull" and "threshold" in fixed else name
    if name == "piecewise_exponential":
        return PiecewiseSpec(name, *FAMILIES[name], glance_at(sample), _breaks(sample, breaks))
    if breaks is not None:
        raise ValueError("breaks goes with the piecewise_exponential family only.")
    return Spec(name, *FAMILIES[name], glance_at(sample))


def _breaks(sample: Sample, breaks: Numbers | None) -> tuple[float, ...]:
    time = sample.at_midpoints().time
    if breaks is None:  # The quartiles of the event times.
        mass = sample.filled(sample.mass)[sample.event]
        found = (
            np.quantile(time[sample.event], [0.25, 0.5, 0.75], weights=mass, method="inverted_cdf")
            if len(mass)
            else time[:0]
        )
        breaks = np.unique(found[(found < time.max()) & (found > sample.first_entry)])
    edges = read_breaks(breaks)
    last = sample.last_seen.max()
    first = sample.first_entry
    if edges and (edges[-1] >= last or edges[0] <= first):
        raise DataError(
            f"A piece has nobody at risk. Choose breaks between {first:g} and {last:g}."
        )
    return edges


@quiet
def glance_at(sample: Sample) -> Glance:
    """Rough figures from the data."""
    time, mass = sample.at_midpoints().time, sample.filled(sample.mass)
    exposure = mass @ (time if sample.entry is None else time - sample.entry)
    if not exposure > 0:
        raise DataError("No time at risk was observed: every time is 0. Check the time column.")
    failed = sample.event & (time > 0)
    usable = np.flatnonzero(failed if failed.any() else time > 0)
    usable = usable[:: 1 + len(usable) // 20_000]
    logs = np.log(time[usable])
    centre = np.average(logs, weights=mass[usable])
    spread = np.sqrt(np.average((logs - centre) ** 2, weights=mass[usable]))
    ends = sample.time if sample.upper is None else sample.upper
    first = np.where(sample.event, ends, np.inf).min()
    mean = exposure / ((mass @ sample.event) or 1.0)
    first = first if 0 < first < np.inf else mean
    return Glance(float(mean), float(centre), float(spread) if spread > 1e-9 else 1.0, float(first))
