"""Sectors years apart: the core stores their samples, and answers as for the whole span."""

from pathlib import Path

import numpy as np
import pytest
from _onboard_core import ffi, lib
from support import kinds
from support.agreement import assert_agree
from support.stars import FAR_APART, TIME, decay, dips, noise, resealed, wave
from support.tools import require_target

import bankgen
import onboard
from bankgen import layout
from onboard import flight, reference
from onboard.binding import Core, Options
from onboard.core.samples import Samples, Timeline
from onboard.flight.workload import reference_stars

YEARS = np.r_[TIME, TIME + 400, TIME[:900] + 730]


@pytest.fixture(scope="module")
def cut():
    return bankgen.build(YEARS, 0.4, 40)


def status(bank, time, flux):
    job = Timeline.of(time, bank), Samples.of(flux[None], None, False), Options()
    return Core(bank).search_raw(*job)[0][0]


@pytest.mark.parametrize("apart", [365, 730, 3000])
def test_memory_follows_the_samples(apart):
    near = bankgen.build(np.r_[TIME, TIME + 28], 0.5, 13)
    far = bankgen.build(np.r_[TIME, TIME + apart], 0.5, 13)
    assert (near.version, far.version) == (2, 3)
    assert far.workspace_bytes < 1.3 * near.workspace_bytes + far.cells
    assert far.uncut().workspace_bytes > 27 * far.cells


def test_the_core_and_the_generator_count_the_same_bytes(cut):
    for bank in cut, bankgen.build(YEARS), bankgen.build(FAR_APART, budget="2KiB"):
        assert lib.ob_workspace_size(Core(bank)._bank) == bank.workspace_bytes
        assert bank.header["workspace"] == bank.workspace_bytes
        assert sum(bank.parts.values()) == bank.nbytes


def test_a_small_memory_need_not_lengthen_the_cells():
    assert bankgen.build(YEARS, 0.5, 13, ram="200KiB").cadence == pytest.approx(1 / 48)
    with pytest.raises(bankgen.BudgetError):
        bankgen.build(YEARS, 0.5, 13, ram="200KiB", version=2)


def test_the_uncut_bank_is_that_of_format_2(cut):
    assert cut.uncut() == bankgen.build(YEARS, 0.4, 40, version=2)
    assert cut.uncut().uncut().cutting is None


def test_gaps_that_save_little_are_kept():
    assert bankgen.build(np.r_[TIME, TIME + 55]).cutting is None


def once(epoch, depth=6e-3):
    return dips(YEARS, 5000, epoch, 0.2, depth, 0.2)


SPOTS = wave(4.3, 8e-3, YEARS) * (YEARS < 100) + wave(4.31, 5e-3, YEARS + 1) * (YEARS > 100)
STARS = {
    "quiet": (0, []),
    "planet": (-dips(YEARS, depth=8e-4), ["planet"]),
    "short period": (-dips(YEARS, 0.47, 0.2, 0.05, 6e-4), ["planet"]),
    "one transit a sector": (-dips(YEARS, 36.4, 5, 0.22, 3e-3, 0.2), ["planet"]),
    "two planets": (-dips(YEARS) - dips(YEARS, 7.7, 3, 0.14, 1e-3), ["planet", "planet"]),
    "binary": (-dips(YEARS, depth=0.03) - dips(YEARS, epoch=2.4, depth=0.01), ["eclipsing_binary"]),
    "contact binary": (kinds.contact_binary(time=YEARS), ["eclipsing_binary"]),
    "spots that change": (SPOTS - dips(YEARS), ["planet"]),
    "lone event": (-once(410.3), ["single_event"]),
    "late glitch": (-decay(738.2, 0.02, 0.15, YEARS), []),
}


@pytest.mark.parametrize("kind", STARS)
def test_a_star_of_each_kind_has_the_answer_of_the_whole_span(cut, kind):
    signal, verdicts = STARS[kind]
    flux = noise(YEARS) + signal
    assert status(cut, YEARS, flux) == lib.OB_OK
    ours, whole = (onboard.search(YEARS, flux, bank=bank).candidates for bank in (cut, cut.uncut()))
    real = [[c for c in found if c.verdict != "artefact"] for found in (ours, whole)]
    assert [c.verdict for c in real[0]] == verdicts
    assert_agree(*real, snr=0.1)  # the noise is measured in other boxes
    assert [c.epoch for c in ours[:1]] == pytest.approx([c.epoch for c in whole[:1]], abs=0.05)


def test_the_reference_knows_no_cuts_and_agrees():
    bank = bankgen.build(FAR_APART, 2, 5)
    flux = noise(FAR_APART) - dips(FAR_APART, ingress=0.2)
    found = onboard.search(FAR_APART, flux, bank=bank, max_planets=1).candidates
    assert bank.cutting and found[0].period == pytest.approx(3.3, abs=1e-3)
    assert_agree(found, reference.search(FAR_APART, flux, None, bank, max_planets=1))


def test_regressors_and_centroids_follow_their_samples(cut):
    rng = np.random.default_rng(2)
    airmass, (x, y) = rng.standard_normal(len(YEARS)), rng.normal(0, 1e-3, (2, len(YEARS)))
    dip = dips(YEARS, depth=3e-3)
    flux = noise(YEARS) + 2e-3 * airmass - dip
    found = onboard.search(YEARS, flux, bank=cut, regressors=airmass, centroid=(x - 2 * dip, y))
    assert found.correction.noise_ratio < 0.3
    assert found.candidates[0].centroid_offset == pytest.approx((2, 0), abs=0.2)
    assert np.std(found.fold().flux) < 1e-3


@pytest.mark.parametrize("sector", [0, 400, 730])
def test_a_star_that_lacks_a_sector_fits(cut, sector):
    flux = noise(YEARS) - dips(YEARS)
    flux[abs(YEARS - sector - 14) < 15] = np.nan
    (result,) = onboard.search_many(YEARS, [flux], bank=cut)
    assert status(cut, YEARS, flux) == lib.OB_OK
    assert result.candidates[0].period == pytest.approx(3.3, abs=1e-4)
    assert (result.candidates[0].epoch - 1.1 + 1) % 3.3 == pytest.approx(1, abs=0.02)


def test_data_in_the_gaps_are_refused_by_the_core_and_get_more_memory_in_python(cut):
    time = np.arange(0, 300, 1 / 48)
    flux = noise(time) - dips(time)
    assert status(cut, time, flux) == lib.OB_ERR_SAMPLE_GAPS
    assert b"gaps" in ffi.string(lib.ob_status_text(lib.OB_ERR_SAMPLE_GAPS))
    assert onboard.search(time, flux, bank=cut) == onboard.search(time, flux, bank=cut.uncut())


@pytest.mark.parametrize(
    "change",
    [
        {"most": 0},
        {"most": 33},
        {"kept": 511},
        {"kept": 5000},
        {"shortest": 511},
        {"shortest": 2**22 + 1},
        {"cells": 540},
        {"cells": 2**20},
    ],
    ids=str,
)
def test_both_readers_refuse_an_unsound_cutting(cut, change):
    tail = layout.CUTTING.pack(*cut.cutting._replace(**change))
    data = resealed(cut.data[: -len(tail) - 4] + tail + bytes(4))
    assert lib.ob_bank_open(ffi.new("ob_bank *"), data, len(data)) == lib.OB_ERR_BANK_INVALID
    with pytest.raises(bankgen.BankError, match="out of range"):
        bankgen.Bank(data)


def test_a_stored_bank_of_format_3_opens_and_finds_its_planet():
    old = bankgen.load(Path(__file__).parents[1] / "data" / "format-3.bank")
    flux = noise(FAR_APART) - dips(FAR_APART)
    assert (old.version, old.cutting.most, status(old, FAR_APART, flux)) == (3, 2, lib.OB_OK)
    found = onboard.search(FAR_APART, flux, bank=old).candidates[0]
    assert found.period == pytest.approx(3.3, abs=3 * found.period_err)


@pytest.mark.slow
def test_a_leon3_gives_the_same_bits():
    require_target("leon3")
    bank = bankgen.build(FAR_APART, 0.5, 13)
    found = flight.profile("leon3", flight.Workload.of(bank, reference_stars(bank, 6)))
    assert found.matches_host and found.detected == 3
