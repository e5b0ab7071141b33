"""What the lookup, the Y filter and the stop each save, and what they cost in recall.

python benchmarks/pruning.py [--stars 2000]

Each is switched off in turn, on the reference case's bank. The work is that of the reference stars
that have no planet. The recall is of planets at S/N 7 in white noise, the same ones in every row.
"""

import argparse
import time as clock

import numpy as np
from _onboard_core import lib

from bankgen.model import Floats
from onboard import Result, synthetic
from onboard.binding import Core, Options
from onboard.core.samples import Samples, Timeline
from onboard.flight.workload import NOISE, reference_bank, reference_stars

PARTS = {"nothing": 0, "the lookup": 1, "the Y filter": 2, "the stop": 4, "all three": 7}
"""As ob_switch_off() takes them."""

RUNS = 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stars", type=int, default=2000, help="with a planet, and without")
    count = parser.parse_args().stars
    bank, rng = reference_bank(), np.random.default_rng(1)
    curves = reference_stars(bank, 2 * count)[::2]
    time, quiet = curves[0].time, np.array([curve.flux for curve in curves])
    planets = [synthetic.random_planet(rng, time, NOISE, 7, (0.55, 9)) for _ in range(count)]
    hosts = np.array([rng.normal(1, NOISE, len(time)) - planet.dip(time) for planet in planets])

    def search(fluxes: Floats, without: int) -> list[Result]:
        core = Core(bank)
        lib.ob_switch_off(core._search, without)
        samples = Samples.of(fluxes, None, False)
        return core.search(Timeline.of(time, bank), samples, Options(max_planets=1))

    def milliseconds(without: int) -> float:
        start = clock.process_time()
        search(quiet, without)
        return (clock.process_time() - start) / count * 1e3

    # In turn, since a shared machine has slow spells.
    times = np.min([list(map(milliseconds, PARTS.values())) for _ in range(RUNS)], axis=0)
    print("| switched off | fiducials | window | templates | confident | ms a star | recall |")
    print("|---|" + "--:|" * 6)
    for (name, without), each in zip(PARTS.items(), times, strict=True):
        works = [result.work for result in search(quiet, without)]
        fiducials, window, templates, confident = np.mean(
            [(w.fiducials, w.window, w.templates, w.stop == "confident") for w in works], axis=0
        )
        found = [
            result.detected and abs((result.candidates[0].period or 0) / planet.period - 1) < 0.01
            for result, planet in zip(search(hosts, without), planets, strict=True)
        ]
        print(
            f"| {name} | {fiducials:.1f} | {window:,.0f} | {templates:,.0f} | {confident:.1%} | "
            f"{each:.3f} | {np.mean(found):.3f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
