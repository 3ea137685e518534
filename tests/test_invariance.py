"""Row order, time unit, dtype, index, and counts against repeated rows change no result.

An estimator joins by adding a function to ESTIMATORS. It takes the bound data and the length of
one original time unit, and returns numbers that do not depend on that unit.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tests.helpers import close

INTERVAL = ["estimate", "se", "lower", "upper"]
TIMES = np.array([3, 7.5, 12])


def kaplan_meier(s, unit):
    km = s.kaplan_meier("g")
    in_units = [km.median()[INTERVAL] / unit, km.restricted_mean(6 * unit)[INTERVAL] / unit]
    return [km.n, km.survival(TIMES * unit)[INTERVAL], km.at_risk(TIMES * unit).at_risk, *in_units]


def cox(s, unit):
    model = s.cox("x + g", robust=True)
    predicted = model.survival(TIMES * unit, {"x": 1, "g": "b"})[INTERVAL]
    check = model.check_proportional_hazards("rank").summary()
    return [model.summary(), check, model.concordance, model.concordance_se, predicted]


def weibull(s, unit):
    fit = s.fit("weibull", "x + g")
    return [fit.summary()[INTERVAL][1:], fit.median({"x": 1, "g": "b"})[INTERVAL] / unit]


def life_table(s, unit):
    table = s.life_table(2 * unit, by="g").to_frame()
    counts = table[["entered", "joined", "deaths", "censored", "qx", "qx_se", "survival_se"]]
    return [counts, table[["age", "exposure", "ex"]] / unit]


ESTIMATORS = {
    "incidence": lambda s, unit: [s.cumulative_incidence("g").incidence(TIMES * unit, 1)[INTERVAL]],
    "fine_gray": lambda s, unit: [s.fine_gray("x + g", 1).summary()],
    "turnbull": lambda s, unit: [s.turnbull("g", bootstrap=0).survival(TIMES * unit).estimate],
    "smooth_hazard": lambda s, unit: [s.smooth_hazard().hazard(TIMES * unit)[INTERVAL] * unit],
    "split": lambda s, unit: [s.split(6 * unit).cox("x:C(episode)", robust=True).summary()],
    "life_table": life_table,
    "adaptive": lambda s, unit: [
        s.adaptive_bayes("gompertz", bootstrap=3).survival(TIMES * unit)[INTERVAL]
    ],
    "ttt": lambda s, unit: [s.ttt().to_frame() / [unit, unit, 1, 1], s.barlow_proschan().summary()],
    # Under a prior that is flat in m, only the means of k depend on the unit.
    "bayes": lambda s, unit: [
        s.bayes("weibull", shape_prior=stats.uniform(0, 4)).survival(TIMES * unit)[INTERVAL]
    ],
    "weibull": weibull,
    "gompertz": lambda s, unit: [s.fit("gompertz").survival(TIMES * unit)[INTERVAL]],
    "percentile": lambda s, unit: [
        s.fit("weibull", method="percentile", percentiles=[0.2, 0.6]).params / [1, unit]
    ],
    "summary": lambda s, unit: [s.summary() / [1, 1, 1, unit, unit]],
    "kaplan_meier": kaplan_meier,
    "nelson_aalen": lambda s, unit: [s.nelson_aalen("g").cumulative_hazard(TIMES * unit)[INTERVAL]],
    "logrank": lambda s, unit: [s.logrank("g", rho=1).summary()],
    "cox": cox,
}
# The options of df.surv that an estimator does not take.
UNSUPPORTED = {name: {"weights"} for name in ("adaptive", "ttt", "bayes", "life_table")}


def simulated(seed, n=60):
    rng = np.random.default_rng(seed)
    time = np.ceil(10 * rng.weibull(1.5, n))
    return pd.DataFrame(
        {
            "t": time,
            "e": rng.choice(3, n, p=[0.25, 0.5, 0.25]),
            "entry": np.floor(np.minimum(time, 8) * rng.random(n) * (rng.random(n) < 0.3)),
            "x": rng.integers(0, 5, n),
            "g": np.tile(["a", "b"], n // 2),
            "k": rng.integers(1, 4, n),
            "w": rng.uniform(0.5, 2, n),
        }
    )


DTYPES = [
    lambda df: df,
    lambda df: df.convert_dtypes(),
    lambda df: df.convert_dtypes(dtype_backend="pyarrow"),
    lambda df: df.astype(object),
    lambda df: df.astype(
        {"e": "int8", "x": "float32", "g": pd.CategoricalDtype(["unused", "a", "b"])}
    ),
]


@pytest.mark.filterwarnings("ignore:.*(collapses|Ties raise|weights as counts)")
@pytest.mark.parametrize("name", ESTIMATORS)
@settings(max_examples=8)
@given(
    seed=st.integers(0, 1000),
    unit=st.sampled_from([1e-7, 1 / 365.25, 1, 86400, 1e9]),
    retype=st.sampled_from(DTYPES),
    extras=st.sets(st.sampled_from(["entry", "weights"])),
)
def test_presentation_changes_nothing(name, seed, unit, retype, extras):
    df = simulated(seed)
    options = {
        k: {"entry": "entry", "weights": "w"}[k] for k in extras - UNSUPPORTED.get(name, set())
    }
    expanded = df.loc[df.index.repeat(df.k)].reset_index(drop=True)
    other = df.sample(frac=1, random_state=seed).set_axis(["same"] * len(df))
    other = retype(other.assign(t=other.t * unit, entry=other.entry * unit))

    expected = ESTIMATORS[name](expanded.surv("t", "e", event_value=[1, 2], **options), 1)
    actual = ESTIMATORS[name](other.surv("t", "e", event_value=[1, 2], counts="k", **options), unit)
    for ours, theirs in zip(actual, expected, strict=True):
        close(ours, theirs, atol=1e-8)
