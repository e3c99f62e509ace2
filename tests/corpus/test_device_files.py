"""Vendors' EDS and DCF files, as Canvoy and python canopen read them."""

import csv
import json
import os
import re
import struct
import subprocess
from pathlib import Path
from typing import Any

import canopen
import pytest
from canopen.objectdictionary import ODVariable, datatypes

NODE = 5
FOLDER = Path(os.environ["CANVOY_CORPUS"]) / "eds"
CANVOY = Path(os.environ["CANVOY_PROGRAMS"]) / "canvoy"
with open(FOLDER / "EXPECTED.tsv") as table:
    ROWS = list(csv.DictReader(table, delimiter="\t"))
BITS = {0x02: 8, 0x03: 16, 0x04: 32, 0x10: 24, 0x12: 40, 0x13: 48, 0x14: 56, 0x15: 64}
# Reasons for which an entry is only on one side, by file and index.
ONE_SIDED = {
    ("python-canopen_sample.eds", 0x3003): "an array with no entries, but the keys of a variable",
}

Address = tuple[int, int]


def canvoy(*arguments: object) -> Any:
    command = [CANVOY, "--json", "eds", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def our_entries(path: Path) -> dict[Address, dict[str, Any]]:
    objects = canvoy("show", path, "--node", NODE)["objects"]
    return {(it["index"], entry["sub"]): entry for it in objects for entry in it["entries"]}


def their_entries(path: Path) -> dict[Address, ODVariable]:
    entries = {}
    for index, it in canopen.import_od(str(path), NODE).items():
        members = {0: it} if isinstance(it, ODVariable) else it.subindices
        # Below 0x1000 it makes up an object for each dummy type.
        entries.update({(index, sub): member for sub, member in members.items() if index >= 0x1000})
    return entries


def as_json(value: object) -> object:
    return value.hex().upper() if isinstance(value, bytes) else value


def why_ours_is_right(ours: Any, theirs: Any, raw: str, data_type: int) -> str | None:
    """The reason for a difference in a value, checked against the file's text."""
    if data_type in BITS and raw.lower().startswith("0x") and theirs is not None:
        if ours == theirs - (1 << BITS[data_type]) and ours < 0:
            return "hex is the two's complement of a signed number; theirs is outside the type"
    if theirs is None and re.fullmatch("0[0-7]+", raw) and ours == int(raw, 8):
        return "a leading zero is octal in CiA 306"
    if theirs is None and data_type in datatypes.FLOAT_TYPES and raw.lower().startswith("0x"):
        form = ">f" if data_type == datatypes.REAL32 else ">d"
        if int.from_bytes(struct.pack(form, ours), "big") == int(raw, 16):
            return "hex is the bit pattern of a real"
    if theirs is None and re.fullmatch(r"\d+\.0", raw) and ours == float(raw):
        return "a whole number written with a point"
    if theirs is None and data_type == datatypes.DOMAIN and raw.upper() == f"0X{ours}":
        return "hex pairs after a 0x, which it cannot read"
    if isinstance(theirs, str) and theirs == f'"{ours}"':
        return "the quotes are no part of the string"
    if data_type in (0x0C, 0x0D) and re.fullmatch(r"\d+ \d+", raw):
        days, millis = map(int, raw.split())
        if ours == days << 32 | millis:
            return "a time in days and milliseconds"
    return None


def differences(path: Path, ours: dict[Address, dict[str, Any]]) -> list[str]:
    """Those between `ours` and python canopen's view of `path` that have no known reason."""
    theirs = their_entries(path)
    text = path.read_text()
    compact = re.findall(r"^\[(\w{4})\][^\[]*^CompactSubObj=[1-9]", text, re.MULTILINE)
    compact = {int(index, 16) for index in compact}
    found = []
    for address in sorted(ours.keys() | theirs.keys()):
        index, sub = address
        place = f"{index:04X}sub{sub:X}"
        our, their = ours.get(address), theirs.get(address)
        if index in compact and our and (sub == 0 or their is None):
            # It keeps only the first entry, as the pattern for all, and gives sub-index 0 no value.
            # A compact record, such as a PDO mapping, it leaves empty.
            their = theirs.get((index, 1)) if sub else None
            if their is None:
                assert our["data_type"] == (datatypes.UNSIGNED32 if sub else datatypes.UNSIGNED8)
                continue
        if our is None or their is None:
            if (path.name, index) not in ONE_SIDED:
                found.append(f"{place} is only {'ours' if our else 'theirs'}")
            continue
        # For a type that is not basic it says DOMAIN; we keep the code. Both mean bytes.
        opaque = our["data_type"] > 0x1B and their.data_type == datatypes.DOMAIN
        if our["data_type"] != their.data_type and not opaque:
            found.append(f"{place}: type {our['data_type']}, theirs {their.data_type}")
        for key in ("default", "value"):
            mine, other = our[key], as_json(getattr(their, key))
            raw = getattr(their, f"{key}_raw", "")
            # It does not read [xxxxValue], and takes an empty ParameterValue for an empty string.
            excused = key == "value" and (index in compact or (raw == "" and mine is None))
            if mine != other and not excused:
                if why_ours_is_right(mine, other, raw, our["data_type"]) is None:
                    found.append(f"{place}: {key} `{raw}` is {mine!r}, theirs {other!r}")
    return found


@pytest.mark.parametrize("name", [row["file"] for row in ROWS if row["python_canopen"] == "ok"])
def test_corpus_types_and_values_agree_with_python_canopen(name):
    ours = our_entries(FOLDER / name)
    assert ours
    assert differences(FOLDER / name, ours) == []


@pytest.mark.parametrize("name", [row["file"] for row in ROWS])
def test_python_canopen_reads_the_dcf_that_we_write_of_a_corpus_file(name, tmp_path):
    written = tmp_path / "written.dcf"
    canvoy("convert", FOLDER / name, written, "--node", NODE)
    assert differences(written, our_entries(FOLDER / name)) == []


def test_python_canopen_reads_the_welcon_export(tmp_path):
    written = tmp_path / "welcon.eds"
    canvoy("export", "welcon", "--output", written)
    assert their_entries(written)[0x6040, 0].data_type == datatypes.UNSIGNED16
    assert differences(written, our_entries(written)) == []
