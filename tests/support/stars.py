"""Stars of each kind, made with none of the product's code."""

import zlib

import numpy as np

from bankgen import layout
from onboard.paper import survey

SIGMA = 5e-4
TIME = np.arange(1315) / 48
TIME = TIME[abs(TIME - 13.7) > 0.5]
FAR_APART = np.r_[TIME[:500], TIME[:600] + 90, TIME[:400] + 200]
"""Three short sectors, whose bank cuts the gaps between them."""


def noise(time=TIME, seed=0, sigma=SIGMA):
    return 1 + sigma * np.random.default_rng(seed).standard_normal(len(time))


def dips(time=TIME, period=3.3, epoch=1.1, duration=0.11, depth=2e-3, ingress=0.0):
    """A trapezoid of this full width at half depth, averaged over each exposure."""
    exposure = min(np.median(np.diff(np.sort(time))), 1 / 48)
    moments = time[:, None] + exposure * (np.arange(21) - 10) / 21
    apart = abs((moments - epoch + period / 2) % period - period / 2)
    return depth * np.clip((duration / 2 - apart) / max(ingress * duration, 1e-9) + 0.5, 0, 1).mean(
        axis=1
    )


def wave(period, amplitude, time=TIME):
    return amplitude * np.sin(2 * np.pi * time / period + 1)


def decay(start, size, timescale, time=TIME):
    return np.where(time >= start, size * np.exp(-abs(time - start) / timescale), 0)


def red(seed, time=TIME, memory=0.8):
    """An AR(1) process with unit innovations."""
    values = np.random.default_rng(seed).standard_normal(len(time))
    for i in range(1, len(values)):
        values[i] += memory * values[i - 1]
    return values


def night_times(seed=0):
    rng = np.random.default_rng(seed)
    evenings = np.arange(30) * 5 + rng.integers(0, 4, 30) + rng.uniform(0, 0.05, 30)
    return (evenings[:, None] + np.arange(42) / 144).ravel()


def planets(result):
    return sorted(c.period for c in result.candidates if c.verdict == "planet")


def edited(bank, band=None, **fields):
    """The bank's bytes with fields of the header, or of a band, changed and the CRC made good."""
    data = bytearray(bank.data)
    if band is None:
        record = np.frombuffer(data, layout.HEADER, 1)
    else:
        record = np.frombuffer(
            data, layout.BAND, 1, layout.HEADER.itemsize + band * layout.BAND.itemsize
        )
    for name, value in fields.items():
        record[name] = value
    return resealed(data)


def resealed(data):
    return bytes(data[:-4]) + zlib.crc32(data[:-4]).to_bytes(4, "little")


UNSOUND = [
    {"version": 0},
    {"version": 1},
    {"cells": 3},
    {"cells": 2**23},
    {"cells": 100},
    {"period_min": 2**32},
    {"period_max": 2**62},
    {"day": 0},
    {"solar": 0},
    {"shortest": 2**25},
    {"block": 1},
    {"order": 25},
    {"visits": 0},
    {"visits": 101},
    {"bands": 1},
    {"entries": 2**31},
    {"coarse": 0},
    {"coarse": 999},
    {"log_trials": 2**31},
    *(
        {"band": 1} | change
        for change in (
            {"frequency": 0},
            {"frequency": 2**47},
            {"step": 0},
            {"step": 2**46},
            {"rows": 0},
            {"rows": 2**24},
            {"width": 0},
            {"width": 2000},
            {"stride": 0},
            {"stride": 129},
            {"first": 2**32 - 1},
            {"count": 0},
            {"first": 20, "count": 60},
        )
    ),
]
"""Changes that leave a bank's CRC good and its meaning impossible."""


NIGHTS = survey.sampling(np.random.default_rng(0), 840)
"""Five months of the paper's Pan-STARRS."""
