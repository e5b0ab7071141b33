"""Runs the C search, and turns its integers into results."""

import math
from dataclasses import fields, replace
from functools import cache
from typing import Any, Literal, get_args

from _onboard_core import ffi, lib

from bankgen.layout import Q16, Q32
from onboard.core.fields import reader
from onboard.core.options import MAX_PLANETS, Options
from onboard.core.samples import Samples, Timeline
from onboard.core.workspace import SLICE, Workspace, status_text
from onboard.correction import Correction
from onboard.records import quick
from onboard.results import Candidate, Result, Verdict, Vetting, Work

__all__ = ["FLAGS", "MAX_PLANETS", "SLICE", "VERDICTS", "Core", "Options", "status_text"]

VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
FLAGS = dict(
    sorted(
        (getattr(lib, name), name.removeprefix("OB_FLAG_").lower())
        for name in dir(lib)
        if name.startswith("OB_FLAG_")
    )
)
_read_result = reader(
    "ob_result",
    """detected exhausted threshold count work.units work.rounds work.fiducials work.comparisons
    work.window work.templates work.stop work.glitches""",
)
_read_candidate = reader(
    "ob_candidate",
    """period period_err epoch epoch_err duration duration_err depth depth_err snr significance
    confidence transits flags verdict score untested mean_cycle cycles""",
)
_read_vetting = reader("ob_candidate", " ".join(f"vetting.{f.name}" for f in fields(Vetting)))
_RESULT_BYTES, _CANDIDATE_BYTES = ffi.sizeof("ob_result"), ffi.sizeof("ob_candidate")
_FIRST_CANDIDATE = ffi.offsetof("ob_result", "candidates")
_STOPS: dict[int, Literal["confident", "limit"]] = {
    lib.OB_STOP_CONFIDENT: "confident",
    lib.OB_STOP_LIMIT: "limit",
}
_Result, _Work, _Candidate, _Vetting = quick(Result), quick(Work), quick(Candidate), quick(Vetting)
_NONE: tuple[float, ...] = ()
_Q8, _Q16, _Q30, _CERTAIN = 2.0**-8, 2.0**-16, 2.0**-30, float(Q32 - 1)

EARTHS_IN_SUN = 695_700 / 6378.1
"""The IAU's nominal radii, in km."""


class Core(Workspace):
    """A workspace whose answers are results."""

    def search(
        self, timeline: Timeline, samples: Samples, options: Options, budget: int = SLICE
    ) -> list[Result]:
        """Every star of `samples`, in slices of `budget` work units. One that has data in the
        bank's gaps gets a workspace for the whole span."""
        statuses, results, timings = self._run(timeline, samples, options, budget)
        inputs = samples.ancillary.names if samples.ancillary else None
        data, found = ffi.buffer(results), []
        uncut: list[Result] = []
        scales = samples.depth_unit.tolist(), samples.is_fraction.tolist()
        radii = samples.star_radii(options.star_radius)
        for k, (status, *own) in enumerate(zip(statuses, timings, *scales, radii, strict=True)):
            if status == lib.OB_ERR_SAMPLE_GAPS:
                uncut = uncut or Core(self._source.uncut()).search(
                    timeline, samples, options, budget
                )
                found.append(uncut[k])
            elif status:
                found.append(_failure(status))
            else:
                correction = (
                    _correction(results[k].correction, inputs, timeline) if inputs else None
                )
                found.append(_result(data, k * _RESULT_BYTES, timeline, own, correction))
        return found


def _failure(status: int) -> Result:
    reason = status_text(status).capitalize()
    if status == lib.OB_ERR_TOO_FEW_SAMPLES:
        reason = f"Too few usable samples: a search needs data in {lib.OB_MIN_CELLS} time cells"
    return Result(False, [], Work(), error=f"{reason}.")


def _result(
    data: Any, start: int, timeline: Timeline, own: list[Any], correction: Correction | None
) -> Result:
    """`own` is the rest of `_candidate`'s arguments."""
    (
        detected, exhausted, threshold, count,
        units, rounds, fiducials, comparisons, window, templates, stop, glitches,
    ) = _read_result(data, start)  # fmt: skip
    work = _Work(fiducials, comparisons, window, templates, _STOPS[stop], rounds, units, glitches)
    candidates = []
    for k in range(count):
        place = start + _FIRST_CANDIDATE + k * _CANDIDATE_BYTES
        candidates.append(_candidate(data, place, timeline, *own))
    needed = threshold * _Q16 or None
    return _Result(detected, candidates, work, needed, exhausted, None, None, (), correction)


def _correction(found: Any, inputs: dict[int, str], timeline: Timeline) -> Correction:
    used = tuple(name for bit, name in inputs.items() if found.used & bit)
    ratio = found.noise_ratio / Q16 if used else 1.0
    return Correction(tuple(inputs.values()), used, ratio, timeline.left_out)


def _candidate(
    data: Any,
    start: int,
    timeline: Timeline,
    times: Any,
    depth_unit: float,
    is_fraction: bool,
    star_radius: float,
) -> Candidate:
    """Its fields go by position, since so many keywords would take longer than all the rest."""
    (
        period, period_err, epoch, epoch_err, duration, duration_err, depth, depth_err, snr,
        significance, confidence, transits, flags, verdict, score, untested, mean_cycle, cycles,
    ) = _read_candidate(data, start)  # fmt: skip
    vetting = _Vetting(*[value * _Q16 for value in _read_vetting(data, start)])
    origin, days, unit = timeline.origin, timeline.cadence / Q32, depth_unit * _Q30
    radius = radius_err = offset = None
    aliases = measured = measured_err = _NONE
    if star_radius and depth > 0:
        radius = star_radius * EARTHS_IN_SUN * math.sqrt(depth * unit)
        radius_err = radius * depth_err / (2 * depth)
    if times:
        measured = tuple(origin + time * days for own, time, _ in times if own == epoch)
        measured_err = tuple(error * days for own, _, error in times if own == epoch)
    if cycles or vetting.centroid_sigma > 0:
        c = ffi.cast("ob_candidate *", ffi.from_buffer(data) + start)
        aliases = _aliases(c, days)
        if vetting.centroid_sigma > 0:
            offset = c.centroid_offset[0] * _Q8, c.centroid_offset[1] * _Q8
    return _Candidate(
        VERDICTS[verdict],
        period * days if period else None,
        period_err * days if period else None,
        origin + epoch * days,
        epoch_err * days,
        duration * days,
        duration_err * days,
        depth * unit,
        depth_err * unit,
        snr * _Q16,
        significance * _Q16,
        confidence / _CERTAIN,
        transits,
        _names(flags),
        vetting,
        "fraction" if is_fraction else "flux",
        radius,
        radius_err,
        mean_cycle * _Q8,
        timeline.system,
        timeline.zero,
        score * _Q16,
        aliases,
        _names(untested),
        measured,
        measured_err,
        offset,
    )


def as_shared(c: Candidate) -> Candidate:
    """What the core makes of a candidate whose ephemeris too many stars have."""
    raw = ffi.new("ob_candidate *", {"verdict": VERDICTS.index(c.verdict)})
    raw.flags = sum(bit for bit, name in FLAGS.items() if name in c.flags)
    raw.score = round((c.score or 0) * Q16)
    lib.ob_mark_shared(raw)
    return replace(c, verdict=VERDICTS[raw.verdict], flags=_names(raw.flags), score=raw.score / Q16)


@cache
def _names(flags: int) -> tuple[str, ...]:
    return tuple(name for bit, name in FLAGS.items() if flags & bit)


def _aliases(c: Any, days: float) -> tuple[float, ...]:
    periods = (lib.ob_alias_period(c, k) for k in range(lib.OB_MAX_ALIASES))
    return tuple(period * days for period in periods if period)
