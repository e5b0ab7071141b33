"""The mission loop without faults: its calls, its results, its priorities and its checkpoint."""

import gzip
import zlib
from dataclasses import astuple, replace

import numpy as np
import pytest
from _onboard_core import ffi, lib
from support.missions import DATA, calm, fly, frames, refly

import bankgen
import onboard
from onboard.mission import decode
from onboard.mission.testbed import Config


class Loop:
    """The C calls, as a flight program makes them."""

    def __init__(self, config, medium=None):
        sizes, self.sent = config.sizes(), bytearray()
        self.medium = bytearray(medium or sizes.medium_bytes)
        self.memory = np.full(sizes.memory_bytes // 8, 0xA5A5A5A5, np.uint64)

        def read(_, at, line):
            ffi.memmove(line, self.medium[at : at + 128], 128)
            return True

        def write(_, at, line):
            self.medium[at : at + 128] = ffi.buffer(line, 128)[:]
            return True

        self.port = [
            ffi.callback("bool(void *, uint32_t, uint8_t *)", read),
            ffi.callback("bool(void *, uint32_t, const uint8_t *)", write),
            ffi.callback(
                "void(void *, const uint8_t *, uint32_t)",
                lambda _, p, n: self.sent.extend(ffi.buffer(p, n)[:]),
            ),
        ]
        memory = ffi.from_buffer(self.memory)
        self.m = ffi.new(
            "obm_mission *", [astuple(config), [ffi.NULL, *self.port], memory, self.memory.nbytes]
        )

    def call(self, function, *arguments, budget=10**6):
        while (
            status := function(self.m, *arguments, ffi.new("int32_t *", budget))
        ) == lib.OBM_BUSY:
            pass
        return status

    def upload(self, data):
        for at in range(0, len(data), 124):
            part = ffi.from_buffer("uint8_t[]", data[at:])
            assert self.call(lib.obm_upload, ffi.new("obm_piece *", [part, at, len(data), 0])) == 0
        assert self.call(lib.obm_step) == lib.OBM_OK
        return self.report().upload

    def report(self):
        report = ffi.new("obm_report *")
        assert lib.obm_get_report(self.m, report) == lib.OBM_OK
        return report


def started():
    loop = Loop(calm().design.plan.config)
    assert (lib.obm_format(loop.m), loop.call(lib.obm_boot, budget=1)) == (0, 0)
    return loop


def test_the_candidates_are_those_of_a_search_on_the_ground():
    run, pairs = calm(), frames().reshape(-1, 2, 20)
    time, samples = (
        run.field.time.reshape(-1, 2).mean(axis=1),
        np.ma.masked_equal(pairs, 0).mean(axis=1),
    )
    depths, dips, flanks, orbits = [], [], [], run.field.orbits
    assert run.summary["found"] >= 6 and run.summary["false_alarms"] == 0
    for c in (c for c in run.telemetry.candidates if c["planet"] == 0 and c["snr"] > 12):
        (ground, *_) = onboard.search(time, samples[:, c["star"]], bank=run.design.bank).candidates
        assert c["verdict"] == ground.verdict
        assert c["period"] == pytest.approx(ground.period, abs=0.004)
        assert ground.fold(c["epoch"]) == pytest.approx(0, abs=0.01)
        depths.append(c["depth"] / ground.depth)
        if c["verdict"] == "planet":
            assert depths[-1] == pytest.approx(1, abs=0.01)
            fold = np.array(c["fold"], float)
            k = orbits.star.tolist().index(c["star"])
            deepest = orbits.dips(orbits.epoch[k : k + 1], 0)[0, k]
            dips.append(-np.nanmin(fold[9:15]) * c["depth"] / deepest)
            flanks.append(np.nanmean(np.r_[fold[:5], fold[-5:]]))
    assert np.median(abs(np.array(depths) - 1)) < 0.01
    assert len(dips) >= 5 and np.median(dips) == pytest.approx(1, abs=0.1)
    assert dips == pytest.approx([1] * len(dips), abs=0.15)
    assert np.max(np.abs(flanks)) < 0.02


def test_the_ranked_list_holds_the_strongest_planets_and_their_next_transits():
    run = fly(search={"slots": 3})
    planets = [c for c in run.telemetry.candidates if (c["verdict"], c["planet"]) == ("planet", 0)]
    assert [t["star"] for t in run.telemetry.targets] == [c["star"] for c in planets[:3]]
    for target in run.telemetry.targets:
        k = run.field.orbits.star.tolist().index(target["star"])
        period, epoch = run.field.orbits.period[k], run.field.orbits.epoch[k]
        assert target["next_transit"] == pytest.approx(8 + (epoch - 8) % period, abs=0.02)


def test_the_work_of_a_tick_keeps_to_its_budget():
    units, budget = calm().craft.history[:, 0], calm().design.plan.budget
    assert budget <= units.max() < budget + 80 and np.sum(units >= budget - 80) > 50


def test_on_a_short_downlink_new_planets_go_first_and_by_strength():
    craft = refly(contact_ticks=300, contact_bytes=10**4)
    first = [p for p in decode(craft.telemetry).packets if p["time"] < 3.2]
    planets = [p["snr"] for p in first if p.get("verdict") == "planet"]
    kinds = [p.get("verdict", p["kind"]) for p in first]
    order = ["planet", "housekeeping", "eclipsing_binary", "targets"]
    assert kinds == sorted(kinds, key=order.index) and len(set(kinds)) >= 3
    assert planets == sorted(planets, reverse=True) and len(planets) > 2
    starved = decode(refly(contact_ticks=300, contact_bytes=180).telemetry)
    assert [p["snr"] for p in starved.packets[:2]] == planets[:2]


def test_a_damaged_bank_is_refused_and_a_sound_one_swapped_in_between_passes():
    reports = [(p["uploads"], p["upload"]) for p in calm().telemetry.of("housekeeping")]
    assert {(2, "unsound"), (3, "accepted"), (3, "in_use")} <= set(reports)
    plan = calm().design.plan
    old, new = (
        int.from_bytes(plan.banks[at + size - 4 : at + size], "little")
        for _, at, size in plan.uploads[[0, 2]].tolist()
    )
    used = {(round(p["through"], 1), p["bank"]) for p in calm().telemetry.of("candidate")}
    assert used == {(2.6, old), (5.2, old), (7.8, new), (8.0, new)}


def test_banks_that_cannot_serve_are_refused_and_the_old_one_stays():
    config = replace(calm().design.plan.config, bank_bytes=40_000)
    loop, bank, time = Loop(config), calm().design.bank, np.arange(384) / 48
    assert (lib.obm_format(loop.m), loop.call(lib.obm_boot)) == (0, 0)
    assert loop.upload(bank.data) == lib.OBM_UPLOAD_ACCEPTED
    for cadence, frame in enumerate(frames()[:250]):
        assert loop.call(lib.obm_put_samples, cadence, ffi.from_buffer("int32_t[]", frame)) == 0
    assert loop.call(lib.obm_step) == lib.OBM_OK
    for other, state in [
        (bank.data[:-9], lib.OBM_UPLOAD_UNSOUND),
        (bankgen.build(time * 1.001, 0.6, 2).data, lib.OBM_UPLOAD_WRONG_GRID),
        (bankgen.build(time[:300], 0.6, 2).data, lib.OBM_UPLOAD_WRONG_GRID),
        (bankgen.build(time, 1, 1.01, 40_000, ensemble="random").data, lib.OBM_UPLOAD_WRONG_GRID),
        (bankgen.build(np.arange(900) / 48, 0.6, 2).data, lib.OBM_UPLOAD_TOO_LARGE),
    ]:
        assert loop.upload(other) == state
        assert loop.report().bank == zlib.crc32(bank.data[:-4])


def test_calls_out_of_order_or_out_of_range_are_refused():
    config, piece = calm().design.plan.config, ffi.new("uint8_t[124]")
    loop = Loop(config)
    assert loop.call(lib.obm_step) == lib.OBM_ERR_DAMAGED
    assert lib.obm_restore(loop.m) == lib.OBM_ERR_NO_CHECKPOINT
    assert (lib.obm_format(loop.m), loop.call(lib.obm_step)) == (0, lib.OBM_ERR_SEQUENCE)
    assert lib.obm_restore(loop.m) == lib.OBM_ERR_NO_CHECKPOINT
    loop = started()
    assert loop.call(lib.obm_put_samples, 2 * config.cells, ffi.NULL) == lib.OBM_ERR_FULL
    assert (
        loop.call(lib.obm_upload, ffi.new("obm_piece *", [piece, 124, 500, 0]))
        == lib.OBM_ERR_SEQUENCE
    )
    assert (
        loop.call(lib.obm_upload, ffi.new("obm_piece *", [piece, 0, 10**6, 0])) == lib.OBM_ERR_FULL
    )
    assert loop.call(lib.obm_send, 1000) == lib.OBM_EMPTY
    assert lib.obm_step(loop.m, ffi.NULL) == lib.obm_format(ffi.NULL) == lib.OBM_ERR_ARGUMENT
    other = Loop(replace(config, stars=19), loop.medium)
    assert lib.obm_restore(other.m) == lib.OBM_ERR_NO_CHECKPOINT and other.medium == loop.medium
    loop.m.size -= 1
    assert loop.call(lib.obm_step) == lib.OBM_ERR_MEMORY


def test_the_smallest_slices_give_the_same_candidates():
    loop = started()
    loop.upload(calm().design.bank.data)
    for cadence, frame in enumerate(frames()[:248]):
        loop.call(lib.obm_put_samples, cadence, ffi.from_buffer("int32_t[]", frame), budget=1)
    assert loop.call(lib.obm_step, budget=0) == lib.OBM_OK
    while loop.call(lib.obm_send, 90) == lib.OBM_OK:
        pass
    first_pass = replace(
        calm().telemetry, packets=[p for p in calm().telemetry.packets if p["through"] < 3]
    )
    found, expected = (
        [c | {"time": 0} for c in t.candidates] for t in (decode(loop.sent), first_pass)
    )
    assert found == expected != []


def test_a_line_of_the_medium_ends_in_zlibs_crc_and_holds_cells_to_4_ppm():
    plan, medium = calm().design.plan, calm().craft.medium.tobytes()
    place = plan.sizes.medium_bytes // 128 - plan.config.cells + 7
    line = medium[128 * place :][:128]
    assert zlib.crc32(line[:124], 0x40000000 + place) == int.from_bytes(line[124:], "little")
    samples = np.where(frames() > 0, frames(), np.nan)
    levels = samples[np.isfinite(samples).argmax(axis=0), np.arange(20)]
    expected = np.nanmean(samples[14:16], axis=0) / levels - 1
    fine = abs(expected) < 0.06
    assert (np.frombuffer(line, "<i2", 20) / 2**18)[fine] == pytest.approx(expected[fine], abs=4e-6)


def test_a_stored_checkpoint_restores_and_its_run_goes_on():
    config = Config(4, 900_000, 2, 384, 2, 7, 2, 2**22, 4000, 40_000, 10, 96)
    loop = Loop(config, gzip.decompress((DATA / "checkpoint-1.bin.gz").read_bytes()))
    assert (lib.obm_restore(loop.m), loop.call(lib.obm_boot)) == (0, 0)
    report, target = loop.report(), ffi.new("obm_target *")
    assert (report.cells, report.searched, report.targets, report.health) == (250, 124, 1, 0)
    assert loop.call(lib.obm_step) == lib.OBM_OK and loop.report().searched == 248
    assert lib.obm_get_target(loop.m, 0, target) == lib.OBM_OK
    assert (target.star, target.health) == (2, 0)
    assert (target.period, target.next_transit) == pytest.approx(
        (0.9 * 864_000, 5.7 * 864_000), rel=0.005
    )
    assert lib.obm_get_target(loop.m, 1, target) == lib.OBM_EMPTY
