import numpy as np
import pandas as pd
import pytest
from scipy import integrate, interpolate, stats

import survframe as sf
from tests.helpers import close, printed, tied

HOEL = sf.datasets.load("hoel_mice")


def test_worked_examples():
    printed(HOEL.surv.bayes("gompertz").params, "0.00054492 1.0046449")
    printed(HOEL.surv.bayes("weibull").params, "1.6788e-5 1.10334")


def on_a_grid(family, rows, shapes, log_levels, alpha=0.0, beta=np.inf, prior=None):
    """The joint posterior by brute force, sharing no code with the package."""
    shape, level = shapes[:, None], np.exp(log_levels)

    def spent(t):
        return level * (
            t ** (shape + 1) / (shape + 1)
            if family == "weibull"
            else (shape**t - 1) / np.log(shape)
        )

    log = (
        alpha * np.log(level) - level / beta + (0 * shape if prior is None else prior.logpdf(shape))
    )
    for lower, upper, entry, count in rows:
        term = spent(entry) - spent(lower)
        if upper == lower:
            term = term + np.log(level * (lower**shape if family == "weibull" else shape**lower))
        elif upper < np.inf:
            term = term + np.log(-np.expm1(spent(lower) - spent(upper)))
        log = log + count * term
    return np.exp(log - log.max()), spent


D = tied().assign(upper=np.where(tied().e == 1, tied().t, np.inf))
CASES = {
    "hoel": (
        "gompertz",
        HOEL.assign(u=HOEL.time, a=0, k=1)[["time", "u", "a", "k"]],
        (1 + 1e-10, 1.012),
        (-15, -4),
        {},
    ),
    "entry": (
        "weibull",
        D[["t", "upper", "entry", "w"]],
        (0, 5),
        (-14, 1),
        {"alpha": 2, "beta": 0.1, "prior": stats.gamma(3, scale=0.3)},
    ),
    "bounded": (
        "gompertz",
        D[["t", "upper", "entry", "w"]],
        (1.05 + 1e-12, 1.3 - 1e-12),
        (-8, 1),
        {"prior": stats.uniform(1.05, 0.25)},
    ),
    "grouped": (
        "gompertz",
        sf.datasets.load("kimball_mice").assign(a=0)[["lower", "upper", "a", "count"]],
        (1.02, 1.06),
        (-11.5, -5.5),
        {},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_against_two_dimensional_integration(case):
    family, df, shape_range, level_range, priors = CASES[case]
    shapes, log_levels = np.linspace(*shape_range, 601), np.linspace(*level_range, 801)
    density, spent = on_a_grid(family, df.to_numpy(), shapes, log_levels, **priors)

    def mean(values):
        return integrate.simpson(integrate.simpson(density * values)) / integrate.simpson(
            integrate.simpson(density)
        )

    a, b, entry, counts = df.columns
    options = {key.replace("prior", "shape_prior"): value for key, value in priors.items()}
    fit = df.surv.from_intervals(a, b, entry=entry, counts=counts).bayes(family, **options)
    table = fit.summary()
    for (_, row), values, grid, axis in zip(
        table.iterrows(),
        [np.exp(log_levels), shapes[:, None]],
        [np.exp(log_levels), shapes],
        [0, 1],
        strict=True,
    ):
        close(
            [row.estimate, row.se],
            [mean(values), mean((values - mean(values)) ** 2) ** 0.5],
            atol=0,
        )
        running = integrate.cumulative_simpson(integrate.simpson(density, axis=axis), initial=0)
        failed = interpolate.CubicSpline(grid, running / running[-1])
        close(failed([row.lower, row.upper]), [0.025, 0.975], 0, 1e-5)

    time = df[a].median()
    survival, row = np.exp(-spent(time)), fit.survival(time).iloc[0]
    close([row.estimate, row.se], [mean(survival), mean((survival - mean(survival)) ** 2) ** 0.5])
    close([mean(survival < row.lower), mean(survival < row.upper)], [0.025, 0.975], 0, 1e-3)

    draws = fit.draws(40_000, seed=1)
    assert (np.abs(draws.mean() - table.estimate) < 4 * table.se / 200).all()
    close(
        [(draws < table.lower).mean(), (draws < table.upper).mean()],
        [[0.025] * 2, [0.975] * 2],
        0,
        0.004,
    )


@pytest.mark.parametrize(
    ("family", "law"), [("gompertz", sf.Gompertz(1e-4, 1.09)), ("weibull", sf.Weibull(3, 70))]
)
def test_large_samples_agree_with_maximum_likelihood(family, law):
    s = sf.simulate(law, 1_000_000, sf.Uniform(0, 300), seed=1).surv
    posterior = s.bayes(family).summary()
    likeliest = s.fit(family).summary(parameters="force" if family == "weibull" else None)
    assert (np.abs(posterior - likeliest).div(likeliest.se, axis=0) < 0.02).all(axis=None)


@pytest.mark.parametrize("family", ["gompertz", "weibull"])
def test_binned_sums_equal_direct_ones(family):
    expanded = HOEL.loc[HOEL.index.repeat(300)].assign(a=lambda d: d.time // 3)
    counted = HOEL.assign(k=300, a=HOEL.time // 3)
    close(
        expanded.surv("time", entry="a").bayes(family).summary(),
        counted.surv("time", entry="a", counts="k").bayes(family).summary(),
        1e-8,
        0,
    )


def test_a_narrow_prior_leaves_the_conjugate_answer():
    rate = (HOEL.time**2.5).sum() / 2.5
    for prior in (stats.norm(1.5, 1e-7), lambda m: -0.5 * ((m - 1.5) / 1e-7) ** 2):
        row = HOEL.surv.bayes("weibull", shape_prior=prior).summary().loc["k"]
        close(row * rate, [39, 39**0.5, *stats.gamma.ppf([0.025, 0.975], 39)])


def test_improper_posteriors_and_missing_moments():
    def posterior(times):
        return pd.DataFrame({"t": times}).surv("t").bayes("gompertz")

    # Flat in c, the r-th moment exists when the times fall short of the largest by over r + 1.
    with pytest.raises(sf.ConvergenceError, match="improper"):
        posterior([5, 5.5, 5.7])
    with pytest.raises(sf.ConvergenceError, match="mean of c does not exist"):
        posterior([5, 5.5, 6])
    assert posterior([5, 5.5, 6.5]).summary().se["c"] == np.inf
    with pytest.raises(sf.ConvergenceError, match="mean of k does not exist"):
        pd.DataFrame({"t": [0.001, 0.002, 0.003]}).surv("t").bayes("weibull")
    with pytest.raises(sf.ConvergenceError, match="no weight"):
        HOEL.surv.bayes("gompertz", shape_prior=stats.uniform(0, 1))


def test_plots():
    fit = HOEL.surv.bayes("gompertz")
    c, density = fit.plot().lines[0].get_data()
    close(np.trapezoid(density, c), 1, 1e-3)
    time, drawn = fit.plot(kind="survival").lines[0].get_data()
    close(drawn[::100], fit.survival(time[::100]).estimate)
