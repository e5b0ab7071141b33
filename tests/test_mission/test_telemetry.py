"""The packets on the ground: through the XTCE alone, and through a bad link."""

import binascii
import io
import json

import pytest
import space_packet_parser
from hypothesis import given
from hypothesis import strategies as st
from support.missions import DATA, calm

import onboard
from onboard.cli import main
from onboard.mission import decode
from onboard.mission.xtce import xtce


def split(data):
    return [bytes(packet) for packet in space_packet_parser.ccsds_generator(io.BytesIO(data))]


def test_an_independent_parser_reads_every_field_from_the_xtce_alone(tmp_path):
    calm().save(tmp_path)
    path, data = tmp_path / "telemetry.xtce.xml", (tmp_path / "telemetry.bin").read_bytes()
    assert space_packet_parser.validate_xtce(
        path, print_results=False, allow_schema_download=False
    ).valid
    definition, ours = space_packet_parser.load_xtce(path), decode(data).packets
    assert {packet["kind"] for packet in ours} == {"candidate", "targets", "housekeeping"}
    for raw, own in zip(split(data), ours, strict=True):
        theirs = {name.lower(): value for name, value in definition.parse_bytes(raw).items()}
        assert theirs["crc"] == binascii.crc_hqx(raw[:-2], 0xFFFF)
        assert (theirs["version"], theirs["type"], theirs["seq_flgs"]) == (0, 0, 3)
        plain = set(own) - {"kind", "offset", "health", "flags", "fold"}
        assert {name: theirs[name] for name in plain} == pytest.approx({n: own[n] for n in plain})
        for k, value in enumerate(own.get("fold", [])):
            assert theirs[f"fold_{k}"] == (-2 if value is None else value)


@given(st.data())
def test_lost_repeated_shuffled_and_damaged_packets_cost_only_themselves(data):
    packets = split(bytes(calm().craft.telemetry))
    rng = data.draw(st.randoms(use_true_random=True))
    kept, stream, repeats = [], [], 0
    for packet in packets:
        fate, at = rng.randrange(9), rng.randrange(len(packet) - 2)
        if fate == 0:
            stream.append(packet[:at] + bytes([packet[at] ^ 1 << at % 8]) + packet[at + 1 :])
        elif fate == 1:
            stream.append(packet[:at] + rng.randbytes(rng.randrange(30)))
        elif fate > 2:
            kept.append(packet)
            stream += [packet] * (1 + (fate == 3))
            repeats += fate == 3
    rng.shuffle(stream)
    found, expected = decode(b"".join(stream)), decode(b"".join(kept))
    assert (found.candidates, found.targets) == (expected.candidates, expected.targets)
    assert (len(found.packets), found.repeated) == (len(kept), repeats)
    assert found.lost == expected.lost <= len(packets) - len(kept)


def test_a_gap_in_the_sequence_counts_as_lost():
    packets = split(bytes(calm().craft.telemetry))
    assert decode(b"".join(packets)).lost == 0
    assert decode(b"".join(packets[:1] + packets[6:])).lost == 5


def test_the_stored_sample_decodes_and_its_xtce_still_describes_it(capsys, tmp_path):
    path = DATA / "telemetry-1.bin"
    assert main(["decode", str(path), "--json"]) == 0
    (found,) = map(json.loads, capsys.readouterr().out.splitlines())
    assert (found["star"], found["verdict"], found["health"]) == (2, "planet", [])
    assert (found["period"], found["epoch"], found["depth"]) == pytest.approx(
        (0.9, 0.3, 0.01), rel=0.05
    )
    assert main(["decode", str(path)]) == main(["decode", str(path), "--targets"]) == 0
    assert capsys.readouterr().out.count("\n") == 6
    (tmp_path / "x.xml").write_bytes(xtce())
    first = space_packet_parser.load_xtce(tmp_path / "x.xml").parse_bytes(
        split(path.read_bytes())[0]
    )
    assert first["PERIOD"] == found["period"]


def test_what_is_not_telemetry_is_refused_with_the_cause(tmp_path, capsys):
    newer = bytearray((DATA / "telemetry-1.bin").read_bytes()[:88])
    newer[10] = 2
    with pytest.raises(onboard.InputError, match=r"format 2.*Upgrade"):
        decode(newer + binascii.crc_hqx(newer, 0xFFFF).to_bytes(2, "big"))
    for content, cause in (b"", "is empty"), (b"text" * 99, "no sound packet"), (None, "No such"):
        path = tmp_path / f"{cause[:2]}.bin"
        if content is not None:
            path.write_bytes(content)
        assert main(["decode", str(path)]) == 1 and cause in capsys.readouterr().err
