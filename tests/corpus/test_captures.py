"""Captures of real buses, as Canvoy, python-can and tshark read them."""

import csv
import gzip
import json
import os
import re
import subprocess
from pathlib import Path
from typing import Any

import can
import pytest

FOLDER = Path(os.environ["CANVOY_CORPUS"]) / "traces"
CANVOY = Path(os.environ["CANVOY_PROGRAMS"]) / "canvoy"
with open(FOLDER / "SOURCES.tsv") as table:
    NAMES = [row["file"] for row in csv.DictReader(table, delimiter="\t")]
MORE = FOLDER.parent / "more-captures"
with open(MORE / "SOURCES.tsv") as table:
    MORE_FRAMES = {row["file"]: int(row["frames"]) for row in csv.DictReader(table, delimiter="\t")}
# Lines with a length code of 10 and 14 bytes, which no CAN frame has.
DAMAGED = {"pcan_v2.1.trc": [21875, 21876, 22571]}
SERVICES = {0: "nmt", 1: "emcy", 2: "time", 11: "sdo", 12: "sdo", 14: "state", 15: "lss"}
FIELDS = ["function_code", "node_id", "nmt_ctrl.node_id", "sdo.main_idx", "sdo.sub_idx", "sdo.abort_code"]


def run(*command: object) -> list[str]:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def decode(path: Path) -> list[dict[str, Any]]:
    *rows, last = map(json.loads, run(CANVOY, "--json", "decode", path))
    assert last["summary"]["frames"] == len(rows)
    assert last["summary"]["unreadable_lines"] == DAMAGED.get(path.name, [])
    return rows


def their_frames(path: Path) -> list[can.Message]:
    """python-can reads TRC. It has no reader for the other two forms."""
    if path.name.startswith("pcan"):
        frames = list(can.TRCReader(path))
        sound = [frame for frame in frames if frame.dlc <= 8]
        assert len(frames) - len(sound) == len(DAMAGED.get(path.name, []))
        return sound
    screen, minimon = r"can0 +(\w+) +\[\d\](.*)", r'"[\d:.]+";"(\w+)";"Std";".*";"(.*)"'
    frames = []
    for number, data in re.findall(screen if path.suffix == ".txt" else minimon, path.read_text()):
        remote = "Remote" in data
        rest = {"dlc": int(data.split()[-1])} if remote else {"data": bytes.fromhex(data)}
        frames.append(
            can.Message(arbitration_id=int(number, 16), is_extended_id=False, is_remote_frame=remote, **rest)
        )
    return frames


def spell(frame: can.Message) -> str:
    data = f"R{frame.dlc}" if frame.is_remote_frame else frame.data.hex().upper()
    return f"{frame.arbitration_id:0{8 if frame.is_extended_id or frame.arbitration_id > 0x7FF else 3}X}#{data}"


@pytest.mark.parametrize("name", NAMES)
def test_frames_are_those_of_python_can_in_and_out(name, tmp_path):
    frames = their_frames(FOLDER / name)
    expected = list(map(spell, frames))
    assert expected and [row["frame"] for row in decode(FOLDER / name)] == expected
    with can.ASCWriter(tmp_path / "theirs.asc") as writer:
        for frame in frames:
            writer.on_message_received(frame)
    assert [row["frame"] for row in decode(tmp_path / "theirs.asc")] == expected
    run(CANVOY, "decode", FOLDER / name, "--output", tmp_path / "ours.log")
    assert list(map(spell, can.CanutilsLogReader(tmp_path / "ours.log"))) == expected


@pytest.mark.parametrize("name", NAMES)
def test_meanings_agree_with_tshark(name, tmp_path):
    rows, pcap = decode(FOLDER / name), tmp_path / "ours.pcap"
    run(CANVOY, "decode", FOLDER / name, "--output", pcap)
    fields = ["-ecan.id", "-ecan.flags.rtr", *(f"-ecanopen.{field}" for field in FIELDS)]
    lines = run("tshark", "-r", pcap, "-d", "can.subdissector,canopen", "-Tfields", *fields)
    compared = objects = aborts = 0
    for row, line in zip(rows, lines, strict=True):
        number, remote, *cells = line.split("\t")
        code, node, target, index, sub, abort = (int(it, 0) if it else None for it in cells)
        assert int(number, 0) == int(row["frame"].split("#")[0], 16)
        assert (remote in ("1", "True")) == ("#R" in row["frame"])
        if code is None:
            assert "#R" in row["frame"], row
            continue
        service = "sync" if (code, node) == (1, 0) else SERVICES.get(code, "pdo")
        if code == 2 and node or code == 15 and node not in (0x64, 0x65):
            # tshark goes by the function code alone; these are neither TIME nor LSS.
            assert row["service"] == "other", row
            continue
        ours = "state" if row["service"] in ("heartbeat", "guarding") else row["service"]
        assert (ours, row["node"]) == (service, (target if code == 0 else node) or None), row
        assert row["abort_code"] == abort, row
        if index is not None:
            assert (row["index"], row["sub"]) == (index, sub), row
        compared, objects, aborts = compared + 1, objects + (index is not None), aborts + (abort is not None)
    assert compared
    print(f"{name}: {len(rows)} frames, {compared} compared, {objects} objects, {aborts} aborts")


@pytest.mark.parametrize("name", MORE_FRAMES)
def test_further_formats_have_the_frames_that_others_read(name):
    path = MORE / name
    ours = [row["frame"] for row in decode(path)]
    if name == "busmaster.log":
        # Both files have the same frames, so tshark vouches for the other one too.
        assert ours == [row["frame"] for row in decode(MORE / "savvycan.csv")]
        lines = run("tshark", "-r", path, "-Tfields", "-ecan.id", "-edata.data")
        theirs = [f"{int(number, 0):03X}#{data.upper()}" for number, data in (it.split("\t") for it in lines)]
    elif name == "savvycan.csv":
        rows = csv.DictReader(path.read_text().splitlines())
        theirs = [f"{int(it['ID'], 16):03X}#" + "".join(it[f"D{at + 1}"] for at in range(int(it["LEN"]))) for it in rows]
    else:
        theirs = list(map(spell, can.LogReader(path)))
    assert (ours, len(ours)) == (theirs, MORE_FRAMES[name])


@pytest.mark.parametrize("name", NAMES)
def test_binary_files_of_python_can_and_wireshark_give_the_same_frames(name, tmp_path):
    frames, pcap = their_frames(FOLDER / name), tmp_path / "ours.pcap"
    expected = list(map(spell, frames))
    for level in (0, 6):
        with can.BLFWriter(tmp_path / "theirs.blf", compression_level=level) as writer:
            for frame in frames:
                writer.on_message_received(frame)
        assert [row["frame"] for row in decode(tmp_path / "theirs.blf")] == expected
    run(CANVOY, "decode", FOLDER / name, "--output", pcap)
    times = [row["time_us"] or 0 for row in decode(FOLDER / name)]
    for form in ("pcap", "nsecpcap", "pcapng"):
        theirs = tmp_path / form
        run("editcap", "-F", form, pcap, theirs)
        if form == "pcapng":
            theirs.write_bytes(gzip.compress(theirs.read_bytes()))
        assert [(row["time_us"], row["frame"]) for row in decode(theirs)] == list(zip(times, expected))
