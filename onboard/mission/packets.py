"""The packets' fields, which both the decoder and the XTCE file are made from."""

from typing import NamedTuple

FORMAT = 1
DAY = 1 / 864_000
"""A tenth of a second."""

HEALTH = ("cells_lost", "samples_lost", "state_lost")
UPLOAD = (
    "none",
    "receiving",
    "checking",
    "accepted",
    "in_use",
    "unsound",
    "wrong_grid",
    "too_large",
)
VERDICTS = ("none", "planet", "eclipsing_binary")
FOLD_BINS, TARGETS_IN_PACKET = 24, 6


class Field(NamedTuple):
    name: str
    bits: int
    meaning: str
    scale: float | None = None
    unit: str = ""
    signed: bool = False
    labels: tuple[str, ...] = ()


def _time(name: str, meaning: str) -> Field:
    return Field(name, 32, meaning, DAY, "d")


HEADER = (
    Field("version", 3, "Of the space packet protocol: 0"),
    Field("type", 1, "0: telemetry"),
    Field("sec_hdr_flg", 1, "1: there is a secondary header"),
    Field("pkt_apid", 11, "The kind of packet"),
    Field("seq_flgs", 2, "3: not segmented"),
    Field("src_seq_ctr", 14, "Counts the packets of each kind"),
    Field("pkt_len", 16, "Bytes after this field, less one"),
    _time("time", "End of the newest cell when the packet was sent"),
    Field("format", 8, "Of these packets: 1"),
    Field("health", 8, "Bits: 1 cells lost, 2 samples lost, 4 state lost"),
)
CRC = Field("crc", 16, "CRC-16/CCITT-FALSE of all the bytes before it")
_STAR = Field("star", 32, "The star's place in the field, from 0")
_THROUGH = _time("through", "End of the data that were searched")
_BANK = Field("bank", 32, "CRC-32 of the bank")

PACKETS = {
    0x100: (
        "candidate",
        (
            _STAR,
            _THROUGH,
            _BANK,
            Field("planet", 8, "Which of the star's candidates, from 0"),
            Field(
                "verdict", 8, "None withdraws a candidate, or flags a quiet star", labels=VERDICTS
            ),
            Field("flags", 16, "The search's OB_FLAG_ bits"),
            _time("period", "Orbital period"),
            _time("period_err", "Its standard deviation"),
            _time("epoch", "Middle of the first observed transit"),
            _time("epoch_err", "Its standard deviation"),
            _time("duration", "Full width at half depth"),
            Field("depth", 32, "As a fraction of the flux", 2**-30),
            Field("depth_err", 32, "Its standard deviation", 2**-30),
            Field("snr", 32, "Of the final fit", 2**-16),
            Field("confidence", 16, "One less the false-alarm probability", 1 / 0xFFFF),
            Field("transits", 16, "Events that hold data"),
            *(
                Field(
                    f"fold_{k}",
                    8,
                    f"Flux in depths, {(k + 0.5 - FOLD_BINS / 2) / 6:+.2f} durations from the "
                    "middle. -2: no data",
                    1 / 64,
                    signed=True,
                )
                for k in range(FOLD_BINS)
            ),
        ),
    ),
    0x101: (
        "targets",
        (
            _THROUGH,
            Field("first_rank", 16, "Of the first target here, from 0"),
            Field("targets", 16, "In the whole list"),
            *(
                field
                for k in range(TARGETS_IN_PACKET)
                for field in (
                    Field(f"target_{k}", 32, "A star; all ones beyond the list's end"),
                    _time(f"next_transit_{k}", "Its first mid-transit after the searched data"),
                )
            ),
        ),
    ),
    0x102: (
        "housekeeping",
        (
            _THROUGH,
            Field("next_star", 32, "Of the pass that is under way"),
            _BANK,
            Field("uploads", 24, "Banks received in full"),
            Field("upload", 8, "What became of the last", labels=UPLOAD),
            Field("restores", 32, "From the checkpoint"),
            Field("corrected", 32, "Flipped bits that were put back"),
            Field("reloaded", 32, "Lines that were replaced from another copy"),
            Field("repeated", 32, "Searches that were begun again"),
            Field("lost", 32, "Times that a line had no sound copy"),
        ),
    ),
}


def layout(apid: int) -> tuple[Field, ...]:
    return *HEADER, *PACKETS[apid][1], CRC
