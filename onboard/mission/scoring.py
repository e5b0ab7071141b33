"""Sets what came down beside what was put in, and beside a run without faults."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bankgen.model import Floats
from onboard.mission.field import Field
from onboard.mission.telemetry import Packet, Telemetry, content
from onboard.mission.testbed import EVENTS, LINE_BYTES, Sizes, Words

PARTS = ("tables", "store", "search", "medium")
FATES = {
    "corrected": "put back",
    "reloaded": "mended from another copy",
    "repeated": "star searched again",
    "halted": "restored from the checkpoint",
    "lost": "lost, and flagged",
    "harmless": "overwritten or never read",
}


def _has_period(packet: Packet, period: float) -> bool:
    return packet["verdict"] != "none" and bool(abs(packet["period"] / period - 1) < 0.01)


def first_alerts(field: Field, telemetry: Telemetry, arrival: Callable[[Packet], float]) -> Floats:
    """For each orbit, the day on which its period first came down, or NaN if it does not stand at
    the end."""
    by_star: dict[int, list[Packet]] = defaultdict(list)
    for packet in telemetry.of("candidate"):
        by_star[packet["star"]].append(packet)
    days = np.full(len(field.orbits.star), np.nan)
    for k, (star, period) in enumerate(
        zip(field.orbits.star.tolist(), field.orbits.period, strict=True)
    ):
        right = [packet for packet in by_star[star] if _has_period(packet, period)]
        if any(packet is telemetry.latest[star, packet["planet"]] for packet in right):
            days[k] = min(map(arrival, right))
    return days


def false_alarms(field: Field, telemetry: Telemetry) -> int:
    """Stars that were given no planet and no binary, and have a candidate at the end."""
    return len({c["star"] for c in telemetry.candidates} - set(field.orbits.star.tolist()))


class Differences(NamedTuple):
    """Results that are not those of the run without faults, and results in all."""

    silent: int
    flagged: int
    compared: int


def compare(faulty: Telemetry, clean: Telemetry, whole: bool) -> Differences:
    """A result is a candidate or a stretch of the ranked list, from one pass. Those of every pass
    that both runs sent are compared. If both runs are `whole`, so is what stands at the end, where
    a candidate that is missing differs too."""

    def result(packet: Packet | None) -> Packet | None:
        if packet is None or packet.get("verdict") == "none":
            return None
        return {k: v for k, v in content(packet).items() if k not in ("time", "health")}

    def name(packet: Packet) -> tuple[object, ...]:
        return tuple(packet.get(key) for key in ("kind", "through", "star", "planet", "first_rank"))

    expected = {name(p): p for p in clean.packets if p["kind"] != "housekeeping"}
    sent = {name(p): p for p in faulty.packets}
    pairs = [(p, expected[name(p)], p.get("star")) for p in faulty.packets if name(p) in expected]
    ends: list[tuple[Packet | None, Packet | None, object]] = [*pairs]
    if whole:
        for key in faulty.latest.keys() | clean.latest.keys():
            got, wanted = faulty.latest.get(key), clean.latest.get(key)
            if not (got and wanted and name(got) == name(wanted)):
                ends.append((got, wanted, key[0]))
        last = max((p["through"] for p in clean.of("targets")), default=None)
        # A shorter list has fewer packets, and each of those already differs by the list's length.
        length = min(
            (p["targets"] for p in faulty.of("targets") if p["through"] == last), default=np.inf
        )
        ends += [
            (None, p, None)
            for p in clean.of("targets")
            if p["through"] == last and name(p) not in sent and p["first_rank"] < length
        ]
    flagged_stars = set(faulty.flagged)
    flags = [
        bool(got["health"])
        if got and result(got)
        else bool(faulty.health or (got and got["health"]) or star in flagged_stars)
        for got, wanted, star in ends
        if result(got) != result(wanted)
    ]
    return Differences(flags.count(False), flags.count(True), len(ends))


def fates(log: Words, sizes: Sizes) -> list[tuple[int, str, str]]:
    """The tick, the part and the fate of each upset, from what the loop next said of its line."""
    ends = np.cumsum([sizes.table_bytes, sizes.store_bytes, sizes.search_bytes])
    found: list[tuple[int, str, str]] = []
    waiting: dict[tuple[str, int], list[int]] = defaultdict(list)
    for tick, kind, place in log.tolist():
        event, part = EVENTS[kind], PARTS[int(np.searchsorted(ends, place, "right"))]
        offset = place - (sizes.memory_bytes if part == "medium" else 0)
        line = part, 0 if part == "search" else offset // LINE_BYTES
        if event == "upset":
            waiting[line].append(len(found))
            found.append((tick, part, "harmless"))
        elif event in FATES:
            causes = waiting.pop(line, [])
            if event == "repeated":  # earlier ones hit it while it was idle
                causes = [k for k in causes if found[k][0] == found[causes[-1]][0]]
            for k in causes[-1:] if event == "corrected" else causes:
                found[k] = (*found[k][:2], event)
        elif event != "new_run":  # a reset clears the memory
            waiting = defaultdict(list, {k: v for k, v in waiting.items() if k[0] == "medium"})
    return found
