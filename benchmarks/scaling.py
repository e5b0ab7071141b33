"""Time and memory as the stars, their points, their span and the workers grow.

python benchmarks/scaling.py [--million]

Each row runs in a process of its own, and streams white noise from a generator. Two programs that
share nothing show the most that two workers could gain on this machine. The rows are run in turn
several times, and each keeps its quickest, since a shared machine has slow spells.
"""

import argparse
import resource
import sys
import time as clock
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np

import bankgen
import onboard
from onboard import synthetic

RUNS = 10


class Case(NamedTuple):
    name: str
    stars: int = 5000
    days: float = 27.4
    cadence: float = 1 / 48
    workers: int = 1
    processes: int = 1
    again_after: float = 0
    """Days from the start of this stretch to that of a second one."""


def measure(case: Case) -> tuple[float, float, float, int]:
    """Seconds on the clock and of CPU time, peak MiB, and bytes of workspace."""
    time = synthetic.sector(case.days, case.cadence)
    time = np.r_[time, time + case.again_after] if case.again_after else time
    bank = bankgen.build(time, 0.5, case.days / 2.1)
    noise = np.random.default_rng(1).normal(1, 5e-4, 2**19)
    starts = (k * 7919 % (len(noise) - len(time)) for k in range(case.stars))
    stars = (noise[start : start + len(time)] for start in starts)
    clock.sleep(0.5)  # until numpy's threads have stopped spinning
    start, used = clock.perf_counter(), clock.process_time()
    results = onboard.search_many(time, stars, bank=bank, detrend=False, workers=case.workers)
    assert sum(result.error is None for result in results) == case.stars
    seconds, used = clock.perf_counter() - start, clock.process_time() - used
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_mib = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return seconds, used, peak_mib, bank.workspace_bytes


def run(case: Case) -> tuple[float, float, float, int]:
    parts = [case._replace(stars=case.stars // case.processes)] * case.processes
    with ProcessPoolExecutor(case.processes, get_context("spawn")) as processes:
        return max(processes.map(measure, parts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--million", action="store_true", help="also a million stars, once")
    cases = [
        Case("27 d at 30 min"),
        Case("10 times the stars", stars=50_000),
        Case("the same, on two workers", stars=50_000, workers=2),
        Case("the same, split over two programs", stars=50_000, processes=2),
        Case("10 times the points", cadence=1 / 480),
        Case("10 times the span", stars=1000, days=274),
        Case("two sectors, one after the other", stars=1000, again_after=28),
        Case("two sectors, two years apart", stars=200, again_after=730),
    ]
    million = parser.parse_args().million
    print("| case | stars | seconds | CPU ms a star | peak MiB | workspace, KiB |")
    print("|---|--:|--:|--:|--:|--:|")
    runs = [[run(case) for case in cases] for _ in range(RUNS)]
    quickest = dict(zip(cases, map(min, zip(*runs, strict=True)), strict=True))
    if million:
        case = Case("a million, on two workers", stars=10**6, workers=2)
        quickest[case] = run(case)
    for case, (seconds, used, peak, workspace) in quickest.items():
        each = used / (case.stars // case.processes) * 1e3
        print(
            f"| {case.name} | {case.stars:,} | {seconds:.1f} | {each:.3f} | {peak:.0f} | "
            f"{workspace / 1024:.0f} |"
        )


if __name__ == "__main__":
    main()
