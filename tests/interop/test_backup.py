"""Backups, as python canopen reads and serves them."""

import canopen
from helpers import DEVICE_EDS, DEVICE_ID, canvoy


def test_python_canopen_opens_the_backup_of_a_drive(tmp_path):
    canvoy("backup", 3, tmp_path / "drive.dcf", bus="sim:welcon?nodes=3")
    objects = canopen.import_od(str(tmp_path / "drive.dcf"))
    assert objects.node_id == 3
    assert objects[0x5000].value == 3
    assert objects[0x688F][1].value == 10_000
    assert objects[0x6040].value is None


def test_a_python_canopen_device_gets_its_values_back(device, tmp_path):
    device.sdo[0x2000].raw = "Tank 1"
    canvoy("--eds", DEVICE_EDS, "backup", DEVICE_ID, tmp_path / "device.dcf")
    device.sdo[0x2000].raw = "changed"
    written = canvoy("restore", DEVICE_ID, tmp_path / "device.dcf")["written"]
    assert [entry["index"] for entry in written] == [0x2000]
    assert device.sdo[0x2000].raw == "Tank 1"


def test_python_canopen_reads_the_text_in_a_backup(device, tmp_path):
    for text in ["a;b #2", '"quoted"', r"C:\new"]:
        device.sdo[0x2000].raw = text
        canvoy("--eds", DEVICE_EDS, "backup", DEVICE_ID, tmp_path / "device.dcf")
        assert canopen.import_od(str(tmp_path / "device.dcf"))[0x2000].value == text
