"""The simulated data and the pieces of work that the benchmarks time."""

from typing import NamedTuple

import numpy as np
import pandas as pd

X = [f"x{j}" for j in range(10)]
TERMS = " + ".join(X)


class Work(NamedTuple):
    """A task, its size, and the speed-up over the fastest peer that is aimed for."""

    title: str
    task: str
    rows: int
    targets: tuple[float, float]  # With whole-day times, and with continuous ones.


WORK = [
    Work("Kaplan-Meier, 1e6", "kaplan_meier", 10**6, (2, 3)),
    Work("Log-rank, 1e6", "logrank", 10**6, (3, 3)),
    Work("Weibull fit, 1e6", "weibull", 10**6, (3, 3)),
    Work("Weibull regression, 1e5 × 10", "regression", 10**5, (2, 2)),
    Work("Cox, 1e5 × 10", "cox", 10**5, (1.5, 1.5)),
    Work("Cox, 1e6 × 10", "cox", 10**6, (1.5, 1.5)),
    Work("Cox with entry, clusters and PH test, 1e5 × 10", "cox_full", 10**5, (1.5, 1.5)),
    Work("Exposure by age, 1e6", "exposure", 10**6, (3, 3)),
]


def make_data(task: str, rows: int, tied: bool, seed: int = 0) -> pd.DataFrame:
    """Weibull lifetimes in days, about 30% censored, with just the columns that the task uses."""
    rng = np.random.default_rng(seed)
    columns = {}
    if task in ("regression", "cox", "cox_full"):
        columns = {name: rng.normal(size=rows) for name in X}
    effect = sum((0.05 * (j - 4.5) * x for j, x in enumerate(columns.values())), np.zeros(rows))
    life, end = 1200 * rng.weibull(1.4, rows) * np.exp(-effect / 1.4), rng.uniform(0, 3650, rows)
    time, entry = np.minimum(life, end), np.zeros(rows)
    if task == "cox_full":
        entry = time * rng.uniform(0, 0.5, rows)
        columns["cluster"] = rng.integers(rows // 20, size=rows)
    if task == "exposure":
        entry = rng.uniform(20, 90, rows) * 365.25
        time = entry + time
    if tied:
        time, entry = np.ceil(time), np.floor(entry)
    if task in ("cox_full", "exposure"):
        scale = 365.25 if task == "exposure" else 1
        time, columns["entry"] = time / scale, entry / scale
    if task == "logrank":
        columns["group"] = rng.integers(2, size=rows)
    return pd.DataFrame({"time": time, "event": (life <= end).astype(int), **columns})
