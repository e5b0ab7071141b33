"""Time and memory as the stars, their points, their span and the workers grow.

python benchmarks/scaling.py [--million]

Each row runs in a process of its own, and streams white noise from a generator. Two programs that
share nothing show the most that two workers could gain on this machine.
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


class Case(NamedTuple):
    name: str
    stars: int = 10_000
    days: float = 27.4
    cadence: float = 1 / 48
    workers: int = 1
    processes: int = 1


def measure(case: Case) -> tuple[float, float, int]:
    """Seconds on the clock, peak MiB, and bytes of workspace."""
    time = synthetic.sector(case.days, case.cadence)
    bank = bankgen.build(time, 0.5, case.days / 2.1)
    noise = np.random.default_rng(1).normal(1, 5e-4, 2**19)
    starts = (k * 7919 % (len(noise) - len(time)) for k in range(case.stars))
    stars = (noise[start : start + len(time)] for start in starts)
    clock.sleep(0.5)  # until numpy's threads have stopped spinning
    start = clock.perf_counter()
    results = onboard.search_many(time, stars, bank=bank, detrend=False, workers=case.workers)
    assert sum(result.error is None for result in results) == case.stars
    seconds = clock.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), bank.workspace_bytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--million", action="store_true", help="also a million stars")
    cases = [
        Case("27 d at 30 min"),
        Case("10 times the stars", stars=100_000),
        Case("the same, on two workers", stars=100_000, workers=2),
        Case("the same, split over two programs", stars=100_000, processes=2),
        Case("10 times the points", cadence=1 / 480),
        Case("10 times the span", stars=2000, days=274),
    ]
    if parser.parse_args().million:
        cases.append(Case("a million, on two workers", stars=10**6, workers=2))
    print("| case | stars | seconds | ms a star | peak MiB | workspace, KiB |")
    print("|---|--:|--:|--:|--:|--:|")
    for case in cases:
        parts = [case._replace(stars=case.stars // case.processes)] * case.processes
        with ProcessPoolExecutor(case.processes, get_context("spawn")) as processes:
            seconds, peak, workspace = max(processes.map(measure, parts))
        each = seconds / case.stars * 1e3
        print(
            f"| {case.name} | {case.stars:,} | {seconds:.1f} | {each:.3f} | {peak:.0f} | "
            f"{workspace / 1024:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
