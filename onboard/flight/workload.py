"""The stars that a profile runs."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

import bankgen
from bankgen import Bank
from bankgen.layout import Q16
from onboard import synthetic
from onboard.binding import Options
from onboard.core.samples import TICKS_PER_CELL, Samples, Timeline
from onboard.errors import InputError
from onboard.lightcurve import LightCurve
from onboard.star import Star

NOISE = 5e-4


@dataclass(frozen=True)
class Workload:
    bank: Bank
    stars: list[tuple[Timeline, Samples]]
    options: Options

    @classmethod
    def of(
        cls,
        bank: Bank,
        curves: Sequence[LightCurve],
        *,
        false_alarm: float = 0.01,
        max_planets: int = 1,
        detrend: bool = True,
        confidence: float = 0.7,
        max_fiducials: int = 100,
    ) -> "Workload":
        """Of the curves' fluxes and errors: the profiled build has no centroids or regressors."""
        if not curves:
            raise InputError("A profile needs at least one star.")
        options = Options(false_alarm, max_planets, detrend, confidence, max_fiducials)
        bare = (replace(curve, centroid=None, pointing=None, regressors=None) for curve in curves)
        return cls(bank, [Star("", curve, bank, options).for_core() for curve in bare], options)

    def job(self, byte_order: Literal["<", ">", "="]) -> bytes:
        """The bytes that boards/main.c reads."""
        options = self.options
        head = (
            self.bank.nbytes,
            len(self.stars),
            options.false_alarm_q32,
            options.max_planets,
            options.detrend,
            options.confidence_q32,
            options.max_fiducials,
            round((options.star_radius or 0) * Q16),
        )
        parts = [struct.pack(f"{byte_order}8I", *head), self.bank.data]
        for timeline, samples in self.stars:
            parts.append(
                struct.pack(f"{byte_order}2I", len(timeline.ticks), samples.weight is not None)
            )
            arrays = timeline.ticks, samples.flux, samples.weight
            parts += [
                a.astype(a.dtype.newbyteorder(byte_order)).tobytes()
                for a in arrays
                if a is not None
            ]
        return b"".join(part + bytes(-len(part) % 4) for part in parts)


def reference_bank() -> Bank:
    """One TESS-like sector: 27.4 days at 30 minutes, periods of 0.5 to 13 days."""
    return bankgen.build(synthetic.sector(), 0.5, 13, budget="16KiB", ram="64KiB")


def reference_stars(bank: Bank, count: int, seed: int = 1) -> list[LightCurve]:
    """Made-up stars over a bank's span. Every second has a planet, at S/N 8 to 30; every fifth has
    spots of up to 20 times its noise, and every seventh a flare."""
    rng = np.random.default_rng(seed)
    time = synthetic.sector(bank.span + bank.cadence, bank.cadence)
    if bank.ensemble == "random":
        time = bank.sections["times"] * (bank.cadence / TICKS_PER_CELL)
    if cutting := bank.cutting:  # equal stretches, at equal steps
        stretch = (
            (cutting.cells - cutting.most * cutting.kept) // (cutting.most + 1) - 3
        ) * bank.cadence
        time = time[time % ((bank.span - stretch) / cutting.most) < stretch]
    periods = bank.period_min, max(min(bank.period_max, bank.span / 3), bank.period_min)
    curves = []
    for k in range(count):
        flux = 1 + NOISE * rng.standard_normal(len(time))
        if k % 2 == 1 and bank.span > 3 * bank.period_min:
            flux -= synthetic.random_planet(rng, time, NOISE, rng.uniform(8, 30), periods).dip(time)
        if k % 5 == 4:
            flux += rng.uniform(1, 20) * NOISE * synthetic.spots(rng, time, rng.uniform(1, 15))
        if k % 7 == 6:
            since = time - rng.uniform(0, bank.span)
            flux += np.where(since > 0, 30 * NOISE * np.exp(-abs(since) / 0.03), 0)
        curves.append(LightCurve(time, flux))
    return curves


def reference_case(stars: int = 60) -> Workload:
    bank = reference_bank()
    return Workload.of(bank, reference_stars(bank, stars))
