"""The paper's figures, drawn from the reference's Y on simulated stars."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.stats import ncx2

from bankgen.model import Floats
from onboard.paper import survey
from onboard.reference.recipe import average, confidence

PERIOD, DURATION, EPOCH = 1.3, 0.1, 0.5
LEVELS = (0.5, 0.65, 0.8)
SHADES = ("#c6dbef", "#6baed6", "#08519c")
T, ETA, THETA, TAU = (
    "period $T$ (days)",
    r"duration $\eta$ (days)",
    r"depth $\theta$ (mag)",
    r"epoch $\tau$ (days)",
)


def _panels(title: str, rows: int, columns: int, **sharing: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(10, 2 + 2 * rows), layout="constrained")
    figure.suptitle(title)
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing).ravel()


class Experiment:
    """A year of nights, 40 fiducials, and the paper's planet."""

    def __init__(self, rng: np.random.Generator, periods: int) -> None:
        self.rng, self.time = rng, survey.sampling(rng, 2000)
        self.ensemble = survey.ensemble(rng, self.time, 40)
        self.star = self._star(5)
        self.y = self.ensemble.compress(self.star)
        # Even in frequency, as in the paper. Its other parameters keep their true values.
        self.periods = np.sort(np.r_[1 / np.linspace(1 / 4, 2, periods), PERIOD])
        self.scan = self.ensemble.d(self.periods, DURATION, EPOCH)

    def _star(self, snr: float) -> Floats:
        return survey.dimming(self.rng, self.time, np.array([PERIOD, DURATION, EPOCH]), snr)

    def figures(self) -> Iterator[tuple[str, Figure]]:
        yield "light-curve", self.light_curve()
        yield "y-by-parameter", self.y_by_parameter()
        yield "y-by-fiducials", self.y_by_fiducials()
        yield "null", self.null()
        yield "y-by-snr", self.y_by_snr()
        yield from self.contours()

    def light_curve(self) -> Figure:
        figure, (whole, folded) = _panels(f"A transit every {PERIOD} days, at S/N 5", 2, 1)
        for axes, x, label in (
            (whole, self.time, "time (days)"),
            (folded, self.time % PERIOD, f"time modulo {PERIOD} days"),
        ):
            axes.plot(x, survey.NOISE * self.star, ".", ms=2, color="0.2")
            axes.set(xlabel=label, ylabel="change (mag)")
            axes.invert_yaxis()
        return figure

    def y_by_parameter(self) -> Figure:
        figure, panels = _panels("Y with three parameters at their true values", 2, 2)
        d = self.ensemble.d
        durations, depths, epochs = (np.linspace(0, end, 401)[1:] for end in (0.25, 10, PERIOD))
        for axes, (x, found, truth, label) in zip(
            panels,
            [
                (self.periods, average(self.y, self.scan, 5), PERIOD, T),
                (durations, average(self.y, d(PERIOD, durations, EPOCH), 5), DURATION, ETA),
                (
                    survey.NOISE * depths,
                    average(self.y, d(PERIOD, DURATION, EPOCH), depths),
                    5 * survey.NOISE,
                    THETA,
                ),
                (epochs, average(self.y, d(PERIOD, DURATION, epochs), 5), EPOCH, TAU),
            ],
            strict=True,
        ):
            axes.axvline(truth, color="C1", lw=4, alpha=0.4, label="true value")
            axes.plot(x, found[0], color="0.2", lw=0.6)
            axes.set(xlabel=label, ylabel="$Y$", ylim=(0, 1.5 * np.percentile(found[0], 95)))
        panels[2].legend()
        return figure

    def _scan_panel(self, axes: Any, y: Floats, snr: float, label: str) -> Floats:
        values, lambdas = average(y, self.scan[:, : len(y)], snr)
        lowest = values.argmin()
        axes.axvline(PERIOD, color="C1", lw=4, alpha=0.4, label="true period")
        axes.plot(self.periods, values, color="0.2", lw=0.4)
        axes.plot(
            self.periods[lowest], values[lowest], "o", mfc="none", color="C3", label="lowest Y"
        )
        sure = float(confidence(values[lowest], lambdas[lowest]))
        axes.set_title(f"{label}: confidence {sure:.0%} at the lowest Y", fontsize=10)
        axes.set(ylabel="$Y$", ylim=(0, 1.6 * np.percentile(values, 90)))
        return lambdas

    def y_by_fiducials(self) -> Figure:
        figure, panels = _panels("More fiducials leave fewer minima, at S/N 3", 3, 1, sharex=True)
        y = self.ensemble.compress(self._star(3))
        for axes, count in zip(panels, (3, 10, 20), strict=True):
            self._scan_panel(axes, y[:count], 3, f"{count} fiducials")
        panels[-1].set(xlabel=T)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
        return figure

    def y_by_snr(self) -> Figure:
        figure, panels = _panels("Y by S/N, with 40 fiducials", 4, 1, sharex=True)
        truth = np.searchsorted(self.periods, PERIOD)
        for axes, snr in zip(panels, (3, 5, 10, 20), strict=True):
            lambdas = self._scan_panel(
                axes, self.ensemble.compress(self._star(snr)), snr, f"S/N {snr}"
            )
            axes.axhline(
                ncx2.isf(0.8, 4, lambdas[truth]), ls=":", label="80% confidence at the true period"
            )
        panels[-1].set(xlabel=T)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
        return figure

    def null(self) -> Figure:
        figure, panels = _panels(
            "Stars with no transit, against the paper's distribution", 2, 1, sharex=True
        )
        some = slice(None, None, max(len(self.periods) // 60, 1))
        periods = self.periods[some]
        y = self.ensemble.compress(self.rng.standard_normal((8, 1, len(self.time))))
        for axes, count in zip(panels, (1, 40), strict=True):
            values, lambdas = average(y[..., :count, :], self.scan[some, :count], 5)
            axes.plot(
                np.tile(periods, len(y)),
                values.ravel(),
                "+",
                ms=4,
                color="0.4",
                label="eight simulated stars",
            )
            axes.plot(periods, 4 + lambdas, label=r"analytic mean, $4 + \lambda$")
            for level, style in ((0.67, "--"), (0.8, ":")):
                axes.plot(
                    periods,
                    ncx2.isf(level, 4, lambdas),
                    style,
                    color="C3",
                    label=f"{level:.0%} confidence",
                )
            axes.set(ylabel="$Y$", xscale="log", yscale="log")
            axes.set_title("one fiducial" if count == 1 else f"{count} fiducials", fontsize=10)
        panels[-1].set_xticks([0.5, 1, 2, 4], ["0.5", "1", "2", "4"])
        panels[-1].set_xticks([], minor=True)
        panels[-1].set(xlabel=T)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        return figure

    def contours(self) -> Iterator[tuple[str, Figure]]:
        """The highest confidence over the other two parameters. A peak is a thousandth of the
        range in T wide, so T is shown around the true period and two of its multiples."""
        epochs, depths = EPOCH + np.linspace(-0.15, 0.15, 31), np.linspace(0.25, 18, 36)
        durations = DURATION * np.array([0.7, 1, 1.4])
        peaks = []
        for multiple in (1, 2, 3):
            periods = multiple * (PERIOD + np.linspace(-11e-4, 11e-4, 33))
            d = self.ensemble.d(periods[:, None, None], durations[:, None], epochs)
            values, lambdas = average(self.y, d[..., None, :, :], depths)
            # Where a template fits worse than no transit at all, it is no minimum.
            sure = confidence(values, lambdas) * (values < np.sum(self.y**2) / len(self.y))
            peaks.append((periods, sure.max(axis=1)))
        depths = survey.NOISE * depths
        for name, axis, height, truth, label in (
            ("epoch", 2, epochs, EPOCH, TAU),
            ("depth", 1, depths, 5 * survey.NOISE, THETA),
        ):
            figure, panels = _panels(
                f"Confidence by {name} and period, at S/N 5", 1, 3, sharey=True
            )
            for axes, (periods, sure) in zip(panels, peaks, strict=True):
                _contour(axes, periods, height, sure.max(axis=axis).T, (periods.mean(), truth))
                axes.set(xlabel=T)
                axes.locator_params("x", nbins=4)
                axes.ticklabel_format(useOffset=False)
            panels[0].set(ylabel=label)
            yield f"contours-{name}-period", _with_key(figure)
        figure, (axes,) = _panels("Confidence by depth and epoch, at S/N 5", 1, 1)
        _contour(axes, epochs, depths, peaks[0][1].max(axis=0).T, (EPOCH, 5 * survey.NOISE))
        axes.set(xlabel=TAU, ylabel=THETA)
        yield "contours-depth-epoch", _with_key(figure)


def _contour(axes: Any, x: Floats, y: Floats, sure: Floats, truth: tuple[Any, Any]) -> None:
    axes.contourf(x, y, sure, [*LEVELS, 1], colors=SHADES)
    axes.plot(*truth, "+", color="C1", ms=12)
    axes.set_title(f"highest: {sure.max():.0%}", fontsize=10)


def _with_key(figure: Figure) -> Figure:
    key = [
        Patch(color=shade, label=f"above {level:.0%}")
        for shade, level in zip(SHADES, LEVELS, strict=True)
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=3)
    return figure


def histogram(confidences: dict[int, Floats]) -> Figure:
    figure, (axes,) = _panels("Confidence of the true model, at S/N 5 and 100 fiducials", 1, 1)
    for (points, values), style in zip(confidences.items(), (":", "-"), strict=True):
        label = f"{points:,} points: {np.mean(values > 0.7):.0%} above 70%"
        weights = np.full(len(values), 1 / len(values))
        axes.hist(
            values,
            np.linspace(0, 1, 21),
            weights=weights,
            histtype="step",
            ls=style,
            lw=2,
            label=label,
        )
    axes.axvline(0.7, color="0.6", lw=1)
    axes.set(xlabel="confidence", ylabel="share of stars")
    axes.legend(loc="upper left")
    return figure
