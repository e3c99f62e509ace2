"""Block transfer: against durand's server, and python canopen's client against the simulator."""

import binascii
import random

import durand
import pytest
from durand.datatypes import DatatypeEnum
from durand_port import Port
from helpers import DEVICE_ID, INTERFACE, PATIENCE, Process, canvoy, canvoy_error, record, wait_until


@pytest.fixture
def objects(network):
    node = durand.MinimalNode(Port(network), 9)
    node.object_dictionary[0x2000] = durand.Variable(DatatypeEnum.DOMAIN, "rw", b"")
    return node.object_dictionary


@pytest.mark.parametrize("size", [1, 888, 890, 4000])
def test_blocks_go_both_ways_with_durand(network, objects, tmp_path, size):
    data, requests = random.Random(size).randbytes(size), record(network, 0x609)
    (tmp_path / "in").write_bytes(data)
    canvoy("write", 9, "0x2000", "--block", "--input", tmp_path / "in")
    assert bytes(objects.read(0x2000, 0)) == data
    canvoy("read", 9, "0x2000", "--block", "--output", tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == data
    wait_until(lambda: requests[-1][0] == 0xA1, "the block read is confirmed")
    assert requests[0][0] == 0xC6


def test_data_that_the_server_calls_padding_is_an_error(objects, tmp_path):
    # durand 0.5.0 says that a full last segment has seven bytes of padding.
    objects.write(0x2000, 0, bytes(range(14)))
    error = canvoy_error("read", 9, "0x2000", "--block", "--output", tmp_path / "out")
    assert "announced 14 bytes and sent 7" in error
    assert not (tmp_path / "out").exists()


def test_a_server_without_blocks_gets_plain_transfers(device):
    canvoy("write", DEVICE_ID, "0x1017", 12345, "--block")
    assert device.sdo[0x1017].raw == 12345
    assert canvoy("read", DEVICE_ID, "0x1017", "--block")["value"] == 12345


def test_python_canopen_moves_blocks_to_and_from_the_simulator(network):
    data = random.Random(1).randbytes(2000)
    with Process("canvoy", "sim", "--bootloader", "--bus", INTERFACE) as simulator:
        assert INTERFACE in simulator.line()
        sdo = network.add_node(1).sdo
        sdo.RESPONSE_TIMEOUT = PATIENCE
        sdo.download(0x1F51, 1, b"\x00")
        sdo.download(0x1F51, 1, b"\x03")
        wait_until(lambda: not any(sdo.upload(0x1F57, 1)), "the flash is erased")
        with sdo.open(0x1F50, 1, "wb", size=len(data), block_transfer=True) as stream:
            stream.write(data)
        with sdo.open(0x1F50, 1, "rb", block_transfer=True) as stream:
            assert stream.read() == data
        assert int.from_bytes(sdo.upload(0x1F56, 1), "little") == binascii.crc_hqx(data, 0)
