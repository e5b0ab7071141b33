"""Calls the C search through cffi."""

import zlib
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from _onboard_core import ffi, lib

from bankgen import Bank, BankError
from bankgen.layout import CRC_BYTES, Q16
from bankgen.model import Floats
from onboard.core.ancillary import Ancillary
from onboard.core.options import Options
from onboard.core.samples import Samples, Timeline

SLICE = 200_000
"""Work units between returns to Python: a few hundredths of a second, so that Ctrl-C works."""

TIMINGS = 2048
"""Transit times that there is room for, for each star."""

_uncleared = ffi.new_allocator(should_clear_after_alloc=False)


def status_text(status: int) -> str:
    return str(ffi.string(lib.ob_status_text(status)).decode())


LARGE_BANK = 2**16
"""Bytes. A smaller bank is checked in less time than it takes to remember it."""

_OPENED: "WeakKeyDictionary[Bank, tuple[Any, Any]]" = WeakKeyDictionary()


def _open(bank: Bank) -> tuple[Any, Any]:
    """The bytes and their ob_bank."""
    if bank.nbytes < LARGE_BANK:
        return _checked(bank.data)
    if (known := _OPENED.get(bank)) is None:
        known = _OPENED[bank] = _checked(bank.data)
    return known


def _checked(data: bytes) -> tuple[Any, Any]:
    """zlib's CRC is many times quicker than the core's, which is left the last byte."""
    held, opened = ffi.from_buffer(data), ffi.new("ob_bank *")
    summed = memoryview(data)[: -CRC_BYTES - 1]
    status = lib.ob_bank_open_summed(opened, held, len(data), len(summed), zlib.crc32(summed))
    if status != lib.OB_OK:
        raise BankError(f"The core refused the bank: {status_text(status)}.")
    return held, opened


class Workspace:
    """A bank and the memory to search it. One thread at a time; it works without the GIL."""

    def __init__(self, bank: Bank, vector: bool = True) -> None:
        self._source = bank
        self._bytes, self._bank = _open(bank)
        opened = self._bank
        size = lib.ob_workspace_size(opened)
        self._memory = np.empty(size // 8, np.uint64)
        search = ffi.new("ob_search **")
        _require(lib.ob_init(search, opened, ffi.from_buffer(self._memory), size))
        self._search = search[0]
        lib.ob_use_kernels(self._search, lib.ob_vector_kernels() if vector else ffi.NULL)

    def search_raw(self, timeline: Timeline, samples: Samples, options: Options) -> list[list[int]]:
        """For each star, the status and then every integer of the result, its candidates last."""
        answers = []
        for status, result, _ in zip(*self._run(timeline, samples, options, SLICE), strict=True):
            if status != lib.OB_OK:
                answers.append([status])
                continue
            head = [result.detected, result.exhausted, result.threshold, result.count]
            parts = [result.work, result.correction, *result.candidates[0 : result.count]]
            numbers = [*map(int, head), *(number for part in parts for number in _integers(part))]
            answers.append([status, *numbers])
        return answers

    def trace(
        self, timeline: Timeline, samples: Samples, options: Options
    ) -> tuple[Floats, Floats, Floats]:
        """The first round's trend at each cell, and each row's period in cells and best y1."""
        cells, rows = self._source.cells, self._source.rows
        arrays = np.full(cells, np.nan), np.zeros(rows), np.zeros(rows)
        _held = self._start(timeline, samples, options)
        lib.ob_trace_correction(self._search, ffi.from_buffer("double[]", np.zeros(cells)))
        scanned = lib.ob_trace(self._search, *(ffi.from_buffer("double[]", a) for a in arrays))
        return arrays[0], arrays[1][:scanned], arrays[2][:scanned]

    def correction(self, timeline: Timeline, samples: Samples, options: Options) -> Floats:
        """What the regressors take from each cell, over the mean flux. NaN where it has no data."""
        _held = self._start(timeline, samples, options)
        taken = np.zeros(self._source.cells)
        lib.ob_trace_correction(self._search, ffi.from_buffer("double[]", taken))
        return taken

    def work_ceiling(self, options: Options, samples: int) -> int:
        """The most work units that any star of this many samples can take."""
        return int(lib.ob_work_ceiling(self._bank, _settings(options), samples))

    def _start(self, timeline: Timeline, samples: Samples, options: Options) -> Any:
        """The first star. What this returns must be held until its search has ended."""
        star = _star(timeline, samples)
        _require(lib.ob_start(self._search, ffi.new("ob_star *", star), _settings(options)))
        if samples.ancillary is None:
            return star
        data, _, memory, size = self._room(samples.ancillary)
        _require(lib.ob_attach(self._search, data, memory, size))
        return star, data, memory

    def _room(self, ancillary: Ancillary) -> tuple[Any, Any, Any, int]:
        """Its ob_ancillary and each star's crowding; the memory that they need, and its size."""
        data, crowding = ancillary.for_core()
        size = lib.ob_ancillary_size(self._bank, data)
        return data, crowding, _uncleared("uint64_t[]", size // 8 + 1), size

    def _run(
        self, timeline: Timeline, samples: Samples, options: Options, budget: int
    ) -> tuple[Any, Any, list[Any]]:
        """Each star's status, result and measured transit times."""
        stars = len(samples.flux)
        star = _star(timeline, samples)
        statuses, results = ffi.new("ob_status[]", stars), _uncleared("ob_result[]", stars)
        batch = ffi.new("ob_batch *", {"star": star, "stars": stars})
        batch.statuses, batch.results = statuses, results
        times = _uncleared("ob_transit_time[]", TIMINGS * stars)
        batch.log = log = ffi.new("ob_timing_log *", {"times": times, "capacity": len(times)})
        batch.logged = logged = ffi.new("uint32_t[]", stars)
        settings = _settings(options)
        if options.star_radius is not None or samples.radii is not None:
            sizes = [round(radius * Q16) for radius in samples.star_radii(options.star_radius)]
            batch.radii = _radii = ffi.new("ob_q16[]", sizes)
        if samples.ancillary is not None:
            _held = batch.ancillary, batch.crowding, batch.memory, batch.size = self._room(
                samples.ancillary
            )
        status = lib.OB_BUSY
        while status == lib.OB_BUSY:
            status = lib.ob_batch_step(self._search, batch, settings, budget)
        _require(status)
        if log.count == 0:
            return statuses, results, [()] * stars
        rows = [(t.epoch, t.time, t.time_err) for t in times[0 : log.count]]
        return statuses, results, [rows[a:b] for a, b in pairwise([0, *logged])]


def _star(timeline: Timeline, samples: Samples) -> dict[str, Any]:
    """The fields of an ob_star. They keep the buffers alive while the core points at them."""
    fields = {
        "count": len(timeline.ticks),
        "time": ffi.from_buffer("uint32_t[]", timeline.ticks),
        "flux": ffi.from_buffer("int32_t[]", np.ascontiguousarray(samples.flux)),
    }
    if samples.weight is not None:
        fields["weight"] = ffi.from_buffer("uint16_t[]", np.ascontiguousarray(samples.weight))
    return fields


@lru_cache(16)
def _settings(options: Options) -> Any:
    settings = ffi.new("ob_options *")
    lib.ob_default_options(settings)
    settings.false_alarm = options.false_alarm_q32
    settings.max_planets = options.max_planets
    settings.detrend = bool(options.detrend)
    settings.confidence = options.confidence_q32
    settings.max_fiducials = options.max_fiducials
    settings.star_radius = round((options.star_radius or 0) * Q16)
    return settings


def _integers(struct: Any) -> Iterator[int]:
    for name, field in ffi.typeof(struct).fields:
        value = getattr(struct, name)
        if field.type.kind == "struct":
            yield from _integers(value)
        else:
            yield from value if field.type.kind == "array" else [value]


def _require(status: int) -> None:
    if status != lib.OB_OK:
        raise RuntimeError(f"The core refused a call: {status_text(status)}.")
