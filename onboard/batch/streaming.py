"""Feeds many stars to workers, a block at a time, and gives their results in order."""

import math
import sys
import threading
from collections.abc import Iterator, Sized
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bankgen import Bank
from bankgen.model import Floats
from onboard.batch import pools
from onboard.batch.blocks import Block, Sources, blocks
from onboard.binding import Core, Options
from onboard.core.ancillary import Ancillary, Pair, positions
from onboard.core.samples import Samples, Timeline
from onboard.errors import InputError, warn
from onboard.magnitudes import brightenings, in_doubt
from onboard.results import Result
from onboard.units import fluxunits

BLOCK_SAMPLES = 2**16
"""Samples in one call of the core: enough to hide Python's share, and few enough for the cache."""

FEWEST_STARS = 16
"""In one call, since that has a cost of its own; unless they hold more samples than a task."""

TASK_SAMPLES = 2**18
"""Samples in one task of an executor, which may cost milliseconds to send."""


def _stars_in_a_call(samples: int) -> int:
    return max(BLOCK_SAMPLES // samples, min(FEWEST_STARS, TASK_SAMPLES // samples), 1)


class _PerThread(threading.local):
    core: Core | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _PerThread, ()


@dataclass(frozen=True)
class Job:
    """What the stars of one call share. It can be sent to another process."""

    bank: Bank
    timeline: Timeline
    options: Options
    flux_unit: str
    flux_err: Floats | None = None
    crowding: float | None = None
    pointing: Pair | None = None
    regressors: dict[str, Floats] | None = None
    """Those four are the same for all the stars."""
    _own: _PerThread = field(default_factory=_PerThread, init=False, compare=False)

    def without(self, disturbed: NDArray[np.bool_], times: Floats) -> "Job":
        """The same with these of its times left out."""
        if not disturbed.any():
            return self
        old = self.timeline
        new = Timeline.of(np.where(disturbed, np.nan, times), self.bank, old.system, old.zero)
        return replace(self, timeline=replace(new, left_out=len(old.ticks) - len(new.ticks)))

    @cached_property
    def common(self) -> Ancillary:
        return Ancillary.of(self.timeline.order, None, None, self.pointing, self.regressors)

    def _ancillary(self, block: Block) -> Ancillary | None:
        if block.xs is None:
            return self.common if self.pointing or self.regressors else None
        crowding = (
            block.crowding if self.crowding is None else np.full(len(block.xs), self.crowding)
        )
        centroid = positions((block.xs, block.ys), self.timeline.order)
        return replace(self.common, centroid=centroid, crowding=crowding)

    def __call__(self, block: Block) -> list[Result]:
        size = _stars_in_a_call(block.fluxes.shape[1])
        return [
            result
            for k in range(0, len(block.fluxes), size)
            for result in self._search(
                Block(*(None if rows is None else rows[k : k + size] for rows in block))
            )
        ]

    def _search(self, block: Block) -> list[Result]:
        core = self._own.core = self._own.core or Core(self.bank)
        timeline, options, errors = self.timeline, self.options, block.errors
        if self.flux_err is not None:
            errors = np.broadcast_to(self.flux_err, block.fluxes.shape)
        if errors is not None:
            errors = np.asarray(errors[:, timeline.order], float)
        values = np.asarray(block.fluxes[:, timeline.order], float)
        values, _ = fluxunits.converted(values, None, self.flux_unit)
        samples = Samples.of(values, errors, self.flux_unit in fluxunits.MAGNITUDES)
        samples = replace(samples, radii=block.radii, ancillary=self._ancillary(block))
        results = core.search(timeline, samples, options)
        if not self.flux_unit and self.bank.ensemble != "random":
            for k in in_doubt(samples, False):
                notes = brightenings(core, timeline, values[k], options, results[k])
                results[k] = replace(results[k], notes=notes)
        return results


@dataclass(frozen=True)
class Batch:
    """Stars, and all that their search needs. Nothing is read until `results` is."""

    job: Job
    times: Floats
    sources: Sources
    workers: int | None
    executor: Any

    def __post_init__(self) -> None:
        _pool(self.workers, self.executor)

    def results(self) -> Iterator[Result]:
        fluxes, times = self.sources.fluxes, self.times
        with _pool(self.workers, self.executor) as pool:
            samples = len(times)
            size = _stars_in_a_call(samples) if self.executor is None else TASK_SAMPLES // samples
            if isinstance(fluxes, Sized) and pool.workers > 1:
                size = min(size, math.ceil(len(fluxes) / (pools.AHEAD * pool.workers)))
            shared = pool.share(self.job)
            tasks = ((shared, block) for block in blocks(times, self.sources, max(size, 1)))
            with closing(pool.map(_search, tasks)) as answers:
                yield from _with_a_warning(chain.from_iterable(answers))


def gives_a_list(fluxes: Any) -> bool:
    """An array or a list of stars does. A generator or a memory map gives an iterator."""
    return isinstance(fluxes, Sized) and not isinstance(fluxes, np.memmap)


def _with_a_warning(results: Iterator[Result]) -> Iterator[Result]:
    """For the first star that has a note, since the others' would say the same."""
    warned = False
    for k, result in enumerate(results):
        if result.notes and not warned:
            warn(f"Star {k}: {result.notes[0]}")
            warned = True
        yield result


def _search(job: pools.Shared[Job], block: Block) -> list[Result]:
    return job.open()(block)


def _pool(workers: int | None, executor: Any) -> AbstractContextManager[pools.Pool]:
    """Nothing starts until it is entered."""
    count = pools.count_workers(
        getattr(executor, "_max_workers", None) if workers is None else workers
    )
    if executor is None:
        return pools.threads(count)
    if isinstance(executor, getattr(sys.modules.get("distributed"), "Client", ())):
        from onboard.batch.cluster import borrow

        return borrow(executor)
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise InputError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}."
        )
    return nullcontext(pools.ExecutorPool(executor, count))
