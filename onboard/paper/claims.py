"""Measures what the paper claims. Searches run in the C core, single models in the reference."""

import time as clock
import warnings
from typing import Any

import numpy as np

import bankgen
from bankgen import Bank
from bankgen.model import Floats, kepler_duration
from onboard.errors import StoppingRuleWarning
from onboard.paper import survey
from onboard.reference.recipe import average, confidence
from onboard.results import Result
from onboard.searching import search_many

ENSEMBLES = 8
"""One draw of the times and the fiducials moves a share by several hundredths."""

PERIODS = (1.0, 2.0)
"""Of the blind searches. The bank grows with the range."""

DEPTHS = (1, 2, 3, 5, 10)


def true_confidences(rng: np.random.Generator, points: int, stars: int) -> Floats:
    """The confidence of each star's own model, at S/N 5 and with 100 fiducials."""
    found = []
    for _ in range(ENSEMBLES):
        time = survey.sampling(rng, points)
        ensemble, planets = survey.ensemble(rng, time, 100), survey.planets(rng, stars)
        y = ensemble.compress(
            np.array([survey.dimming(rng, time, planet, 5) for planet in planets])
        )
        found.append(confidence(*average(y, ensemble.d(*planets.T), 5)))
    return np.concatenate(found)


def null_distribution(rng: np.random.Generator, stars: int) -> dict[str, Any]:
    """For stars with no transit and models at random: the mean Y over the paper's, and the share
    above 80% confidence, which is 0.2 if the paper's distribution holds."""
    time = survey.sampling(rng, 2000)
    ensemble = survey.ensemble(rng, time, 40)
    y = ensemble.compress(rng.standard_normal((10 * stars, len(time))))
    d = ensemble.d(*survey.planets(rng, 10 * stars).T)
    found = {}
    for count in (1, 3, 40):
        value, lambdas = average(y[:, :count], d[:, :count], 5)
        found[str(count)] = {
            "mean_over_analytic": float(value.mean() / (4 + lambdas).mean()),
            "above_80_percent": float(np.mean(confidence(value, lambdas) > 0.8)),
        }
    return found


def _field(
    rng: np.random.Generator, time: Floats, bank: Bank, stars: int, snr: float
) -> tuple[Floats, Floats]:
    """Planets of Sun-like stars, off the grid: their periods, and the stars' fluxes."""
    period = rng.uniform(bank.period_min, bank.period_max, stars)
    duration = kepler_duration(period) * rng.uniform(0.6, 1.2, stars)
    planets = np.c_[period, duration, period * rng.random(stars)]
    return period, 1 - survey.NOISE * np.array([survey.dimming(rng, time, p, snr) for p in planets])


def _search(time: Floats, fluxes: Floats, bank: Bank) -> tuple[list[Result], float]:
    """The results, and CPU seconds a star."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StoppingRuleWarning)
        search_many(time, fluxes[:1], bank=bank)  # checks the bank, which is done once
        start = clock.process_time()
        results = search_many(time, fluxes, bank=bank, detrend=False, max_planets=1)
    return results, (clock.process_time() - start) / len(fluxes)


def _recall(results: list[Result], periods: Floats) -> float:
    found = [(r.detected and r.candidates[0].period) or 0 for r in results]
    return float(np.mean(abs(np.array(found) / periods - 1) < 0.002))


def compare_ensembles(rng: np.random.Generator, stars: int, budget: int) -> dict[str, Any]:
    """Both kinds of bank on the same stars, and the operations behind the random one's search."""
    time = survey.sampling(rng, 2000)
    banks = {
        "random": bankgen.build(
            time, *PERIODS, budget, ensemble="random", seed=int(rng.integers(2**31))
        ),
        "covering": bankgen.build(time, *PERIODS),
    }
    quiet = _field(rng, time, banks["random"], stars, 0)[1]
    fields = {snr: _field(rng, time, banks["random"], max(stars // 4, 1), snr) for snr in DEPTHS}
    found: dict[str, Any] = {}
    for name, bank in banks.items():
        results, seconds = _search(time, quiet, bank)
        found[name] = {
            "bytes": bank.nbytes,
            "workspace_bytes": bank.workspace_bytes,
            "templates": bank.templates,
            "false_alarms": float(np.mean([result.detected for result in results])),
            "recall": {
                str(snr): _recall(_search(time, fluxes, bank)[0], periods)
                for snr, (periods, fluxes) in fields.items()
            },
            "seconds_per_star": seconds,
        }
        if name == "random":
            found[name]["operations"] = _operations(bank, results, len(time))
    return found


def _operations(bank: Bank, results: list[Result], points: int) -> dict[str, float]:
    """Multiply-adds for one star with no transit, on the bank's grid of T, eta, tau and theta."""
    fiducials = float(np.mean([result.work.fiducials for result in results]))
    window = float(np.mean([result.work.window for result in results]))
    return {
        "fiducials": fiducials,
        "window_share": window / (fiducials * bank.templates),
        "brute_force": points * bank.templates * len(bank.sections["depths"]),
        # One fold for each period, then a difference of prefix sums for each box; depth is solved.
        "box_search": points * bank.rows + 4 * bank.templates,
        "paper_count": points * fiducials,
        "recipe": 4 * fiducials * float(bank.sections["fiducials"]["count"].mean()) + 8 * window,
    }


def cost_by_grid(rng: np.random.Generator, stars: int, budget: int) -> list[dict[str, float]]:
    """The same stars and fiducials with ever more templates."""
    time = survey.sampling(rng, 2000)
    banks = [
        bankgen.build(
            time, 1.29, 1.31, max(budget // share, 2**20), ensemble="random", fiducials=25
        )
        for share in (256, 64, 16)
    ]
    fluxes, found = _field(rng, time, banks[0], max(stars // 10, 1), 5)[1], []
    for bank in banks:
        results, seconds = _search(time, fluxes, bank)
        fiducials = float(np.mean([result.work.fiducials for result in results]))
        comparisons = float(np.mean([result.work.comparisons for result in results]))
        found.append(
            {
                "templates": bank.templates,
                "comparisons_per_fiducial": comparisons / fiducials,
                "seconds_per_fiducial": seconds / fiducials,
            }
        )
    return found


def ten_thousand_points(rng: np.random.Generator, stars: int, budget: int) -> dict[str, float]:
    """Five years of nights, and planets at S/N 5 with periods near the paper's 1.3 days."""
    time = survey.sampling(rng, 10_000)
    bank = bankgen.build(time, 1.25, 1.35, budget // 8, ensemble="random")
    periods, fluxes = _field(rng, time, bank, max(stars // 10, 1), 5)
    results, seconds = _search(time, fluxes, bank)
    return {
        "templates": bank.templates,
        "recall": _recall(results, periods),
        "seconds_per_star": seconds,
    }
