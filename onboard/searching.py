"""`search` and `search_many`: check the input, hand it to the core, and keep the order."""

import math
import os
from collections import deque
from collections.abc import Iterable, Iterator, Sized
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

import bankgen
from bankgen import Bank
from bankgen.covering import PERIOD_MIN
from bankgen.model import Floats
from bankgen.times import period_in_days, zero_of
from onboard.binding import Core, Options
from onboard.errors import InputError
from onboard.lightcurve import LightCurve
from onboard.readers import read
from onboard.readers.objects import is_in_magnitudes
from onboard.results import Result
from onboard.samples import Samples, Timeline, as_days, as_floats
from onboard.star import Star

BankLike = Bank | str | os.PathLike[str] | None
Period = float | str | None

BLOCK_SAMPLES = 2**16
"""Samples in one call of the core: enough to hide Python's share, and few enough for the cache."""


@dataclass(frozen=True)
class _Job:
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


def search(
    time: Any,
    flux: ArrayLike | None = None,
    flux_err: ArrayLike | None = None,
    bank: BankLike = None,
    period_min: Period = None,
    period_max: Period = None,
    magnitudes: bool = False,
    detrend: bool = True,
    false_alarm: float = 0.01,
    max_planets: int = 10,
) -> Result:
    """Search one star for transits.

    Args:
        time: Days in any order and with any zero point, an astropy Time or Quantity, or dates.
            With no `flux`: a path, a light curve or a table, as `read` takes them.
        flux: In any unit, or relative and around zero. NaN and masked values are missing.
        flux_err: Only the ratios count; the noise itself is measured from the data.
        bank: A bank or the path of one. By default one is built for these times.
        period_min: Days, a Quantity or text such as "12h"; 0.25 by default. A bank has its own.
        period_max: Likewise; by default as long as two transits fit.
        magnitudes: `flux` and `flux_err` are magnitudes.
        detrend: False promises that the data are flat and their noise is white.
        false_alarm: The chance that noise alone gives a detection, per star, over the whole bank.
        max_planets: Stop after this many planets and binaries.

    Raises:
        InputError: The data or the settings allow no search.
    """
    options = Options(false_alarm, max_planets, detrend)
    curve = (
        read(time, magnitudes=magnitudes or None)
        if flux is None
        else _curve(time, flux, flux_err, magnitudes)
    )
    if not np.isfinite(curve.flux).any():
        raise InputError("There are no usable samples: every flux is missing.")
    chosen = _bank(
        bank, np.where(np.isfinite(curve.flux), curve.time, np.nan), period_min, period_max
    )
    star = Star(
        os.fspath(time) if isinstance(time, str | os.PathLike) else "", curve, chosen, options
    )
    (result,) = Core(chosen).search(*star.for_core(), options)
    if result.error is not None:
        raise InputError(result.error)
    return replace(result, star=star)


def _curve(time: Any, flux: ArrayLike, flux_err: ArrayLike | None, magnitudes: bool) -> LightCurve:
    """With copies, since the result keeps them."""
    times = _times(time)
    values = _like(times, flux, "fluxes").copy()
    errors = None if flux_err is None else _like(times, flux_err, "errors", scalar=True).copy()
    return LightCurve(times, values, errors, magnitudes or is_in_magnitudes(flux), zero_of(time))


@overload
def search_many(
    time: ArrayLike, fluxes: Iterator[ArrayLike], *args: Any, **options: Any
) -> Iterator[Result]: ...
@overload
def search_many(time: ArrayLike, fluxes: ArrayLike, *args: Any, **options: Any) -> list[Result]: ...
def search_many(
    time: ArrayLike,
    fluxes: Any,
    flux_err: Any = None,
    bank: BankLike = None,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    period_min: Period = None,
    period_max: Period = None,
    magnitudes: bool = False,
    detrend: bool = True,
    false_alarm: float = 0.01,
    max_planets: int = 10,
) -> list[Result] | Iterator[Result]:
    """Search stars that share their times, and give their results in order.

    An array or a list of stars gives a list. A generator or a memory map gives an iterator, which
    reads only a little ahead, so that memory stays flat. A star with too few usable samples does
    not stop the others: its result has an `error`. The other arguments are those of `search`.

    Args:
        fluxes: One star to a row. NaN is missing.
        flux_err: One row for each star, or one row for all.
        workers: Threads; by default one for each core.
        executor: A `concurrent.futures` executor to use instead of those threads.
    """
    options = Options(false_alarm, max_planets, detrend)
    times = _times(time)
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
    chosen = _bank(bank, times, period_min, period_max)
    if hasattr(fluxes, "iloc"):  # a pandas frame iterates over its columns' names
        fluxes = np.asarray(fluxes)
    magnitudes = magnitudes or is_in_magnitudes(
        fluxes[0] if isinstance(fluxes, list) and fluxes else fluxes
    )
    job = _Job(chosen, Timeline.of(times, chosen), options, magnitudes)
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
        shared, flux_err = _like(times, flux_err, "errors", scalar=True), None
    stars, errors = enumerate(fluxes), iter(() if flux_err is None else flux_err)
    while block := [_like(times, row, f"fluxes of star {k}") for k, row in islice(stars, size)]:
        rows = [_like(times, row, "errors") for row in islice(errors, len(block))]
        if flux_err is not None and len(rows) < len(block):
            raise InputError("There are fewer rows of errors than of fluxes.")
        rows = rows if shared is None else [shared] * len(block)
        yield np.array(block), np.array(rows) if rows else None
    if next(errors, None) is not None:
        raise InputError("There are more rows of errors than of fluxes.")


def _run(
    job: _Job,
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


def _times(time: ArrayLike) -> Floats:
    times = as_days(time)
    if times.ndim != 1 or len(times) == 0:
        raise InputError(
            f"The times must be a flat list that is not empty, not of shape {times.shape}."
        )
    return times


def _like(times: Floats, values: ArrayLike, name: str, scalar: bool = False) -> Floats:
    array = as_floats(values, name)
    if scalar and array.ndim == 0:
        return np.full(len(times), array)
    if array.shape != times.shape:
        raise InputError(f"There are {len(times)} times, but the {name} have shape {array.shape}.")
    return array


def _bank(bank: BankLike, times: Floats, period_min: Period, period_max: Period) -> Bank:
    try:
        least, most = (None if p is None else period_in_days(p) for p in (period_min, period_max))
        if bank is None:
            return bankgen.build(times, PERIOD_MIN if least is None else least, most)
    except bankgen.GridError as error:
        raise InputError(str(error)) from None
    loaded = bank if isinstance(bank, Bank) else bankgen.load(bank)
    for asked, fixed in ((least, loaded.period_min), (most, loaded.period_max)):
        if asked is not None and not math.isclose(asked, fixed, rel_tol=1e-6):
            raise InputError(
                f"The bank fixes the periods at {loaded.period_min:g} to {loaded.period_max:g} "
                "days. Leave out the period range, or build a bank for it."
            )
    return loaded
