"""Coverage of 95% intervals from maximum likelihood fits, at n = 200 with 30% censoring.

Run: python benchmarks/coverage_of_intervals.py [replicates]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import survframe as sf

LAWS = {
    "exponential": sf.Exponential(0.1),
    "weibull": sf.Weibull(1.6, 10),
    "weibull3": sf.Weibull(2.5, 8, 5),
    "gompertz": sf.Gompertz(0.03, 1.15),
    "gompertz_makeham": sf.GompertzMakeham(0.04, 0.002, 1.4),
    "loglogistic": sf.LogLogistic(2.2, 8),
    "lognormal": sf.LogNormal(2, 0.7),
    "gamma": sf.Gamma(2.5, 0.25),
    "generalized_gamma": sf.GeneralizedGamma(2.2, 0.6, 0.5),
    "lomax": sf.Lomax(1.5, 4),
    "piecewise_exponential": sf.PiecewiseExponential([4, 9], [0.05, 0.15, 0.1]),
}


def censoring_for(law: sf.Distribution) -> sf.Distribution:
    """Exponential censoring that hides 30% of the failures."""
    rate = brentq(lambda r: sf.probability_of_event(law, sf.Exponential(r)) - 0.7, 1e-4, 10)
    return sf.Exponential(rate)


def covered(fit: sf.ParametricFit, law: sf.Distribution) -> dict[str, float]:
    """Whether each interval holds the truth. One that does not exist counts as a miss."""
    table, median = fit.summary(), law.median()
    truth = getattr(law, "rates", None) or [getattr(law, name) for name in table.index]
    rows = {name: (table.loc[name], value) for name, value in zip(table.index, truth, strict=True)}
    rows["B10"] = fit.quantile(0.1).iloc[0], law.quantile(0.1)
    rows["median"] = fit.median().iloc[0], median
    rows["survival"] = fit.survival(median).iloc[0], 0.5
    rows["hazard"] = fit.hazard(median).iloc[0], law.hazard(median)
    return {name: row["lower"] <= value <= row["upper"] for name, (row, value) in rows.items()}


def study(family: str, replicates: int) -> str:
    """One row of the table."""
    warnings.simplefilter("ignore", sf.ConvergenceWarning)
    law, rng, found = LAWS[family], np.random.default_rng(2026), []
    censoring = censoring_for(law)
    for _ in range(replicates):
        s = sf.simulate(law, 200, censoring, rng).surv
        try:
            found.append(covered(s.fit(family, breaks=getattr(law, "breaks", None)), law))
        except sf.ConvergenceError:
            continue
    share = 100 * pd.DataFrame(found).mean()
    parameters = ", ".join(f"{name} {value:.1f}" for name, value in share[:-4].items())
    others = " | ".join(f"{value:.1f}" for value in share[-4:])
    return f"| {family} | {parameters} | {others} | {replicates - len(found)} |"


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    print("| Family | Parameters | B10 | Median | Survival | Hazard | No estimate |")
    print("|---" * 7 + "|")
    with ProcessPoolExecutor() as pool:
        for row in pool.map(study, LAWS, [count] * len(LAWS)):
            print(row, flush=True)
