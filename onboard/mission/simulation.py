"""Runs a scenario through the flight code, and beside it the same one without faults."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bankgen.atomic import write_atomically
from bankgen.model import Floats
from onboard.mission import scoring
from onboard.mission.design import NO_INCIDENTS, Design, design
from onboard.mission.field import Field, replayed
from onboard.mission.scenario import Scenario, load_scenario
from onboard.mission.telemetry import Packet, Telemetry, decode
from onboard.mission.testbed import EVENTS, Spacecraft
from onboard.mission.xtce import xtce

RAW_SAMPLE_BYTES = 4


@dataclass(frozen=True, repr=False)
class Simulation:
    scenario: Scenario
    design: Design
    field: Field
    craft: Spacecraft
    differences: scoring.Differences
    """From the run without faults."""

    @cached_property
    def telemetry(self) -> Telemetry:
        return decode(self.craft.telemetry)

    @cached_property
    def alerts(self) -> Floats:
        """For each of `field.orbits`, the day on which it was first reported, or NaN."""
        sent = self.craft.history[:, 3]

        def arrival(packet: Packet) -> float:
            return float(np.searchsorted(sent, packet["offset"], "right") + 1) * self.field.cadence

        return scoring.first_alerts(self.field, self.telemetry, arrival)

    @cached_property
    def fates(self) -> list[tuple[int, str, str]]:
        return scoring.fates(self.craft.log, self.design.plan.sizes)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        plan, field, planet = self.design.plan, self.field, ~self.field.orbits.binary
        events = np.bincount(self.craft.log[:, 1], minlength=len(EVENTS)).tolist()
        counts = dict(zip(EVENTS, events, strict=True))
        delays = (self.alerts - field.third_transit)[planet]
        delays = delays[np.isfinite(delays)]
        return {
            "stars": field.stars,
            "planets": int(planet.sum()),
            "found": int(np.isfinite(self.alerts[planet]).sum()),
            "false_alarms": scoring.false_alarms(field, self.telemetry),
            "raw_bytes": RAW_SAMPLE_BYTES * field.stars * int(field.watching.sum()),
            "downlink_bytes": len(self.craft.telemetry),
            "resets": counts["reset"] + counts["torn_reset"],
            "upsets": counts["upset"],
            "silent_errors": self.differences.silent,
            "flagged_errors": self.differences.flagged,
            "results_compared": self.differences.compared,
            "torn_writes": counts["torn_reset"],
            "fates": {fate: sum(f == fate for *_, f in self.fates) for fate in scoring.FATES},
            "health": self.telemetry.health,
            "binaries": int((~planet).sum()),
            "candidates": len(self.telemetry.candidates),
            "median_alert_days": float(np.median(delays)) if len(delays) else None,
            "days": plan.cadences * field.cadence,
            "cell_minutes": self.design.cell * 1440,
            "memory_bytes": plan.sizes.memory_bytes,
            "storage_bytes": plan.sizes.medium_bytes,
            "finished": self.craft.finished,
        }

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write telemetry.bin, telemetry.xtce.xml and report.html."""
        from onboard.mission.page import page

        Path(folder).mkdir(parents=True, exist_ok=True)
        write_atomically(Path(folder, "telemetry.bin"), bytes(self.craft.telemetry))
        write_atomically(Path(folder, "telemetry.xtce.xml"), xtce())
        write_atomically(Path(folder, "report.html"), page(self).encode(errors="replace"))


def simulate(
    scenario: Scenario | str | os.PathLike[str] = "tess",
    progress: Callable[[float], None] | None = None,
) -> Simulation:
    """Run a scenario, a scenario file or a preset. `progress` is told the share that is done.

    Raises:
        InputError: The scenario is wrong, or does not fit its hardware.
    """
    chosen, recorded = replayed(
        scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    )
    fitted = design(chosen, recorded)
    plan = fitted.plan
    field, crafts = Field(chosen, plan.cadences, recorded), [Spacecraft(plan)]
    if len(plan.upsets) or len(plan.resets):
        crafts.append(Spacecraft(replace(plan, upsets=NO_INCIDENTS, resets=NO_INCIDENTS)))
    with ThreadPoolExecutor(len(crafts)) as pool:
        running: list[Future[None]] = []
        done = 0
        for frames in field.frames():  # the next are made while the spacecraft work on these
            for future in running:
                future.result()
            if progress:
                progress(done / plan.cadences)
            running = [pool.submit(craft.observe, frames) for craft in crafts]
            done += len(frames)
        for future in running:
            future.result()
        list(pool.map(Spacecraft.finish, crafts))
    differences = scoring.Differences(0, 0, 0)
    if len(crafts) > 1:
        faulty, clean = (decode(craft.telemetry) for craft in crafts)
        differences = scoring.compare(faulty, clean, all(craft.finished for craft in crafts))
    return Simulation(chosen, fitted, field, crafts[0], differences)
