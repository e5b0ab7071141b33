"""One star alone, bank included, beside wotan and GERBLS in the same run.

pip install '.[benchmarks]'
python benchmarks/one_star.py

On the four years GERBLS works at a resolution of one hour.
"""

import time as clock

import numpy as np
import wotan
from peers import Field, gerbls_search

import onboard
from onboard import synthetic

HOUR = 1 / 24


def main() -> None:
    rng = np.random.default_rng(1)
    print("| star | onboard, ms | wotan and GERBLS, ms | times slower | same period |")
    print("|---|--:|--:|--:|---|")
    for field, planets in (
        (
            Field("27 d at 2 min, 0.25 to 13 d", synthetic.sector(cadence=1 / 720), (0.25, 13), 30),
            10,
        ),
        (Field("4 years at 30 min, 5 to 400 d, one pass", synthetic.sector(1460), (5, 400), 30), 1),
    ):
        flux = field.star(rng, with_planet=True)[0]
        flux += 1e-3 * synthetic.spots(rng, field.time, rotation=12)
        start = clock.process_time()
        result = onboard.search(field.time, flux, None, None, *field.periods, max_planets=planets)
        own = clock.process_time() - start

        wotan.flatten(field.time[:999], flux[:999], window_length=0.6)  # compiles it
        start = clock.process_time()
        flat = wotan.flatten(
            field.time, flux, method="biweight", window_length=0.6 if planets > 1 else 2
        )
        periods, snr = gerbls_search(field, flat, HOUR if planets == 1 else None)
        peer = clock.process_time() - start
        same = abs((result.candidates[0].period or 0) / periods[snr.argmax()] - 1) < 0.01
        print(
            f"| {field.name} | {own * 1e3:.0f} | {peer * 1e3:,.0f} | {peer / own:.0f} | "
            f"{'yes' if same else 'no'} |"
        )


if __name__ == "__main__":
    main()
