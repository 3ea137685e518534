import numpy as np
import pytest

from survframe.data import buckets
from survframe.data.sorting import bits_of, sort_order

N = 70_001
TIMES = {
    "smooth": lambda rng: rng.weibull(1.4, N),
    "narrow": lambda rng: 1e9 + rng.random(N),
    "wide": lambda rng: 10 ** rng.uniform(-300, 300, N),
    "many zeros": lambda rng: rng.exponential(size=N) * (rng.random(N) < 0.3),
    "all zeros": lambda rng: np.zeros(N),
    "all equal": lambda rng: np.full(N, 7.0),
    "days": lambda rng: np.ceil(300 * rng.exponential(size=N)),
    "clumps of every size": lambda rng: np.floor(rng.exponential(99, N)) + rng.random(N) * 1e-9,
    "falling": lambda rng: np.arange(N, 0.0, -1),
    "unlike its peek": lambda rng: np.where(np.arange(N) % (N // 4096), rng.random(N), 0.5),
}


@pytest.mark.parametrize("cached", [10**6, 30_000], ids=["one round", "two rounds"])
@pytest.mark.parametrize("kind", TIMES)
def test_sorts_as_numpy_does(kind, cached, monkeypatch):
    monkeypatch.setattr(buckets, "_CACHED", cached)
    time = TIMES[kind](np.random.default_rng(0))
    keys = bits_of(time)
    buckets.sort_keys(keys)
    np.testing.assert_array_equal(keys, bits_of(np.sort(time)))
    np.testing.assert_array_equal(sort_order(time), np.argsort(time, kind="stable"))
