"""How often the one-sigma errors cover the truth. Gaussian errors would do so 68% of the time.

python benchmarks/error_bars.py [--stars 1000]
"""

import argparse

import numpy as np

import bankgen
import onboard
from onboard import synthetic

NOISE = 5e-4
PARAMETERS = ("period", "epoch", "duration", "depth")


def coverage(
    rng: np.random.Generator, stars: int, snr: float, red: bool, cadence: float
) -> list[float]:
    time = synthetic.sector(cadence=cadence)
    planets = [synthetic.random_planet(rng, time, NOISE, snr, (0.7, 9)) for _ in range(stars)]
    fluxes = [1 - planet.dip(time) + NOISE * rng.standard_normal(len(time)) for planet in planets]
    if red:
        fluxes = [
            flux + NOISE / 2 * synthetic.correlated_noise(rng, time, 2 / 24) for flux in fluxes
        ]
    results = onboard.search_many(time, fluxes, bank=bankgen.build(time, 0.5, 13), max_planets=1)
    covered = []
    for planet, result in zip(planets, results, strict=True):
        if result.detected and abs((result.candidates[0].period or 0) / planet.period - 1) < 0.01:
            found = result.candidates[0]
            misses = {name: getattr(found, name) - getattr(planet, name) for name in PARAMETERS}
            misses["epoch"] -= round(misses["epoch"] / planet.period) * planet.period
            covered.append(
                [abs(misses[name]) < getattr(found, f"{name}_err") for name in PARAMETERS]
            )
    return list(np.mean(covered, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stars", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    print("| cadence | noise | S/N |", " | ".join(PARAMETERS), "|\n|---|---|--:|" + "--:|" * 4)
    for minutes, red in ((30, False), (30, True), (10, False)):
        for snr in (10, 20, 50, 200):
            shares = coverage(rng, options.stars, snr, red, minutes / 1440)
            noise = "correlated" if red else "white"
            print(
                f"| {minutes} min | {noise} | {snr} |", " | ".join(f"{s:.2f}" for s in shares), "|"
            )


if __name__ == "__main__":
    main()
