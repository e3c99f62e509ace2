"""LSS against durand; TIME and the SYNC counter against python canopen."""

import durand
import pytest
from durand.network import NetworkABC
from helpers import canvoy, canvoy_error, record, wait_until

# LSS listens for all of this time at each selection, so it cannot be the usual half minute.
WAIT = ("--timeout", "1s")


class Port(NetworkABC):
    """Puts a durand node on python canopen's connection."""

    def __init__(self, network):
        self.network, self.callbacks = network, {}

    def add_subscription(self, cob_id, callback):
        if cob_id not in self.callbacks:
            self.network.subscribe(cob_id, self.receive)
        self.callbacks[cob_id] = callback

    def remove_subscription(self, cob_id):
        self.callbacks[cob_id] = lambda *_: None

    def receive(self, cob_id, data, _time):
        self.callbacks[cob_id](cob_id, bytes(data))

    def send(self, cob_id, msg):
        self.network.send_message(cob_id, msg)


@pytest.fixture
def lss_device(network):
    def add(node_id, serial):
        node = durand.MinimalNode(Port(network), node_id)
        for sub, value in enumerate([0x1A2, 0x12345678, 3, serial], 1):
            node.object_dictionary.write(0x1018, sub, value)
        return node

    return add


def test_fastscan_finds_and_numbers_two_devices(lss_device):
    first, second = lss_device(0xFF, 0x0EADBEEF), lss_device(0xFF, 0xDEADBEEF)
    known = ("--vendor", "0x1A2", "--product", "0x12345678", "--revision", 3, "--step", "50ms", *WAIT)
    found = canvoy("lss", "scan", *known)["devices"]
    assert [device["serial_number"] for device in found] == [0x0EADBEEF, 0xDEADBEEF]
    canvoy("lss", "assign", "--nodes", "20-21", *known)
    assert (first.node_id, second.node_id) == (20, 21)
    assert canvoy("read", 21, "0x1018:4")["value"] == 0xDEADBEEF


def test_id_and_bit_rate_are_set_and_stored(lss_device):
    node, stored = lss_device(7, 42), []
    assert canvoy("lss", "info", *WAIT)["address"] == "0x1A2:0x12345678:0x3:0x2A"
    assert "does not support" in canvoy_error("lss", "set-bitrate", 500000, "--node", 7, *WAIT)
    node.lss.set_store_configuration_callback(lambda *settings: stored.append(settings))
    node.lss.set_baudrate_change_callback(lambda *_: None)
    canvoy("lss", "set-bitrate", 500000, "--node", 7, *WAIT)
    assert stored == []
    assert canvoy("lss", "set-id", 9, "--node", 7, "--save", *WAIT)["needs_reset"]
    assert stored == [(500000, 9)]
    canvoy("nmt", 7, "reset-comm")
    wait_until(lambda: node.node_id == 9, "the new ID is active")


def test_the_global_switch_is_refused_with_two_devices(lss_device):
    nodes = lss_device(7, 1), lss_device(8, 2)
    assert "several devices" in canvoy_error("lss", "set-id", 9, *WAIT)
    assert [node.nmt.pending_node_id for node in nodes] == [7, 8]


def test_time_from_python_canopen_is_understood(network, master):
    network.time.transmit(1709208000.25)
    assert master.line("event") == "event the network's time is 2024-02-29 12:00:00.250"


def test_the_sync_counter_arrives(network):
    frames = record(network, 0x080)
    canvoy("sync", "--period", "50ms", "--count", 4, "--counter-overflow", 3)
    wait_until(lambda: len(frames) >= 4, "all are recorded")
    assert frames == [b"\1", b"\2", b"\3", b"\1"]
