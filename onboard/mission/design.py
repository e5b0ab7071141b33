"""Fits the mission loop to a scenario's hardware, or says by how much it does not fit."""

import math
from dataclasses import dataclass, replace

import numpy as np

import bankgen
from bankgen import Bank
from bankgen.layout import MIN_CELLS, Q32
from bankgen.model import Floats, kepler_duration
from onboard.errors import InputError
from onboard.flight.targets import TARGETS
from onboard.mission.field import Field, cadences
from onboard.mission.scenario import Scenario
from onboard.mission.testbed import (
    BLOCK,
    LINE_BYTES,
    MAX_COADD,
    MAX_PACKET,
    Config,
    Plan,
    Spacecraft,
    Words,
)

UNIT_INSTRUCTIONS = 5500
"""In a work unit, on average, on a LEON3."""

NO_INCIDENTS = np.zeros((0, 3), np.uint32)
SCRUB_DAYS = 1.0
"""In which the scrub goes once round a full store."""


@dataclass(frozen=True)
class Design:
    plan: Plan
    bank: Bank
    """The first."""
    load: float
    """The share of its work budget that the last passes are expected to need."""

    @property
    def cell(self) -> float:
        return self.bank.cadence


def design(scenario: Scenario, recorded: Floats | None) -> Design:
    """With the shortest cell that fits the memory, unless the scenario sets one."""
    cadence = scenario.observing["cadence"]
    if scenario.downlink["contact_bytes"] < MAX_PACKET:
        short = MAX_PACKET - scenario.downlink["contact_bytes"]
        raise InputError(
            f"A packet takes {MAX_PACKET} bytes, which is {short} over downlink.contact_bytes."
        )
    for coadd in _coadds(scenario):
        # Banks take time to build, so the store alone is tried first.
        config = _config(scenario, coadd, 1, 8)
        if not (excess := _excess(scenario, config)):
            banks = _banks(scenario, config)
            sizes = (
                max(len(data) for _, data, _ in banks),
                max(bank.workspace_bytes for *_, bank in banks),
            )
            config = _config(scenario, coadd, *sizes)
            if not (excess := _excess(scenario, config)):
                break
    else:
        raise InputError(
            f"The scenario does not fit its hardware. With cells of {coadd * cadence * 1440:.3g} "
            f"minutes, {excess}"
        )
    hardware, lengths = scenario.hardware, [len(data) for _, data, _ in banks]
    instructions = hardware["clock"] / TARGETS[hardware["processor"]].cycles_per_instruction
    plan = Plan(
        config,
        budget=min(
            int(instructions * hardware["share"] * cadence * 86400 / UNIT_INSTRUCTIONS), 2**30
        ),
        buffer=2 * coadd + 8,
        contact_ticks=min(max(round(scenario.downlink["contact_every"] / cadence), 1), 2**24),
        contact_bytes=min(scenario.downlink["contact_bytes"], 2**26),
        upsets=NO_INCIDENTS,
        resets=NO_INCIDENTS,
        uploads=_incidents(
            [round(day / cadence) for day, _, _ in banks], np.cumsum([0, *lengths[:-1]]), lengths
        ),
        banks=b"".join(data for _, data, _ in banks),
    )
    needed = _units_per_tick(scenario, plan, recorded)
    if needed > plan.budget:
        rate = needed * UNIT_INSTRUCTIONS / (cadence * 86400)
        raise InputError(
            f"The scenario does not fit its hardware. It needs {rate:,.0f} instructions a second, "
            f"which is {rate - instructions * hardware['share']:,.0f} over its share of the "
            f"processor. Raise hardware.share to {1.05 * rate / instructions:.2g}, or "
            "search.revisit."
        )
    return Design(_with_faults(scenario, plan), banks[0][2], needed / plan.budget)


def _coadds(scenario: Scenario) -> range:
    """From a third of the shortest transit of a Sun-like star, up to a sixth of its period."""
    cadence, shortest = scenario.observing["cadence"], scenario.search["period_min"]
    most = min(int(shortest / 6 / cadence + 1e-9), MAX_COADD, cadences(scenario) // MIN_CELLS)
    if most < 1:
        raise InputError(
            f"The run needs {MIN_CELLS} samples, and search.period_min six. Shorten "
            "observing.cadence."
        )
    if "cell" in scenario.search:
        coadd = max(round(scenario.search["cell"] / cadence), 1)
        if coadd > most:
            raise InputError(f"search.cell can be {most * cadence * 1440:.4g} minutes at most.")
        return range(coadd, coadd + 1)
    return range(min(max(round(float(kepler_duration(shortest)) / 3 / cadence), 1), most), most + 1)


def _config(scenario: Scenario, coadd: int, bank_bytes: int, workspace_bytes: int) -> Config:
    search, stars = scenario.search, scenario.field["stars"]
    cells, cell = cadences(scenario) // coadd, coadd * scenario.observing["cadence"]
    lines = cells * math.ceil(stars / BLOCK) + stars * search["planets"]
    return Config(
        stars=stars,
        cadence_ms=round(scenario.observing["cadence"] * 86400e3),
        coadd=coadd,
        cells=cells,
        revisit=min(max(round(search["revisit"] / cell / BLOCK), 1), cells // BLOCK + 1),
        slots=min(search["slots"], stars),
        planets=search["planets"],
        false_alarm=round(search["false_alarm"] * Q32),
        bank_bytes=bank_bytes,
        workspace_bytes=workspace_bytes,
        scrub=min(math.ceil(lines * min(cell / SCRUB_DAYS, 1)), 2000),
        housekeeping=max(round(2 / cell), 1),
    )


def _excess(scenario: Scenario, config: Config) -> str:
    """Empty if it fits."""
    sizes, least = config.sizes(), config.stars * math.ceil(config.cells / BLOCK) * LINE_BYTES
    needs = (
        {"memory": least, "storage": least}
        if sizes is None
        else {"memory": sizes.memory_bytes, "storage": sizes.medium_bytes}
    )
    over = [
        f"it needs {need:,} bytes of {name}, which is {need - scenario.hardware[name]:,} over"
        for name, need in needs.items()
        if need > scenario.hardware[name]
    ]
    if sizes is None and not over:
        over = [f"its store alone takes {least:,} bytes, and the loop's limit in all is 1.9 GiB"]
    return " and ".join(over) + "." if over else ""


def _banks(scenario: Scenario, config: Config) -> list[tuple[float, bytes, Bank]]:
    """The day of each upload, the bytes that arrive, and the bank that was meant."""
    cell = config.coadd * config.cadence_ms / 86400e3
    time = np.arange(config.cells) * cell
    banks: list[tuple[float, bytes, Bank]] = []
    for upload in ({"day": 0.0}, *scenario.uploads):
        if upload["day"] > scenario.observing["days"]:
            raise InputError(f"The upload on day {upload['day']:g} comes after the end of the run.")
        if "file" in upload:
            bank = bankgen.load(scenario.folder / upload["file"])
        else:
            periods = scenario.search | upload
            longest = max(min(periods["period_max"], time[-1] / 2), periods["period_min"])
            try:
                bank = bankgen.build(time, periods["period_min"], longest, "16KiB", cell=cell)
            except bankgen.GridError as error:
                raise InputError(f"No bank can be made for the scenario. {error}") from None
        data = bytearray(bank.data)
        data[len(data) // 2] ^= bool(upload.get("damaged"))
        banks.append((upload["day"], bytes(data), bank))
    return banks


def _incidents(ticks: object, places: object, details: object) -> Words:
    return np.ascontiguousarray(
        np.transpose(
            np.broadcast_arrays(np.asarray(ticks), np.asarray(places), np.asarray(details))
        ),
        np.uint32,
    )


def _units_per_tick(scenario: Scenario, plan: Plan, recorded: Floats | None) -> float:
    """From a rehearsal: one group of the stars, searched once at the end."""
    config = plan.config
    stars = min(config.stars, BLOCK)
    scale = config.stars / stars
    small = replace(
        config, stars=stars, revisit=config.cells, scrub=math.ceil(config.scrub / scale)
    )
    craft = Spacecraft(
        replace(plan, config=small, budget=2**30, contact_ticks=1, uploads=plan.uploads[:1])
    )
    few = replace(scenario, field=scenario.field | {"stars": stars})
    for frames in Field(
        few, plan.cadences, None if recorded is None else recorded[:, :stars]
    ).frames():
        craft.observe(frames)
    craft.finish()
    units = craft.history[:, 0]
    keeping, searching = units[: plan.cadences - 1].mean(), units[plan.cadences - 1 :].sum()
    ticks = min(config.revisit * BLOCK, config.cells) * config.coadd
    return float(scale * (keeping + searching / ticks)) + plan.sizes.search_bytes / 1536


def _with_faults(scenario: Scenario, plan: Plan) -> Plan:
    """An upset hits any bit of the memory or the medium alike. Half of the resets come at the end
    of a cell, when most is written, and each after a random number of bytes."""
    rng = np.random.default_rng([scenario.field["seed"], 2])
    upsets, resets, coadd = scenario.count("upsets"), scenario.count("resets"), plan.config.coadd
    places = rng.integers(plan.sizes.memory_bytes + plan.sizes.medium_bytes, size=upsets)
    ticks = rng.integers(plan.cadences, size=resets)
    ticks[::2] += coadd - 1 - ticks[::2] % coadd
    written = np.exp(rng.uniform(np.log(16), np.log(2**15), resets))
    return replace(
        plan,
        upsets=_incidents(
            np.sort(rng.integers(plan.cadences, size=upsets)), places, rng.integers(8, size=upsets)
        ),
        resets=_incidents(np.sort(ticks), written, 0),
    )
