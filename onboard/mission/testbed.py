"""Moves samples into the C testbed, which runs the mission loop, and its packets and log out."""

from dataclasses import astuple, dataclass, fields
from typing import Literal, NamedTuple

import numpy as np
from _onboard_core import ffi, lib
from numpy.typing import NDArray

from onboard.errors import InputError
from onboard.mission.field import Frames

BLOCK: int = lib.OBM_BLOCK
LINE_BYTES: int = lib.OBM_LINE_BYTES
MAX_COADD: int = lib.OBM_MAX_COADD
MAX_PACKET: int = lib.OBM_MAX_PACKET
EVENTS = "corrected reloaded repeated lost halted upset reset torn_reset new_run".split()  # noqa: SIM905
Words = NDArray[np.uint32]


class Sizes(NamedTuple):
    table_bytes: int
    store_bytes: int
    search_bytes: int
    memory_bytes: int
    medium_bytes: int


@dataclass(frozen=True)
class Config:
    """An obm_config: see csrc/mission/mission.h."""

    stars: int
    cadence_ms: int
    coadd: int
    cells: int
    revisit: int
    slots: int
    planets: int
    false_alarm: int
    bank_bytes: int
    workspace_bytes: int
    scrub: int
    housekeeping: int

    def sizes(self) -> Sizes | None:
        """None if the memory or the medium would reach 2 GiB."""
        sizes, status = ffi.new("obm_sizes *"), lib.OBM_ERR_ARGUMENT
        if max(astuple(self)) < 2**32:
            status = lib.obm_measure(ffi.new("obm_config *", astuple(self)), sizes)
        if status == lib.OBM_ERR_ARGUMENT:
            raise InputError(
                "The mission loop takes cadences of 1 ms to 18 hours, runs of up to 6.8 years and "
                "4,194,304 cells, banks of up to 1 MiB and workspaces of up to 64 MiB."
            )
        return (
            Sizes(*(getattr(sizes, name) for name in Sizes._fields))
            if status == lib.OBM_OK
            else None
        )


@dataclass(frozen=True)
class Plan:
    """An obt_plan and its lists, whose rows are obt_incidents: see csrc/testbed/testbed.h."""

    config: Config
    budget: int
    buffer: int
    contact_ticks: int
    contact_bytes: int
    upsets: Words
    resets: Words
    uploads: Words
    banks: bytes

    @property
    def cadences(self) -> int:
        return self.config.cells * self.config.coadd

    @property
    def most_ticks(self) -> int:
        """After the last sample the work and the downlink may go on for as long again."""
        return 2 * self.cadences + 3 * self.contact_ticks

    @property
    def sizes(self) -> Sizes:
        sizes = self.config.sizes()
        assert sizes is not None
        return sizes

    def words(self, byte_order: Literal["<", ">", "="] = "=") -> bytes:
        numbers = [getattr(self, field.name) for field in fields(self)[1:5]]
        counts = map(len, (self.upsets, self.resets, self.uploads))
        return np.array([*astuple(self.config), *numbers, *counts], f"{byte_order}u4").tobytes()


class Spacecraft:
    """One thread at a time; the GIL is released while it works."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.telemetry = plan, bytearray()
        self.memory, self.medium = (np.zeros(-(-size // 8), np.uint64) for size in plan.sizes[3:])
        self._samples: list[tuple[int, int, int, int]] = []
        self._log = np.zeros((4 * len(plan.upsets) + 4 * len(plan.resets) + 2**16, 3), np.uint32)
        self._held = np.zeros((0, plan.config.stars), np.int32)
        self._craft = craft = ffi.new("obt_spacecraft *")
        ffi.memmove(ffi.addressof(craft, "plan"), plan.words(), ffi.sizeof("obt_plan"))
        self._buffers = {
            "upsets": ffi.from_buffer("obt_incident[]", plan.upsets),
            "resets": ffi.from_buffer("obt_incident[]", plan.resets),
            "uploads": ffi.from_buffer("obt_incident[]", plan.uploads),
            "banks": ffi.from_buffer("uint8_t[]", plan.banks),
            "memory": ffi.from_buffer("uint8_t[]", self.memory),
            "medium": ffi.from_buffer("uint8_t[]", self.medium),
            "telemetry": ffi.new("uint8_t[]", plan.contact_bytes),
            "log": ffi.from_buffer("obt_entry[]", self._log),
        }
        for name, buffer in self._buffers.items():
            setattr(craft, name, buffer)
        craft.log_room, craft.kernels = len(self._log), lib.ob_vector_kernels()

    @property
    def finished(self) -> bool:
        return bool(self._craft.finished)

    @property
    def log(self) -> Words:
        """The tick, the kind among EVENTS and the place of everything that went wrong, in order."""
        return self._log[: self._craft.logged]

    @property
    def history(self) -> NDArray[np.int64]:
        """After each tick: units spent in it, cells stored, cells searched, and bytes sent."""
        return np.array(self._samples, np.int64)

    def observe(self, frames: Frames) -> None:
        """A tick for each."""
        self._held = np.concatenate([self._held[-self.plan.buffer :], frames])
        first = self._craft.tick + len(frames) - len(self._held)
        for _ in frames:
            self._tick(first)

    def finish(self) -> None:
        while not self.finished and self._craft.tick < self.plan.most_ticks:
            self._tick(self.plan.cadences - len(self._held))

    def _tick(self, first: int) -> None:
        craft = self._craft
        lib.obt_tick(craft, ffi.from_buffer("int32_t[]", self._held), first)
        self.telemetry += ffi.buffer(craft.telemetry, craft.sent)[:]
        craft.sent, last = 0, craft.last
        self._samples.append((last.units, last.cells, last.searched, last.bytes))
