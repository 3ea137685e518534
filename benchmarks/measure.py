"""Timing a call, and measuring its peak memory."""

import ctypes
import gc
import re
import time
from collections.abc import Callable
from pathlib import Path


def _megabytes(field: str) -> float:
    return int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def measure(call: Callable[[], float], budget: float = 3.0) -> tuple[float, float, float]:
    """The best of up to seven runs in seconds, the first run's peak megabytes, and the answer.

    Memory is the growth of the resident set, which needs Linux.
    """
    linux = Path("/proc/self/clear_refs").exists()
    if linux:
        # Hand freed memory back first, or the call would reuse it unseen.
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
        Path("/proc/self/clear_refs").write_text("5")
    before, peak, seconds = _megabytes("VmRSS") if linux else 0, float("nan"), []
    while len(seconds) < 7 and sum(seconds) < budget:
        gc.collect()
        start = time.perf_counter()
        answer = call()
        seconds.append(time.perf_counter() - start)
        if linux and len(seconds) == 1:
            peak = _megabytes("VmHWM") - before
    return min(seconds), peak, float(answer)
