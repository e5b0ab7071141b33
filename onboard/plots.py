"""Pictures of results. The smoothing here is for the eye only; no result depends on it."""

import io
import math
import os
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from bankgen.atomic import write_atomically
from bankgen.model import Floats
from onboard.errors import InputError
from onboard.lightcurve import LightCurve
from onboard.results import Candidate, Result
from onboard.samples import relative_flux

FORMATS = (".png", ".pdf", ".svg")
COLUMNS = 3
WINDOW = 2.5
"""Durations on either side of a transit that a fold shows."""


def check_path(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"{os.fspath(path)}: a plot's name must end in {', '.join(FORMATS)}.")
    if not Path(path).parent.is_dir():
        raise InputError(f"{os.fspath(path)}: there is no such folder.")


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=110)
    write_atomically(path, picture.getvalue())


def plot_star(title: str, curve: LightCurve, result: Result) -> Figure:
    """The light curve with the events marked, and a fold for each of the first nine candidates."""
    flux = relative_flux(curve.flux, curve.magnitudes)
    shown = result.candidates[:9]
    rows = math.ceil(len(shown) / COLUMNS)
    figure = Figure(figsize=(12, 3.2 + 2.8 * rows), layout="constrained")
    grid = figure.add_gridspec(1 + rows, max(min(len(shown), COLUMNS), 1))
    whole = figure.add_subplot(grid[0, :])
    whole.plot(curve.time, (flux - 1) * 1e3, ".", ms=1.5, color="0.35", rasterized=True)
    _limit(whole, (flux - 1) * 1e3, 0.02, room_below=0.05 * len(shown))
    offset = f"JD - {curve.time_offset:.10g}" if curve.time_offset else "days"
    whole.set(xlabel=f"time ({offset})", ylabel="flux (parts per thousand)")
    whole.set_title(title if shown else f"{title}: no transit found", parse_math=False)
    for k, candidate in enumerate(shown):
        events = np.unique(_from_transit(curve.time, candidate)[1])
        marks = candidate.epoch + events * (candidate.period or 0)
        height = np.full(len(marks), 0.025 + 0.035 * k)
        whole.plot(marks, height, "^", ms=4, color=f"C{k}", transform=whole.get_xaxis_transform())
        _fold(
            figure.add_subplot(grid[1 + k // COLUMNS, k % COLUMNS]),
            curve.time,
            flux,
            candidate,
            f"C{k}",
        )
    return figure


def plot_field(time: Floats, stars: dict[str, tuple[Floats, Result]]) -> Figure:
    """Each star's fold at its first candidate."""
    rows = math.ceil(len(stars) / COLUMNS)
    figure = Figure(figsize=(12, 2.8 * rows), layout="constrained")
    for k, (name, (flux, result)) in enumerate(stars.items()):
        axes = figure.add_subplot(rows, COLUMNS, k + 1)
        if result.candidates:
            _fold(axes, time, flux, result.candidates[0], "C0", f"{name}: ")
        else:
            axes.plot(time, (flux - 1) * 1e3, ".", ms=2, color="0.6")
            axes.set(xlabel="time (days)", ylabel="flux (parts per thousand)")
            axes.set_title(f"{name}: nothing found", fontsize=10)
    return figure


def _from_transit(time: Floats, candidate: Candidate) -> tuple[Floats, Floats, NDArray[np.intp]]:
    """For the samples near a transit: their days from it, its number, and their indices."""
    since = time - candidate.epoch
    event = np.round(since / candidate.period) if candidate.period else np.zeros(len(time))
    since = since - event * (candidate.period or 0)
    near = np.flatnonzero(abs(since) < WINDOW * candidate.duration)
    return since[near], event[near], near


def _fold(
    axes: Axes, time: Floats, flux: Floats, c: Candidate, colour: str, prefix: str = ""
) -> None:
    since, event, index = _from_transit(time, c)
    level = flux[index] - 1
    outside = abs(since) > 0.5 * c.duration * (1.2 + c.vetting.ingress_ratio)
    for rows in (event == number for number in np.unique(event)):
        flanks = rows & outside
        if min(np.sum(since[flanks] < 0), np.sum(since[flanks] > 0)) >= 2:
            level[rows] -= np.polyval(np.polyfit(since[flanks], level[flanks], 1), since[rows])
        elif flanks.sum() >= 3:
            level[rows] -= np.median(level[flanks])
    axes.plot(since * 24, level * 1e3, ".", ms=2, color="0.7", rasterized=True)
    bins = np.floor(since / c.duration * 5)
    means = np.array(
        [(since[bins == b].mean(), np.median(level[bins == b])) for b in np.unique(bins)]
    )
    axes.plot(means[:, 0] * 24, means[:, 1] * 1e3, "o", ms=3.5, color="black")
    ingress = c.vetting.ingress_ratio
    corners = np.array(
        [-2 * WINDOW, -1 - ingress, ingress - 1, 1 - ingress, 1 + ingress, 2 * WINDOW]
    )
    model = np.array([0, 0, -1, -1, 0, 0]) * c.depth * 1e3
    axes.plot(corners * c.duration * 12, model, color=colour, lw=1.8)
    _limit(
        axes,
        np.r_[
            np.clip(level, -6 * abs(c.depth), 5 * abs(c.depth)) * 1e3, np.resize(model, len(level))
        ],
        0.5,
    )
    period = f", {c.period:.4f} d" if c.period else ""
    flags = "\n" + " ".join(c.flags) if c.flags else ""
    axes.set_title(
        f"{prefix}{c.verdict.replace('_', ' ')}{period}, S/N {c.snr:.1f}{flags}", fontsize=10
    )
    axes.set(xlabel="hours from mid-transit", ylabel="flux (parts per thousand)")


def _limit(axes: Axes, values: Floats, percent: float, room_below: float = 0.0) -> None:
    """Keeps a few outliers from setting the scale."""
    low, high = np.percentile(values, [percent, 100 - percent])
    if high > low:
        axes.set_ylim(low - (0.08 + room_below) * (high - low), high + 0.08 * (high - low))
