"""Moves samples into the C search, through cffi, and its answers out."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, get_args
from weakref import WeakKeyDictionary

import numpy as np
from _onboard_core import ffi, lib

from bankgen import Bank, BankError
from bankgen.layout import MAX_VISITS, Q16, Q32
from bankgen.model import Floats
from onboard.errors import InputError
from onboard.results import Candidate, Result, Verdict, Vetting, Work
from onboard.samples import Samples, Timeline

MAX_PLANETS: int = lib.OB_MAX_PLANETS
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
FLAGS = dict(
    sorted(
        (getattr(lib, name), name.removeprefix("OB_FLAG_").lower())
        for name in dir(lib)
        if name.startswith("OB_FLAG_")
    )
)
_STATISTICS = [field.name for field in fields(Vetting)]
_Q30 = 2**30

SLICE = 200_000
"""Work units between returns to Python: a few hundredths of a second, so that Ctrl-C works."""


@dataclass(frozen=True)
class Options:
    false_alarm: float = 0.01
    max_planets: int = 10
    detrend: bool = True
    confidence: float = 0.7
    max_fiducials: int = 100

    def __post_init__(self) -> None:
        if not isinstance(self.false_alarm, Real) or not 1e-9 <= self.false_alarm <= 0.99:
            raise InputError(
                f"false_alarm must be a probability from 1e-9 to 0.99, not {self.false_alarm}."
            )
        if (
            not isinstance(self.max_planets, Integral)
            or not 1 <= int(self.max_planets) <= MAX_PLANETS
        ):
            raise InputError(
                f"max_planets must be an integer from 1 to {MAX_PLANETS}, not {self.max_planets}."
            )
        if not isinstance(self.confidence, Real) or not 0.01 <= self.confidence <= 0.999999:
            raise InputError(f"confidence must be from 0.01 to 0.999999, not {self.confidence}.")
        if (
            not isinstance(self.max_fiducials, Integral)
            or not 1 <= int(self.max_fiducials) <= MAX_VISITS
        ):
            raise InputError(
                f"max_fiducials must be from 1 to {MAX_VISITS}, not {self.max_fiducials}."
            )

    @property
    def confidence_q32(self) -> int:
        return round(self.confidence * Q32)

    @property
    def false_alarm_q32(self) -> int:
        return round(self.false_alarm * Q32)


def status_text(status: int) -> str:
    return str(ffi.string(lib.ob_status_text(status)).decode())


_OPENED: "WeakKeyDictionary[Bank, tuple[Any, Any]]" = WeakKeyDictionary()


def _open(bank: Bank) -> tuple[Any, Any]:
    """The bytes and their ob_bank. Checked once, since a random bank's CRC takes a second."""
    if (known := _OPENED.get(bank)) is None:
        known = data, opened = ffi.from_buffer(bank.data), ffi.new("ob_bank *")
        status = lib.ob_bank_open(opened, data, bank.nbytes)
        if status != lib.OB_OK:
            raise BankError(f"The core refused the bank: {status_text(status)}.")
        _OPENED[bank] = known
    return known


class Core:
    """A bank and a workspace. One thread at a time; the GIL is released while it works."""

    def __init__(self, bank: Bank, vector: bool = True) -> None:
        self._shape = bank.cells, bank.rows
        self._bytes, self._bank = _open(bank)
        opened = self._bank
        size = lib.ob_workspace_size(opened)
        self._memory = np.empty(size // 8, np.uint64)
        search = ffi.new("ob_search **")
        _require(lib.ob_init(search, opened, ffi.from_buffer(self._memory), size))
        self._search = search[0]
        lib.ob_use_kernels(self._search, lib.ob_vector_kernels() if vector else ffi.NULL)

    def search(
        self, timeline: Timeline, samples: Samples, options: Options, budget: int = SLICE
    ) -> list[Result]:
        """Every star of `samples`, in slices of `budget` work units."""
        statuses, results = self._run(timeline, samples, options, budget)
        return [
            _result(result, timeline, unit) if status == lib.OB_OK else _failure(status)
            for status, result, unit in zip(
                statuses, results, samples.depth_unit.tolist(), strict=True
            )
        ]

    def search_raw(self, timeline: Timeline, samples: Samples, options: Options) -> list[list[int]]:
        """For each star, the status and then every integer of the result, in the header's order."""
        answers = []
        for status, result in zip(*self._run(timeline, samples, options, SLICE), strict=True):
            head = [result.detected, result.exhausted, result.threshold, result.count]
            parts = [result.work, *result.candidates[0 : result.count]]
            numbers = [*map(int, head), *(number for part in parts for number in _integers(part))]
            answers.append([status, *(numbers if status == lib.OB_OK else [])])
        return answers

    def trace(
        self, timeline: Timeline, samples: Samples, options: Options
    ) -> tuple[Floats, Floats, Floats]:
        """The first round's trend at each cell, and each row's period in cells and best y1."""
        star, (cells, rows) = _star(timeline, samples), self._shape
        arrays = np.full(cells, np.nan), np.zeros(rows), np.zeros(rows)
        _require(lib.ob_start(self._search, ffi.new("ob_star *", star), _settings(options)))
        scanned = lib.ob_trace(self._search, *(ffi.from_buffer("double[]", a) for a in arrays))
        return arrays[0], arrays[1][:scanned], arrays[2][:scanned]

    def work_ceiling(self, options: Options, samples: int) -> int:
        """The most work units that any star of this many samples can take."""
        return int(lib.ob_work_ceiling(self._bank, _settings(options), samples))

    def _run(
        self, timeline: Timeline, samples: Samples, options: Options, budget: int
    ) -> tuple[Any, Any]:
        stars = len(samples.flux)
        star = _star(timeline, samples)
        statuses, results = ffi.new("ob_status[]", stars), ffi.new("ob_result[]", stars)
        batch = ffi.new("ob_batch *", {"star": star, "stars": stars})
        batch.statuses, batch.results = statuses, results
        status = lib.OB_BUSY
        while status == lib.OB_BUSY:
            status = lib.ob_batch_step(self._search, batch, _settings(options), budget)
        _require(status)
        return statuses, results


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


def _settings(options: Options) -> Any:
    settings = ffi.new("ob_options *")
    lib.ob_default_options(settings)
    settings.false_alarm = options.false_alarm_q32
    settings.max_planets = options.max_planets
    settings.detrend = bool(options.detrend)
    settings.confidence = options.confidence_q32
    settings.max_fiducials = options.max_fiducials
    return settings


def _integers(struct: Any) -> Iterator[int]:
    for name, field in ffi.typeof(struct).fields:
        value = getattr(struct, name)
        yield from _integers(value) if field.type.kind == "struct" else [value]


def _require(status: int) -> None:
    if status != lib.OB_OK:
        raise RuntimeError(f"The core refused a call: {status_text(status)}.")


def _failure(status: int) -> Result:
    reason = status_text(status).capitalize()
    if status == lib.OB_ERR_TOO_FEW_SAMPLES:
        reason = f"Too few usable samples: a search needs data in {lib.OB_MIN_CELLS} time cells"
    return Result(False, [], Work(), error=f"{reason}.")


def _result(result: Any, timeline: Timeline, depth_unit: float) -> Result:
    work = result.work
    return Result(
        result.detected,
        [_candidate(result.candidates[k], timeline, depth_unit) for k in range(result.count)],
        Work(
            work.fiducials,
            work.comparisons,
            work.window,
            work.templates,
            "limit" if work.stop == lib.OB_STOP_LIMIT else "confident",
            work.rounds,
            work.units,
        ),
        result.threshold / Q16 or None,
        result.exhausted,
    )


def _candidate(c: Any, timeline: Timeline, depth_unit: float) -> Candidate:
    days, depth = timeline.cadence / Q32, depth_unit / _Q30
    vetting, flags = c.vetting, c.flags
    return Candidate(
        verdict=VERDICTS[c.verdict],
        period=c.period * days if c.period else None,
        period_err=c.period_err * days if c.period else None,
        epoch=timeline.origin + c.epoch * days,
        epoch_err=c.epoch_err * days,
        duration=c.duration * days,
        duration_err=c.duration_err * days,
        depth=c.depth * depth,
        depth_err=c.depth_err * depth,
        snr=c.snr / Q16,
        significance=c.significance / Q16,
        confidence=c.confidence / (Q32 - 1),
        transits=c.transits,
        flags=tuple(name for bit, name in FLAGS.items() if flags & bit),
        vetting=Vetting(*[getattr(vetting, name) / Q16 for name in _STATISTICS]),
    )
