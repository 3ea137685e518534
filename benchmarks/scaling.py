"""How survframe's time and memory grow. Run: python benchmarks/scaling.py."""

import functools
import subprocess
import sys
import tracemalloc

import numpy as np
from contenders import Survframe
from measure import measure
from workloads import WORK, make_data

import survframe as sf

TASKS = {work.task: work.title.split(",")[0] for work in WORK if work.task != "cox_full"}
OURS = Survframe()


def seconds(task: str, rows: int, tied: bool) -> float:
    """The best time for a task."""
    return measure(functools.partial(getattr(OURS, task), make_data(task, rows, tied)), 10)[0]


def growth(task: str, tied: bool) -> str:
    """The cost of ten times the rows, from 1e5 and from 1e6."""
    small, middle, large = (seconds(task, 10**power, tied) for power in (5, 6, 7))
    return f"{middle / small:.1f}×, {large / middle:.1f}×"


def cox_memory(tied: bool) -> str:
    """Peak allocation during a fit, over the size of its columns."""
    df = make_data("cox", 10**6, tied)
    tracemalloc.start()
    OURS.cox(df)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / df.memory_usage().sum():.1f}×"


def many_groups(tied: bool) -> str:
    """The cost of 1,000 curves over that of one, on the same rows."""
    df = make_data("kaplan_meier", 10**6, tied)
    df["group"] = np.random.default_rng(1).integers(1000, size=len(df))
    one, many = (
        measure(lambda by=by: len(df.surv.kaplan_meier(by).summary()))[0] for by in (None, "group")
    )
    return f"{many / one:.1f}×"


def import_cost() -> str:
    """The best of fifteen imports of each, in new interpreters and by turns."""
    code = "import time; t = time.perf_counter(); import {}; print(time.perf_counter() - t)"
    commands = [[sys.executable, "-c", code.format(module)] for module in ("survframe", "pandas")]
    ours, theirs = np.min(
        [[float(subprocess.check_output(c)) for c in commands] for _ in range(15)], axis=0
    )
    return f"{ours / theirs:.2f}×"


def bayes_cost(family: str, law: sf.Distribution) -> str:
    """The cost of the exact posterior over that of maximum likelihood, on a million lifetimes."""
    s = sf.simulate(law, 10**6, seed=1).surv("time", "event")
    posterior, likeliest = (
        measure(lambda f=f: len(f(family).summary()))[0] for f in (s.bayes, s.fit)
    )
    return f"{posterior / likeliest:.1f}×"


if __name__ == "__main__":
    print("| Ratio | Whole days | Continuous | Aim |\n|---|---|---|---|")
    for name, title in TASKS.items():
        cells = " | ".join(growth(name, tied) for tied in (True, False))
        print(f"| Ten times the rows, from 1e5 and 1e6: {title} | {cells} | 13× |", flush=True)
    for title, ratio, aim in (
        ("Cox peak memory to its columns", cox_memory, 4),
        ("1,000 Kaplan-Meier curves to one", many_groups, 3),
    ):
        print(f"| {title}, 1e6 | {ratio(True)} | {ratio(False)} | {aim}× |")
    for name, law in (("Gompertz", sf.Gompertz(1e-4, 1.09)), ("Weibull", sf.Weibull(3, 70))):
        cost = bayes_cost(name.lower(), law)
        print(f"| Exact Bayes to likelihood, 1e6: {name} | | {cost} | 10× |")
    print(f"| Import of survframe to pandas | | {import_cost()} | 1.3× |")
