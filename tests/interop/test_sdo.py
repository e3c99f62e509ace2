"""The canvoy program against python canopen's SDO server."""

import pytest
from helpers import DEVICE_EDS, canvoy, canvoy_error


def test_scan_finds_and_identifies_every_node(network, device):
    network.create_node(127, DEVICE_EDS)
    # A scan always waits out its timeout.
    nodes = canvoy("scan", "--timeout", "5s")["nodes"]
    assert [node["node"] for node in nodes] == [5, 127]
    expected = {
        "device_type": 0x00030191,
        "device_profile": 401,
        "name": "Canvoy interop device",
        "vendor_id": 0x0A0B0C0D,
        "product_code": 0x1234,
        "revision": 0x00010002,
        "serial_number": 0x89ABCDEF,
        "hardware_version": None,
        "software_version": "1.2",
    }
    for node in nodes:
        assert {key: node[key] for key in expected} == expected


def test_standard_objects_need_no_type(device):
    assert canvoy("read", 5, "0x1018:4")["value"] == 0x89ABCDEF
    assert canvoy("read", 5, "0x1008")["value"] == "Canvoy interop device"


@pytest.mark.parametrize(
    ("index", "kind", "value"),
    [(0x2001, "u16", 0xBEEF), (0x2002, "i32", -123456), (0x2003, "f32", -1.5), (0x2004, "u64", 2**64 - 2)],
)
def test_numbers_go_both_ways(device, index, kind, value):
    canvoy("write", 5, hex(index), value, "--type", kind)
    assert device.sdo[index].raw == value
    assert canvoy("read", 5, hex(index), "--type", kind)["value"] == value


# The last expedited size, the first segmented one, either side of a full segment, and many.
@pytest.mark.parametrize("length", [4, 5, 7, 8, 1000])
def test_strings_go_both_ways(device, length):
    text = "".join(f"{number}," for number in range(length))[:length]
    canvoy("write", 5, "0x2000", text, "--type", "str")
    assert device.get_data(0x2000, 0) == text.encode()
    device.sdo[0x2000].raw = text[::-1]
    assert canvoy("read", 5, "0x2000", "--type", "str")["value"] == text[::-1]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("read 5 0x2FFF", "the object does not exist (0x06020000)"),
        ("read 5 0x1018:9", "the sub-index does not exist (0x06090011)"),
        ("read 5 0x2005", "the object is write-only (0x06010001)"),
        ("write 5 0x1008 a-segmented-name --type str", "the object is read-only (0x06010002)"),
        ("write 5 0x2001 1 --type u32", "(0x06070010)"),
    ],
)
def test_an_abort_names_the_node_the_object_and_the_cause(device, command, cause):
    message = canvoy_error(*command.split())
    assert "node 5" in message
    assert command.split()[2][:6] in message
    assert cause in message
