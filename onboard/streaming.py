"""Feeds many stars to workers, a block at a time, and gives their results in order."""

import math
import os
from collections import deque
from collections.abc import Iterable, Iterator, Sized
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bankgen import Bank
from bankgen.model import Floats
from onboard.binding import Core, Options
from onboard.errors import InputError
from onboard.results import Result
from onboard.samples import Samples, Timeline, along

BLOCK_SAMPLES = 2**16
"""Samples in one call of the core: enough to hide Python's share, and few enough for the cache."""


@dataclass(frozen=True)
class Job:
    """What the stars of one call share. It can be sent to another process."""

    bank: Bank
    timeline: Timeline
    options: Options
    magnitudes: bool

    def __call__(self, flux: Floats, flux_err: Floats | None) -> list[Result]:
        order = self.timeline.order
        errors = None if flux_err is None else flux_err[:, order]
        samples = Samples.of(flux[:, order], errors, self.magnitudes)
        return Core(self.bank).search(self.timeline, samples, self.options)


def stream(
    job: Job,
    times: Floats,
    fluxes: Any,
    flux_err: Any,
    workers: int | None,
    executor: Executor | None,
) -> list[Result] | Iterator[Result]:
    """A list for an array or a list of stars; an iterator for a generator or a memory map."""
    if workers is None:
        workers = (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
    if workers < 1:
        raise InputError(f"workers must be 1 or more, not {workers}.")
    if not isinstance(fluxes, Iterable):
        raise InputError("The fluxes must hold one row for each star.")
    size = max(BLOCK_SAMPLES // len(times), 1)
    if isinstance(fluxes, Sized):
        size = max(min(size, math.ceil(len(fluxes) / workers)), 1)
    results = _run(job, _blocks(times, fluxes, flux_err, size), workers, executor)
    return (
        list(results)
        if isinstance(fluxes, Sized) and not isinstance(fluxes, np.memmap)
        else results
    )


def _blocks(
    times: Floats, fluxes: Iterable[ArrayLike], flux_err: Any, size: int
) -> Iterator[tuple[Floats, Floats | None]]:
    shared = None
    if flux_err is not None and not isinstance(flux_err, Iterator) and np.ndim(flux_err) < 2:
        shared, flux_err = along(times, flux_err, "errors", scalar=True), None
    stars, errors = enumerate(fluxes), iter(() if flux_err is None else flux_err)
    while block := [along(times, row, f"fluxes of star {k}") for k, row in islice(stars, size)]:
        rows = [along(times, row, "errors") for row in islice(errors, len(block))]
        if flux_err is not None and len(rows) < len(block):
            raise InputError("There are fewer rows of errors than of fluxes.")
        rows = rows if shared is None else [shared] * len(block)
        yield np.array(block), np.array(rows) if rows else None
    if next(errors, None) is not None:
        raise InputError("There are more rows of errors than of fluxes.")


def _run(
    job: Job,
    blocks: Iterator[tuple[Floats, Floats | None]],
    workers: int,
    executor: Executor | None,
) -> Iterator[Result]:
    if executor is None and workers == 1:
        for block in blocks:
            yield from job(*block)
        return
    pool = executor or ThreadPoolExecutor(workers)
    pending: deque[Future[list[Result]]] = deque()
    try:
        for block in blocks:
            pending.append(pool.submit(job, *block))
            if len(pending) > 3 * workers:
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
        if executor is None:
            pool.shutdown()
