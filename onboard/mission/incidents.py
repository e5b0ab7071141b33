"""What the scenario has in store for the spacecraft: its banks, its commands and its faults."""

from dataclasses import replace
from typing import Any

import numpy as np

import bankgen
from bankgen import Bank
from onboard.errors import InputError
from onboard.mission.commands import Commands
from onboard.mission.packets import STYLES
from onboard.mission.scenario import Scenario
from onboard.mission.testbed import BLOCK, DEAD, MARKED, WORN, Config, Plan, incidents

Banks = list[tuple[float, bytes, Bank]]
"""The day of each upload, the bytes that arrive, and the bank that was meant."""


def _damaged(data: bytes, damaged: bool) -> bytes:
    spoilt = bytearray(data)
    spoilt[len(data) // 2] ^= damaged
    return bytes(spoilt)


def make_banks(scenario: Scenario, config: Config) -> Banks:
    time = np.arange(config.cells) * config.cell
    banks: Banks = []
    for upload in ({"day": 0.0}, *scenario.uploads):
        if upload["day"] > scenario.observing["days"]:
            raise InputError(f"The upload on day {upload['day']:g} comes after the end of the run.")
        if "file" in upload:
            bank = bankgen.load(scenario.folder / upload["file"])
            if bank.cutting:
                raise InputError(
                    f"{upload['file']} cuts long gaps, which a simulated spacecraft does not. "
                    "Make it with `onboard bank --format 2`."
                )
        else:
            periods = scenario.search | upload
            longest = max(min(periods["period_max"], time[-1] / 2), periods["period_min"])
            try:
                bank = bankgen.build(
                    time, periods["period_min"], longest, "16KiB", cell=config.cell, version=2
                )
            except bankgen.GridError as error:
                raise InputError(f"No bank can be made for the scenario. {error}") from None
        banks.append((upload["day"], _damaged(bank.data, bool(upload.get("damaged"))), bank))
    return banks


def revisit_blocks(days: float, cell: float, cells: int) -> int:
    return min(max(round(days / cell / BLOCK), 1), cells // BLOCK + 1)


def _command(order: dict[str, Any], build: Commands, config: Config) -> bytes:
    match order:
        case {"false_alarm": chance}:
            return build.set_false_alarm(chance)
        case {"revisit": days}:
            return build.set_revisit(revisit_blocks(days, config.cell, config.cells))
        case {"slots": slots}:
            return build.set_slots(min(slots, config.stars))
        case {"mask": star}:
            return build.mask_star(star)
        case {"unmask": star}:
            return build.unmask_star(star)
        case {"replace": star}:
            return build.replace_star(star)
        case {"reset_level": star}:
            return build.reset_level(None if star == "all" else star)
        case {"search": star}:
            return build.search_star(star)
    planet = order.get("planet", 0)
    return build.dump_curve(order["dump"], None if planet == "all" else planet)


def with_uplink(scenario: Scenario, plan: Plan, banks: Banks) -> Plan:
    """The first bank is there at launch. With packets of format 2 the others go up as commands."""
    config, cadence = plan.config, scenario.observing["cadence"]
    style = STYLES[config.packets]
    uploads = [(day, data) for day, data, _ in (banks if style == "format-1" else banks[:1])]
    commands: list[tuple[float, bytes]] = []
    if style != "format-1":
        build = Commands("pus" if style == "pus" else "ccsds", config.apids[-1])
        later = [{"day": day, "bank": data} for day, data, _ in banks[1:]]
        for order in sorted([*later, *scenario.commands], key=lambda order: order["day"]):
            if order["day"] > 1.5 * scenario.observing["days"]:
                raise InputError(
                    f"The command on day {order['day']:g} comes over half a run after its end."
                )
            packets = (
                build.upload_bank(order["bank"])
                if "bank" in order
                else [_damaged(_command(order, build, config), bool(order.get("damaged")))]
            )
            commands += [(order["day"], packet) for packet in packets]
    days, parts = zip(*uploads, *commands, strict=True)
    sizes = [len(part) for part in parts]
    rows = incidents([round(day / cadence) for day in days], np.cumsum([0, *sizes[:-1]]), sizes)
    return replace(
        plan, uploads=rows[: len(uploads)], commands=rows[len(uploads) :], banks=b"".join(parts)
    )


def with_faults(scenario: Scenario, plan: Plan) -> Plan:
    """An upset hits any bit of the memory or the medium alike. Half of the resets come at the end
    of a cell, when most is written, and each after a random number of bytes. Half of the bad blocks
    are marked by the maker, and the others wear out unannounced."""
    rng, config = np.random.default_rng([scenario.field["seed"], 2]), plan.config
    upsets, resets = scenario.count("upsets"), scenario.count("resets")
    places = rng.integers(plan.sizes.memory_bytes + plan.medium_bytes, size=upsets)
    ticks = rng.integers(plan.cadences, size=resets)
    ticks[::2] += config.coadd - 1 - ticks[::2] % config.coadd
    written = np.exp(rng.uniform(np.log(16), np.log(2**15), resets))
    upset_ticks = np.sort(rng.integers(plan.cadences, size=upsets))
    bits = rng.integers(8, size=upsets)
    bad = int(scenario.faults["bad_blocks"] * config.flash_blocks)
    marked = np.arange(bad) < bad / 2
    return replace(
        plan,
        upsets=incidents(upset_ticks, places % 2**32, bits + 8 * (places >> 32)),
        # Flash is written in pages, of which a line fills about an eighth.
        resets=incidents(np.sort(ticks), written * max(config.page_bytes // 256, 1), 0),
        failures=incidents(
            np.sort(np.where(marked, 0, rng.integers(plan.cadences, size=bad))),
            rng.permutation(config.flash_blocks)[:bad],
            np.where(marked, WORN | MARKED | DEAD, WORN),
        ),
    )
