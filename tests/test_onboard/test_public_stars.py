"""Public light curves, from a folder beside the checkout. They are not part of the project."""

import csv
import json
from pathlib import Path

import pytest
from support.stars import planets

import onboard
from onboard.cli import main

FOLDER = Path(__file__).parents[3] / "shared" / "lightcurves"
pytestmark = pytest.mark.skipif(
    not FOLDER.is_dir(), reason="the public light curves are not beside the checkout"
)


def periods(text):
    return [float(period) for period in text.split(";") if period]


def test_catalogued_planets_are_found_and_no_others(capsys):
    missed, invented = [], []
    for row in csv.DictReader((FOLDER / "manifest.csv").read_text().splitlines()):
        assert main(["search", str(FOLDER / row["file"]), "--json", *row["options"].split()]) == 0
        found = [
            c["period"]
            for c in json.loads(capsys.readouterr().out)["candidates"]
            if c["verdict"] == "planet"
        ]
        findable = periods(row["findable_periods_d"])
        known = findable + periods(row["catalogue_periods_d"]) * (row["kind"] == "planet")
        missed += [p for p in findable if not any(abs(q / p - 1) < 0.005 for q in found)]
        invented += [
            q
            for q in found
            if row["kind"] != "unknown" and not any(abs(q / p - 1) < 0.005 for p in known)
        ]
    assert len(missed) <= 2 and len(invented) <= 1


def test_kepler_90_shows_its_planets_and_no_false_one():
    star = onboard.stitch(
        [onboard.read(path) for path in sorted(FOLDER.glob("kepler/kplr011442793-*"))]
    )
    found = planets(onboard.search(star.time, star.flux, star.flux_err))
    known = [7.0082, 8.7198, 14.449, 59.737, 91.940, 124.92, 210.60, 331.60]
    assert len(found) >= 7 and all(any(abs(q / p - 1) < 0.001 for p in known) for q in found)
