import os
import pickle
import subprocess
from pathlib import Path

import pytest
from support.native import compile_c
from support.stars import TIME, UNSOUND, dips, edited, noise

import bankgen
import onboard
from bankgen.units import parse_bytes, parse_days


def test_a_bank_survives_a_file_and_a_pickle(bank, tmp_path):
    bank.save(tmp_path / "a.bank")
    assert bankgen.load(tmp_path / "a.bank") == bank == pickle.loads(pickle.dumps(bank))
    assert sum(bank.parts.values()) == (tmp_path / "a.bank").stat().st_size


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_bank_of_each_format_opens_and_finds_its_planet(version):
    old = bankgen.load(Path(__file__).parents[1] / "data" / f"format-{version}.bank")
    assert (old.version, old.ensemble, old.period_min) == (version, "covering", 0.5)
    found = onboard.search(TIME, noise() - dips(), bank=old).candidates[0]
    assert found.period == pytest.approx(3.3, abs=3 * found.period_err)


def test_format_1_is_still_made_on_request_with_the_same_templates(bank):
    old = bankgen.build(TIME, 0.5, 13, version=1)
    assert (old.version, bank.version) == (1, 2) and bankgen.Bank(old.data) == old
    assert sorted(map(bytes, old.entries(3))) == sorted(map(bytes, bank.entries(3)))
    with pytest.raises(bankgen.GridError, match="from 1 to 3"):
        bankgen.build(TIME, version=4)


def test_every_cut_and_every_changed_byte_is_refused():
    small = bankgen.build(TIME, 3, 4).data
    for at in range(len(small)):
        with pytest.raises(bankgen.BankError, match="truncated"):
            bankgen.Bank(small[:at])
        with pytest.raises(bankgen.BankError):
            bankgen.Bank(small[:at] + bytes([small[at] ^ 1 << at % 8]) + small[at + 1 :])


@pytest.mark.parametrize("change", UNSOUND, ids=str)
def test_a_field_out_of_range_is_refused(bank, change):
    with pytest.raises(bankgen.BankError, match="out of range"):
        bankgen.Bank(edited(bank, **change))


def test_errors_name_the_file_and_the_cause(bank, tmp_path):
    path = tmp_path / "x.bank"
    with pytest.raises(bankgen.BankError, match=r"x\.bank: No such file"):
        bankgen.load(path)
    for data, cause in [
        (b"time,flux", "not a bank"),
        (edited(bank, version=4), "format 4.*Upgrade"),
        (edited(bank, ensemble=9), "ensemble.*Upgrade"),
        (bank.data + b"\n", "damaged"),
    ]:
        path.write_bytes(data)
        with pytest.raises(bankgen.BankError, match=rf"x\.bank: .*{cause}"):
            bankgen.load(path)


def test_a_failed_save_keeps_the_old_file_and_leaves_no_other(bank, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.bank").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"a\.bank"):
        bank.save(tmp_path / "a.bank")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_the_c_array_compiles_to_the_same_bytes(bank, tmp_path):
    main = "#include <stdio.h>\nint main(void) { return !fwrite(rom, rom_size, 1, stdout); }\n"
    (tmp_path / "rom.c").write_text(bank.c_source("rom") + main)
    program = compile_c(tmp_path / "rom", "-Wall", "-Werror", "-pedantic", tmp_path / "rom.c")
    assert subprocess.run([program], capture_output=True, check=True).stdout == bank.data
    with pytest.raises(ValueError, match="identifier"):
        bank.c_source("a b")


def test_quantities_are_read_as_people_write_them():
    assert [parse_bytes(size) for size in (16384, "16KiB", "16 kib", "1.5MB", "1e3")] == [
        16384
    ] * 3 + [1500000, 1000]
    assert [parse_days(text) for text in (2, "2d", "30min", "6 h", "864s")] == pytest.approx(
        [2, 2, 1 / 48, 0.25, 0.01]
    )
    for bad in ("", "KiB", "-1", "12 parsecs", "nan", "1..2"):
        for parse in (parse_bytes, parse_days):
            with pytest.raises(ValueError, match="is not a"):
                parse(bad)
