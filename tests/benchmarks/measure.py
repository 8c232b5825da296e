"""Timing, memory, and the rows of the report."""

import gc
import math
import statistics
import time
import tracemalloc
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    ours: str
    peer: str
    result: str


def timed(call, *arguments, **named):
    """Return what a call gives, and its seconds."""
    start = time.perf_counter()
    result = call(*arguments, **named)
    return result, time.perf_counter() - start


def median(trial, most=7, budget=3):
    """Repeat a trial that returns (result, seconds), until `budget` seconds are spent."""
    times = []
    while len(times) < most and sum(times) < budget:
        gc.collect()
        result, seconds = trial()
        times.append(seconds)
    return result, statistics.median(times)


def solve(workload):
    """Time the solve alone, on a function that is new each time and so has nothing cached."""
    return median(lambda: timed(workload.solve, workload.build()))


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def show(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def faster(work, ours, peer_name, peer, tolerance=1e-7):
    """Compare two (objective, seconds) pairs, objectives first. A peer that ran out has None."""
    ratio, more = peer[1] / ours[1], "over " * (peer[0] is None)
    if peer[0] is not None and not math.isclose(ours[0], peer[0], rel_tol=tolerance):
        raise SystemExit(f"{work}: we found {ours[0]}, and {peer_name} found {peer[0]}")
    seen = f"{peer_name}, {more}{show(peer[1])}"
    return Row(work, show(ours[1]), seen, more + _compared(ratio))


def within(work, ours, floor_name, floor):
    ratio, seen = ours / floor, f"{floor_name}, {show(floor)}"
    return Row(work, show(ours), seen, f"{_times(ratio)} its time")


def _compared(ratio):
    return f"{_times(ratio)} faster" if ratio >= 1 else f"{_times(1 / ratio)} slower"


def _times(ratio):
    return f"{ratio:.1f}×" if ratio < 10 else f"{ratio:,.0f}×"
