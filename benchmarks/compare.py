"""Time survframe beside its peers, on the same data, and check that the answers agree.

Run: python benchmarks/compare.py [--only TASK] [--peers NAME ...] [--limit SECONDS]

Each entry runs in a process of its own, after a small warm-up that pays for the imports.
"""

import argparse
import importlib.util
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

from contenders import PYTHON
from measure import measure
from workloads import WORK, Work, make_data

NAMES = [*PYTHON, "survival (R)"]
AGREEMENT = 1e-3  # Some peers stop short of the maximum.
Entry = tuple[float, float, float] | str


def run_here(name: str, task: str, rows: int, tied: bool) -> None:
    """Print one entry's seconds, megabytes and answer."""
    warnings.simplefilter("ignore")
    call = getattr(PYTHON[name](), task)
    call(make_data(task, 6000, tied, seed=1))
    df = make_data(task, rows, tied)
    print(*measure(lambda: call(df)))


def run_apart(name: str, work: Work, tied: bool, limit: float) -> Entry:
    """One entry's figures, or why there are none."""
    with tempfile.TemporaryDirectory() as folder:
        if name in PYTHON:
            if importlib.util.find_spec(PYTHON[name].module.split(".")[0]) is None:
                return "absent"
            if not hasattr(PYTHON[name], work.task):
                return "–"
            command = [
                sys.executable,
                __file__,
                "--entry",
                name,
                work.task,
                str(work.rows),
                str(int(tied)),
            ]
        elif shutil.which("Rscript") is None:
            return "absent"
        else:
            df, path = make_data(work.task, work.rows, tied), f"{folder}/data"
            df.to_numpy(float).T.tofile(path)
            command = [
                "Rscript",
                str(Path(__file__).with_name("contenders.R")),
                work.task,
                path,
                *df,
            ]
        try:
            done = subprocess.run(command, capture_output=True, text=True, timeout=limit)
        except subprocess.TimeoutExpired:
            return f"over {limit:g} s"
    if done.returncode:
        print(name, work.title, done.stderr[-300:], file=sys.stderr)
        return "failed"
    seconds, megabytes, answer = map(float, done.stdout.split()[-3:])
    return seconds, megabytes, answer


def row(work: Work, tied: bool, entries: dict[str, Entry]) -> str:
    """A line of the table. A peer whose answer differs from ours is marked."""
    ours, cells = entries["survframe"], []
    for entry in entries.values():
        if isinstance(entry, str):
            cells.append(entry)
        else:
            differs = abs(entry[2] / ours[2] - 1) > AGREEMENT
            cells.append(f"{entry[0] * 1000:,.0f} ({entry[1]:,.0f})" + " differs" * differs)
    peers = [entry[0] for entry in list(entries.values())[1:] if not isinstance(entry, str)]
    gain = f"**{min(peers) / ours[0]:.1f}×**" if peers else "–"
    times = "days" if tied else "continuous"
    return (
        f"| {work.title} | {times} | {' | '.join(cells)} | {gain} | {work.targets[not tied]:g}× |"
    )


def main() -> None:
    """Print the table in Markdown."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=[work.task for work in WORK])
    parser.add_argument("--peers", nargs="*", choices=NAMES[1:], default=NAMES[1:])
    parser.add_argument("--limit", type=float, default=40)
    parser.add_argument("--entry", nargs=4, help=argparse.SUPPRESS)
    flags = parser.parse_args()
    if flags.entry:
        return run_here(*flags.entry[:2], int(flags.entry[2]), flags.entry[3] == "1")
    names = ["survframe", *flags.peers]
    print(f"| Work | Times | {' | '.join(names)} | Speed-up | Aim |")
    print("|---" * (len(names) + 4) + "|")
    for work in WORK:
        for tied in (True, False) if flags.only in (None, work.task) else ():
            entries = {name: run_apart(name, work, tied, flags.limit) for name in names}
            print(row(work, tied, entries), flush=True)


if __name__ == "__main__":
    main()
