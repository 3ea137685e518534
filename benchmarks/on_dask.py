"""A life table and curves from simulated dated records in Parquet, on two workers of 2 GB.

Run: python benchmarks/on_dask.py [rows]. The default, 1e8, needs about 1 GB of disk.
"""

import resource
import sys
import tempfile
import time

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import survframe as sf
import survframe.dask

LAW = sf.Gompertz(3e-5, 1.1)
PART = 1_000_000
AS_OF = np.datetime64("2024-12-31")


def write_part(folder: str, k: int) -> int:
    """Write one file of members who joined in the last ten years, and return its deaths."""
    rng = np.random.default_rng(k)
    age = rng.integers(40 * 365, 90 * 365, PART)
    joined = AS_OF - rng.integers(1, 3650, PART)
    hazard = LAW.cumulative_hazard(age / 365.25) + rng.standard_exponential(PART)
    days = np.ceil(365.25 * np.log1p(hazard * LAW.growth / LAW.b) / LAW.growth).astype(int)
    died = joined - age + days
    columns = {
        "born": joined - age,
        "joined": joined,
        "died": np.where(died <= AS_OF, died, np.datetime64("NaT")),
    }
    pd.DataFrame({**columns, "sex": rng.integers(1, 3, PART, np.int8)}).to_parquet(
        f"{folder}/{k}.parquet"
    )
    return int((died <= AS_OF).sum())


def peak_gigabytes() -> float:
    """The most memory that this process has held, on Linux."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def main(rows: int) -> None:
    """Print the times and the peak memory, and check the results against the simulation."""
    options = {"memory_limit": "2GB", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        deaths = sum(
            client.gather([client.submit(write_part, folder, k) for k in range(rows // PART)])
        )
        s = dd.read_parquet(folder).surv.from_dates(
            "joined", "died", origin="born", as_of=AS_OF, unit="years"
        )
        start = time.perf_counter()
        table = s.life_table(by="sex", method="constant_force")
        middle = time.perf_counter()
        curves = s.kaplan_meier(by="sex")
        end, workers = time.perf_counter(), max(client.run(peak_gigabytes).values())
    print(f"{rows:,} rows: life table {middle - start:.0f} s, curves {end - middle:.0f} s")
    print(f"Peak memory: each worker {workers:.2f} GB, the client {peak_gigabytes():.2f} GB")
    assert table.to_frame()["deaths"].sum() == deaths
    true_median = LAW.truncate(lower=40).median()
    print(
        "Medians",
        curves.median()["estimate"].round(3).tolist(),
        f"against a true {true_median:.3f}",
    )


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**8)
