"""One test for each kind of thing that stars, instruments and files do."""

import numpy as np
import pytest
from support.stars import SIGMA, TIME, decay, dips, night_times, noise, planets, red, wave

import bankgen
import onboard

INDEX = np.arange(len(TIME))
NUISANCES = {
    "nothing": 0,
    "flares": decay(4, 0.05, 0.04) + decay(19.6, 0.004, 0.08) + decay(23, 0.5, 0.02),
    "a jump up": 0.01 * (TIME > 9),
    "jumps down": -0.004 * (TIME > 6) - 0.02 * (TIME > 20),
    "a drop that recovers": -decay(9, 0.01, 0.4),
    "ramps after gaps": -decay(0, 4e-3, 0.15) - decay(14.2, 6e-3, 0.2),
    "another level after the gap": 0.03 * (TIME > 14),
    "dropouts to zero": -1.0 * (INDEX % 190 == 7),
    "dropouts part way": -0.3 * (INDEX % 83 == 7),
    "a noisy stretch": 6 * (noise(seed=9) - 1) * (abs(TIME - 22.5) < 1),
    "slow spots": wave(11, 0.05),
    "fast spots": wave(1.4, 0.01) + wave(0.7, 0.002),
    "pulsation": wave(0.37, 5e-3) + wave(0.11, 2e-3),
    "red noise": SIGMA / 2 * red(3),
}


@pytest.mark.parametrize("kind", NUISANCES)
def test_a_nuisance_is_no_planet_and_hides_none(kind):
    star = noise() + NUISANCES[kind]
    assert not onboard.search(TIME, star).detected
    result = onboard.search(TIME, star - dips(depth=3e-3))
    assert planets(result) == pytest.approx([3.3], rel=0.003)
    assert result.candidates[0].depth == pytest.approx(
        3e-3, abs=3.5 * result.candidates[0].depth_err
    )


def test_a_noisy_stretch_costs_little_more_than_leaving_it_out():
    noisy = (TIME > 15) & (TIME < 23)
    flux = noise(sigma=SIGMA * np.where(noisy, 5, 1)) - dips()
    without = onboard.search(TIME[~noisy], flux[~noisy]).candidates[0].snr
    assert onboard.search(TIME, flux).candidates[0].snr > 0.8 * without  # even weights give 0.4


def test_wild_samples_do_not_hide_in_a_cell(rng):
    time = np.arange(0, 27, 1 / 720)
    flux = noise(time, sigma=2e-3) - (rng.random(len(time)) < 0.01) * 10 ** rng.uniform(
        -1.7, -0.1, len(time)
    )
    assert not onboard.search(time, flux).detected
    assert planets(onboard.search(time, flux - dips(time))) == pytest.approx([3.3], rel=0.003)


@pytest.mark.parametrize(
    ("period", "duration", "depth"),
    [
        (8.1, 0.42, 2e-3),
        (6.0, 0.4, 0.02),
        (3.3, 0.11, 0.03),
        (0.31, 0.04, 0.01),
        (15.0, 0.3, 0.005),
    ],
    ids=["long", "long and deep", "deep", "ultra-short period", "only twice"],
)
def test_detrending_leaves_a_transit_whole_and_it_is_found_once(period, duration, depth):
    result = onboard.search(
        TIME, noise() + wave(13, 2e-3) - dips(TIME, period, 2.5, duration, depth)
    )
    (found,) = result.candidates
    assert (found.verdict, found.period) == ("planet", pytest.approx(period, rel=0.002))
    assert (found.depth, found.duration) == pytest.approx((depth, duration), rel=0.1)


def depths_found(time, stars, depth):
    """Over the true depth, for stars given as period and duration in cells."""
    fluxes = [
        noise(time, seed) - dips(time, period / 48, seed / 97, duration / 48, depth, ingress=0.15)
        for seed, (period, duration) in enumerate(stars)
    ]
    results = onboard.search_many(time, fluxes, period_min=0.5, max_planets=1)
    assert all(result.detected for result in results)
    found = [result.candidates[0] for result in results]
    assert [48 * c.period for c in found] == pytest.approx([p for p, _ in stars], rel=0.002)
    return [c.depth / depth for c in found]


def test_a_period_near_a_whole_number_of_cells_does_not_shrink_the_fit(rng):
    stars = zip(rng.integers(30, 60, 200) + 0.1, rng.uniform(2.7, 3.3, 200), strict=True)
    assert depths_found(TIME[:384], list(stars), 0.01) == pytest.approx([1] * 200, abs=0.1)


def test_the_cells_of_a_deep_brief_transit_are_not_taken_for_spikes(rng):
    stars = rng.uniform([26, 2.2], [40, 3.5], (200, 2))
    assert depths_found(TIME, stars, 0.1) == pytest.approx([1] * 200, abs=0.1)


@pytest.mark.parametrize("periods", [(2.4, 4.86), (2.4, 4.74), (1.7, 2.6, 4.3, 6.1)], ids=str)
def test_several_planets_stay_several(periods):
    flux = noise() - sum(
        dips(period=p, epoch=0.37 * (k + 1), depth=2e-3 * (k + 1)) for k, p in enumerate(periods)
    )
    result = onboard.search(TIME, flux)
    assert planets(result) == pytest.approx(periods, rel=0.003)
    assert [c.snr for c in result.candidates] == sorted(
        (c.snr for c in result.candidates), reverse=True
    )
    assert len(onboard.search(TIME, flux, max_planets=1).candidates) == 1


def test_timing_variations_leave_no_second_planet():
    flux = noise() - dips(TIME + 0.03 * np.sin(TIME / 3), depth=0.02)
    assert planets(onboard.search(TIME, flux)) == pytest.approx([3.3], rel=0.01)


VETTED = {
    "odd_even": ("eclipsing_binary", -dips(depth=0.01) - dips(period=6.6, depth=3e-3)),
    "secondary": ("eclipsing_binary", -dips(depth=0.01) - dips(epoch=2.0, depth=2e-3)),
    "occultation": (
        "planet",
        -dips(period=1.1, depth=0.012) - dips(period=1.1, epoch=1.65, depth=5e-4),
    ),
    "v_shape": ("eclipsing_binary", -dips(depth=0.04, ingress=1)),
    "too_deep": ("eclipsing_binary", -dips(depth=0.2)),
    "too_long": ("variable", -dips(period=0.9, duration=0.22, depth=5e-3)),
    "one_event": ("single_event", -dips(period=99, epoch=8, duration=0.25, depth=5e-3)),
    "gap_edge": ("artefact", -dips(period=99, epoch=14.25, duration=0.12, depth=8e-3)),
    "sinusoid": ("variable", wave(0.83, 0.01) + wave(0.83 / 2, 0.004) + wave(0.83 / 3, 0.002)),
    "one_sided": ("artefact", -decay(9, 0.02, 1)),
    "period_alias": ("planet", -dips(period=15, epoch=6.2, duration=0.2, depth=5e-3)),
    "uneven": ("planet", -dips(depth=5e-3) * (abs(TIME - 9) > 3)),
}


@pytest.mark.parametrize("flag", VETTED)
def test_each_flag_is_raised_by_its_cause(flag):
    verdict, signal = VETTED[flag]
    first = onboard.search(TIME, noise() + signal).candidates[0]
    assert flag in first.flags and first.verdict == verdict


def test_the_statistics_measure_what_they_are_named_for():
    found = onboard.search(
        TIME, noise() - dips(depth=0.01, ingress=0.4) - dips(epoch=2.09, depth=3e-3)
    ).candidates[0]
    v = found.vetting
    assert (v.secondary_phase, v.secondary_ratio, v.ingress_ratio) == pytest.approx(
        (0.3, 0.3, 0.4), abs=0.06
    )
    assert v.duration_ratio == pytest.approx(0.11 / (0.0759 * 3.3 ** (1 / 3)), rel=0.05)
    assert v.event_share == pytest.approx(found.transits**-0.5, abs=0.06)


def test_a_grazing_planet_is_flagged_and_stays_a_planet():
    found = onboard.search(TIME, noise() - dips(depth=0.01, ingress=1)).candidates[0]
    assert (found.verdict, found.flags) == ("planet", ("v_shape",))


def test_a_v_shaped_binary_with_tides_is_not_taken_for_its_tip():
    tides = 0.02 * np.cos(4 * np.pi * (TIME - 1.3) / 4.82)
    eclipses = dips(TIME, 4.82, 1.3, 0.128, 0.2, 1) + dips(TIME, 4.82, 3.71, 0.128, 0.08, 1)
    found = onboard.search(TIME, noise() - tides - eclipses).candidates[0]
    assert (found.verdict, found.period) == ("eclipsing_binary", pytest.approx(4.82, 1e-3))


def test_lone_transits_get_no_invented_period():
    one, other = (
        dips(period=99, epoch=epoch, duration=0.2, depth=depth)
        for epoch, depth in ((5, 6e-3), (21, 2.5e-3))
    )
    result = onboard.search(TIME, noise() - one - other)
    assert not result.detected
    assert [(c.verdict, c.period, c.period_err) for c in result.candidates] == [
        ("single_event", None, None)
    ] * 2
    assert [c.epoch for c in result.candidates] == pytest.approx([5, 21], abs=0.02)


def test_nights_on_the_ground_with_their_own_levels(rng):
    time = night_times()
    flux = (
        noise(time, sigma=3e-3)
        + np.repeat(rng.normal(0, 2e-3, 30), 42)
        - dips(time, 1.37, depth=0.012)
    )
    assert planets(onboard.search(time, flux)) == pytest.approx([1.37], rel=1e-3)


def test_stitching_joins_parts_with_their_own_level_noise_cadence_and_time_system():
    fast = np.arange(700, 720, 1 / 720)
    parts = [
        onboard.LightCurve(TIME, 5000 * (noise() - dips(depth=5e-4)), time_offset=2457000),
        onboard.LightCurve(
            fast + 2457000,
            9 - 2.5 * np.log10(noise(fast, sigma=3e-3) - dips(fast, depth=5e-4)),
            magnitudes=True,
        ),
        onboard.LightCurve(
            TIME + 2167 + 33, noise(seed=4) - dips(TIME + 33, depth=5e-4) - 1, time_offset=2454833
        ),
    ]
    star = onboard.stitch(parts)
    (found,) = onboard.search(
        star.time, star.flux, star.flux_err, period_min=2, period_max=5
    ).candidates
    assert found.period == pytest.approx(3.3, abs=0.017)  # one cycle more or less across the gap
    assert found.depth == pytest.approx(5e-4, abs=3 * found.depth_err) and found.transits >= 21


@pytest.mark.parametrize(("level", "stars"), [(0.1, 600), (0.01, 4000)])
@pytest.mark.parametrize("kind", ["white", "white, detrended", "correlated"])
def test_false_alarm_means_what_it_says(bank, kind, level, stars):
    """To a factor of two. benchmarks/false_alarms.py does more grids and 0.001."""
    from scipy.signal import lfilter

    white, shocks = np.random.default_rng(5).standard_normal((2, stars, len(TIME)))
    fluxes = 1 + SIGMA * (
        white + (lfilter([0.5], [1, -0.85], shocks) if kind == "correlated" else 0)
    )
    results = onboard.search_many(
        TIME, fluxes, bank=bank, detrend=kind != "white", false_alarm=level
    )
    assert level / 2 < np.mean([result.detected for result in results]) < 1.7 * level


@pytest.mark.parametrize("depth", [1.3e-3, 8e-3])
def test_errors_cover_the_truth_two_times_in_three(bank, rng, depth):
    truths = [
        {
            "period": rng.uniform(1, 4),
            "epoch": rng.uniform(0.3, 0.9),
            "duration": 0.1,
            "depth": depth,
        }
        for _ in range(300)
    ]
    fluxes = [noise(seed=k) - dips(**truth, ingress=0.15) for k, truth in enumerate(truths)]
    found = [result.candidates[0] for result in onboard.search_many(TIME, fluxes, bank=bank)]
    for name in truths[0]:
        covered = [
            abs(getattr(c, name) - t[name]) < getattr(c, f"{name}_err")
            for c, t in zip(found, truths, strict=True)
        ]
        assert np.mean(covered) == pytest.approx(0.68, abs=0.09), name


def test_a_16_kib_bank_finds_93_percent_at_snr_8(rng):
    bank, periods = bankgen.build(TIME, 0.5, 13, budget="16KiB"), np.geomspace(0.55, 8, 300)
    shapes = [
        dips(TIME, p, rng.uniform(0, p), 0.0759 * p ** (1 / 3) * rng.uniform(0.55, 1.15), 1, 0.15)
        for p in periods
    ]
    fluxes = [
        noise(seed=k) - 8 * SIGMA * dip / np.linalg.norm(dip - dip.mean())
        for k, dip in enumerate(shapes)
    ]
    results = onboard.search_many(TIME, fluxes, bank=bank, detrend=False, max_planets=1)
    assert (
        np.mean(
            [
                planets(r) == pytest.approx([p], rel=0.01)
                for r, p in zip(results, periods, strict=True)
            ]
        )
        > 0.93
    )
