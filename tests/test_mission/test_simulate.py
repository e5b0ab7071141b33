"""Scenarios, stars and the command."""

import json
import re

import numpy as np
import pytest
from support.missions import COMMANDED, SCENARIO, calm, fly
from support.stars import TIME, dips, noise

import onboard
from onboard.cli import main
from onboard.mission import load_scenario, scoring, simulate
from onboard.mission.design import design
from onboard.mission.orbits import hidden_light


def test_the_default_scenario_saves_a_hundredfold_and_writes_its_three_files(tmp_path, capsys):
    line = f"simulate --out {tmp_path}/run --json --stars 150 --seed 5 --resets 7 --upsets 90"
    assert main(line.split()) == 0
    s = json.loads(capsys.readouterr().out)
    assert (s["stars"], s["planets"], s["resets"], s["upsets"], s["silent_errors"]) == (
        150,
        8,
        7,
        90,
        0,
    )
    assert s["found"] >= 4 and s["false_alarms"] <= 4 and sum(s["fates"].values()) == 90
    assert (
        s["downlink_bytes"]
        == (tmp_path / "run/telemetry.bin").stat().st_size
        < s["raw_bytes"] / 100
    )
    assert (s["stale_targets"], s["most_erases"], s["packets"]) == (0, 0, "format-1")
    assert s["false_alerts"] >= s["false_alarms"] and s["targets_sent"] > 10
    assert 0 < s["findable"] < s["planets"] and s["completeness"] > s["found"] / s["planets"]
    page = (tmp_path / "run/report.html").read_text()
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert f"{s['found']} of 8" in page and page.count("<img") == 3
    assert (tmp_path / "run/telemetry.xtce.xml").exists()


def test_the_report_of_a_commanded_run_on_flash_shows_its_wear_and_its_commands(tmp_path):
    calm(COMMANDED).save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "Erases of each block" in page and "bad checksum" in page
    assert "PUS_VERSION" in (tmp_path / "telemetry.xtce.xml").read_text()


def test_an_empty_star_counts_as_alerted_even_if_its_candidate_is_withdrawn():
    run = fly(field={"stars": 60, "planets": 0, "binaries": 0}, search={"false_alarm": 0.3})
    alerted = {p["star"] for p in run.telemetry.of("candidate") if p["period"]}
    assert run.summary["false_alerts"] == len(alerted) > run.summary["false_alarms"]
    assert run.summary["completeness"] is None


def test_a_predicted_transit_that_has_passed_counts_as_stale():
    waits = scoring.waits_for_transits(calm().telemetry, lambda packet: packet["time"] + 3)
    assert len(waits) == calm().summary["targets_sent"] and max(waits) < 0.5 and min(waits) < 0


def test_a_seed_gives_the_same_run():
    assert fly().craft.telemetry == calm().craft.telemetry != fly(field={"seed": 4}).craft.telemetry


def test_an_alert_comes_after_the_pass_that_holds_its_transits():
    run = calm()
    found = np.isfinite(run.alerts)
    assert (run.alerts[found] > 2.58).all() and (run.alerts[found] < 9.5).all()
    orbits, planet = run.field.orbits, ~run.field.orbits.binary
    numbers = (run.field.third_transit - orbits.duration / 2 - orbits.epoch) / orbits.period
    assert set(np.round(numbers[planet], 6)) <= {1, 2, 3, 4}
    strong = {c["star"]: c["snr"] for c in run.telemetry.candidates if c["snr"] > 15}
    ratios = [
        strong[s] / snr
        for s, snr in zip(orbits.star[planet], run.field.snr[planet], strict=True)
        if s in strong
    ]
    assert 0.6 < np.median(ratios) < 1.1


@pytest.mark.parametrize("apart", [0, 0.5, 0.93, 1.0, 1.08, 1.2])
def test_a_planet_hides_the_light_that_a_sum_over_its_disc_gives(apart):
    x, y = np.meshgrid(*[np.linspace(-1, 1, 1500)] * 2)
    dark = 1 - np.sqrt(np.maximum(1 - x**2 - y**2, 0))
    light = (x**2 + y**2 < 1) * (1 - 0.4 * dark - 0.25 * dark**2)
    expected = light[np.hypot(x - apart, y) < 0.1].sum() / light.sum()
    assert hidden_light(np.array(apart), np.array(0.1)) == pytest.approx(
        expected, abs=4e-4
    )  # of 0.012


def test_light_curves_are_replayed(tmp_path):
    (tmp_path / "stars").mkdir()
    for k in range(3):
        flux = noise(seed=k) - dips(period=2.7) * (k == 1)
        np.savetxt(tmp_path / f"stars/{k}.txt", np.c_[TIME + 1000 * k, 500 * flux])
    (tmp_path / "own.toml").write_text('[field]\nfiles = ["stars"]\n')
    run = simulate(tmp_path / "own.toml")
    (found,) = run.telemetry.candidates
    assert (found["star"], found["period"]) == pytest.approx((1, 2.7), abs=0.01)
    assert (
        run.summary["stars"],
        run.summary["planets"],
        run.summary["cell_minutes"],
    ) == pytest.approx((3, 0, 30))
    run.save(tmp_path)
    with pytest.raises(onboard.InputError, match="only 3 files"):
        simulate(load_scenario(tmp_path / "own.toml", field={"stars": 4}))


@pytest.mark.parametrize(
    ("key", "field"), [("memory", "memory_bytes"), ("storage", "medium_bytes")]
)
def test_a_scenario_that_does_not_fit_is_refused_by_the_amount(key, field):
    need = getattr(calm().design.plan.sizes, field)
    with pytest.raises(onboard.InputError, match=f"bytes of {key}, which is 1,000 over"):
        fly(hardware={key: need - 1000})
    design(load_scenario(SCENARIO, instrument={"pointing": 0}, hardware={key: need}), None)


def test_a_slow_processor_is_refused_and_the_share_that_is_named_keeps_up():
    with pytest.raises(onboard.InputError, match=r"which is [\d,]+ over its share") as refusal:
        fly(hardware={"share": 5e-6})
    share = float(re.search(r"share to (\S+),", str(refusal.value))[1])
    run = fly(hardware={"share": share})
    assert run.summary["finished"] and run.design.load > 0.8


def test_less_memory_means_longer_cells():
    small = load_scenario(
        "corot", field={"stars": 120}, observing={"days": 30}, hardware={"memory": "300KiB"}
    )
    fitted = design(small, None)
    assert fitted.plan.config.coadd > 4 and fitted.plan.sizes.memory_bytes <= 300 * 1024


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[field]\nstras = 5", r"unknown key field.stras. Did you mean field.stars\?"),
        ("memory = 5", r"Did you mean hardware.memory\?"),
        ("[field]\nstars = 2.5", "field.stars: 2.5 is not a whole number"),
        ("[field]\nstars = true", "not a whole number"),
        ("[field]\nplanets = 0.9\nbinaries = 0.2", "more than 1"),
        ("[field]\nnoise = [1]", "not a list of 2"),
        ('[observing]\ncadence = "fast"', "observing.cadence: 'fast' is not a duration"),
        ("[observing]\ndays = 0.05", "needs 16 samples"),
        ("[observing]\ndays = 0.4", "No bank can be made"),
        ("[observing]\ngap_length = 20", "no time for observing"),
        ('[hardware]\nprocessor = "z80"', "not one of leon3"),
        ("[downlink]\ncontact_bytes = 80", "10 over"),
        ("[field]\nstars = 1000000", "does not fit its hardware"),
        ("[[uploads]]\ndamaged = true", "needs a day"),
        ("[[uploads]]\nday = 99", "after the end"),
        ("[search]\nperiod_min = 14", "period_min, 14 days, is above period_max, 13 days"),
        ("[[uploads]]\nday = 1\nperiod_max = 0.4", "uploads.period_min, 0.5 days, is above"),
        ('[hardware]\nmedium = "tape"', "not one of mram, flash"),
        ('[hardware]\npage = "4KiB"', 'no meaning while hardware.medium is "mram"'),
        ('[hardware]\nmedium = "flash"\npage = 1000', "not a power of 2"),
        ('[hardware]\nmedium = "flash"\nblock = "5KiB"', "4 to 1,024 whole pages"),
        ("[downlink]\nrun_id = 5", 'no meaning while downlink.packets is "format-1"'),
        ("[[commands]]\nday = 1", "exactly one of"),
        ("[[commands]]\nday = 1\nmask = 1\nplanet = 0", "goes only with dump"),
        ("[[commands]]\nday = 99\nmask = 1", "after its end"),
        ('[downlink]\npackets = "format-1"\n[[commands]]\nday = 1\nmask = 1', "commands need"),
        ('preset = "plato"', "not one of"),
        ("", "is empty"),
        ('format = "1"', "whole number"),
        ("format = 2", "Upgrade"),
        ("field = 3", "must be a table"),
        ("[field", "not TOML"),
    ],
)
def test_a_wrong_scenario_names_its_cause_and_writes_nothing(tmp_path, capsys, text, cause):
    (tmp_path / "s.toml").write_text(text)
    assert main(["simulate", f"{tmp_path}/s.toml", "--out", f"{tmp_path}/run"]) == 1
    assert re.search(cause, capsys.readouterr().err) and not (tmp_path / "run").exists()


def test_an_upload_that_cuts_gaps_is_refused(tmp_path, capsys):
    (tmp_path / "far.bank").write_bytes((SCENARIO.parent / "format-3.bank").read_bytes())
    (tmp_path / "s.toml").write_text('[[uploads]]\nday = 1\nfile = "far.bank"')
    assert main(["simulate", f"{tmp_path}/s.toml", "--out", f"{tmp_path}/run"]) == 1
    assert "--format 2" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_scenario_may_be_saved_as_windows_does(tmp_path, encoding):
    (tmp_path / "s.toml").write_text(SCENARIO.read_text(), encoding, newline="\r\n")
    assert load_scenario(tmp_path / "s.toml").search == calm().scenario.search
