"""The paper's numerical recipe on a covering bank: the scan, the loop and the refinement."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from bankgen import Bank
from bankgen.layout import Q7
from bankgen.lists import entry_offsets
from bankgen.model import Floats
from onboard.reference.box import Box, score
from onboard.reference.noise import Noise, box_sums

OVERLAP, OVERLAP_SCATTER = 0.73, 0.13
"""The mean and the standard deviation of D1, over the transits that a fiducial answers for."""


class Fiducial(NamedTuple):
    y1: float
    band: int
    row: int
    column: int


def first_cells(cells: int, period: float) -> Floats:
    """Where the transits of a row's first fiducial start: one at the middle of the span."""
    turns = math.ceil(cells / period) + 1
    return np.floor(cells // 2 + 0.5 + period * np.arange(-turns, turns))


def fiducial_box(bank: Bank, band: int, row: int, column: int) -> Box:
    width, stride = bank.bands[["width", "stride"]][band].tolist()
    return Box(bank.cells // 2 + column * stride + width / 2, bank.row_periods(band)[row], width)


def needed_snr(noise: Noise, threshold: float) -> float:
    """Of a template, if its signal is to be expected to reach the threshold."""
    return 0.97 * threshold if noise.detrend else threshold


def least_y1(needed: float) -> float:
    """The stop: three quarters of a deviation under the y1 that this S/N gives on average."""
    unshared = 1 - OVERLAP**2 - OVERLAP_SCATTER**2
    return needed * OVERLAP - 0.75 * math.sqrt(unshared + (needed * OVERLAP_SCATTER) ** 2)


def scan(noise: Noise, threshold: float) -> list[Fiducial]:
    """y1 = b1 . x for every fiducial; the largest, in falling order.

    The core screens them first, on sums that it shares between rows. Here each row is folded on
    whole cells, and all that come anywhere near the cutoff are scored.
    """
    grid, bank = noise.grid, noise.grid.bank
    fine = noise.sees_mostly_edges and grid.coarse < len(bank.bands)
    near = []
    for band in range(grid.coarse, len(bank.bands)) if fine else range(grid.coarse):
        width, stride = bank.bands[["width", "stride"]][band].tolist()
        sums, weights = (
            box_sums(np.pad(v, width), width) for v in (noise.data.u, noise.data.weight)
        )
        variance = noise.box_variance(width)
        for row, period in enumerate(bank.row_periods(band)):
            starts = first_cells(grid.cells, period)[:, None] + np.arange(0, period, stride)
            index = np.clip(starts.astype(int) + width, 0, len(sums) - 1)
            y1 = sums[index].sum(0) / np.sqrt(np.maximum(weights[index].sum(0), 1e-9) * variance)
            near += [(y1[j], band, row, int(j)) for j in np.flatnonzero(y1 > threshold / 2)]
    places = [place for _, *place in sorted(near, reverse=True)[: 3 * grid.visits]]
    found = [Fiducial(score(noise, fiducial_box(bank, *place)), *place) for place in places]
    cutoff = least_y1(max([needed_snr(noise, threshold), *(fiducial.y1 for fiducial in found)]))
    return sorted((f for f in found if f.y1 > cutoff), reverse=True)[: grid.visits]


def compress(noise: Noise, fiducial: Fiducial) -> tuple[Box, Floats]:
    """The fiducial's box, and the four numbers y_m = b_m . x."""
    bank, cells, weight = noise.grid.bank, noise.grid.cells, noise.data.weight
    width, stride = bank.bands[["width", "stride"]][fiducial.band].tolist()
    period, shift = bank.row_periods(fiducial.band)[fiducial.row], fiducial.column * stride
    quarter, place = (width + 2) // 4, np.arange(width)
    epoch = np.where(place < width // 2, -1, 1)
    duration = np.where((place >= min(quarter, width // 2)) & (place < width - quarter), 1, -1)
    gradients = np.zeros((4, cells))  # by depth, epoch, duration and period
    for start in first_cells(cells, period).astype(int) + shift:
        inside = (start + place >= 0) & (start + place < cells)
        lever = (min(max(start + width // 2, 0), cells) - cells // 2) / cells
        gradients[:, start + place[inside]] = np.array(
            [np.ones(width), epoch, duration, lever * epoch]
        )[:, inside]
    if not noise.detrend:
        gradients -= (gradients @ weight / weight.sum())[:, None]
    vectors = np.zeros_like(gradients)
    for m, gradient in enumerate(gradients):  # the paper's Gram-Schmidt
        new = gradient - (vectors[:m] * weight) @ gradient @ vectors[:m]
        if weight @ new**2 > 1e-6 * (weight @ gradient**2):
            vectors[m] = new / np.sqrt(weight @ new**2)
    y = vectors @ noise.data.u / math.sqrt(noise.box_variance(width))
    return Box(cells // 2 + shift + width / 2, period, width), y


def in_window(d: Floats, y: Floats, amplitude: float, spread: float, version: int) -> bool:
    """What the lookup finds by a binary search, on D2 or in format 1 on D1."""
    if version == 1:
        return bool(amplitude * d[0] - 2 * math.sqrt(1 - d[0] ** 2) <= y[0])
    likeliest = max(amplitude, 1.25 * y[0])
    return bool(abs(y[1] - likeliest * d[1]) <= 1.17 * spread + 0.11 * likeliest)


def y_is_small(d: Floats, y: Floats, amplitude: float, spread: float) -> bool:
    """The paper's Y, at the S/N from `amplitude` up that makes it least."""
    norm = math.sqrt(d @ d)
    along = max(float(d @ y) / norm, 0)
    shortfall = max(amplitude * norm - along, 0)
    least = y @ y - along**2 + shortfall**2 / max(1 - norm**2, 1 / 32)
    return bool(least <= 3.5 * spread**2 + 0.156 * (y @ y))


def iterate(noise: Noise, shortlist: list[Fiducial], floor: float) -> tuple[Box | None, float]:
    """Visits fiducials until one that is left is unlikely to beat the best template."""
    grid = noise.grid
    needed = needed_snr(noise, floor / (0.83 if noise.detrend else 0.88))
    best, best_snr = None, 0.0
    for fiducial in shortlist:
        if fiducial.y1 <= least_y1(max(needed, best_snr)):
            break
        box, y = compress(noise, fiducial)
        if fiducial.y1 > best_snr:
            best, best_snr = box, fiducial.y1
        spread = max(2 * noise.box_variance(box.width / 2) / noise.box_variance(box.width) - 1, 1)
        entries = grid.bank.entries(fiducial.band)
        d = entries["d"] / Q7
        epochs, drifts, durations = (offset * box.width for offset in entry_offsets(entries))
        for q in range(len(entries)):
            tests = d[q], y, max(needed, best_snr), spread
            if in_window(*tests, grid.bank.version) and y_is_small(*tests):
                moved = box.drifted(drifts[q], grid.cells)
                period = min(max(moved.period, grid.period_min), grid.period_max)
                template = Box(moved.epoch + epochs[q], period, max(durations[q], 1))
                if (snr := score(noise, template)) > best_snr:
                    best, best_snr = template, snr
    return best, best_snr


def climb(noise: Noise, box: Box) -> Box:
    """To the nearest peak of the S/N."""
    grid = noise.grid
    narrowest, widest = grid.widths(box.period)

    def moved(step: Floats) -> Box:
        epoch, drift, width = step * box.width
        drifted = box.drifted(drift, grid.cells)
        period = min(max(drifted.period, grid.shortest_period), grid.cells)
        return Box(drifted.epoch + epoch, period, min(max(box.width + width, narrowest), widest))

    options = {
        "initial_simplex": np.r_[np.zeros((1, 3)), np.eye(3) / 8],
        "xatol": 0.01,
        "fatol": 0.003,
    }
    return moved(
        minimize(
            lambda x: -score(noise, moved(x)), np.zeros(3), method="Nelder-Mead", options=options
        ).x
    )


def stretch(noise: Noise, box: Box) -> Box:
    """Where the noise model sees mostly edges: keeps each edge and tries every duration."""
    (width, widest), trials = noise.grid.widths(box.period), [box]
    while width <= widest:
        trials += [
            Box(box.epoch + side * (width - box.width) / 2, box.period, width) for side in (1, -1)
        ]
        width += 1 + width / 16
    return max(trials, key=lambda trial: score(noise, trial))


def refine(noise: Noise, box: Box, threshold: float) -> Box:
    """The peak, at the right multiple of the period."""
    grid = noise.grid
    aliases = [(1 / m, 0) for m in (2, 3, 5, 7)] + [(2, 0), (2, -1), (3, 0), (3, 1), (3, -1)]
    box = climb(noise, box)
    if noise.detrend and score(noise, box) > threshold:
        box = stretch(noise, box)
    for _ in range(5):
        box = climb(noise, box)
        for ratio, turns in aliases:
            alias = replace(box, period=box.period * ratio, epoch=box.epoch + turns * box.period)
            if grid.allows(alias.period, box.width):
                gain = max(score(noise, alias), 0) ** 2 - score(noise, box) ** 2
                if gain > (2 if ratio < 1 else 6 if alias.period > grid.period_max else -1):
                    box = alias
                    break
        else:
            break
    return box
