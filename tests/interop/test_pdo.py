"""PDO mapping and traffic between Canvoy and python canopen."""

import pytest
from helpers import canvoy, record, wait_until


def layout(pdo):
    return [(variable.index, variable.length) for variable in pdo]


def test_the_mappings_of_the_eds_are_read(device):
    shown = {
        pdo["pdo"]: (pdo["can_id"], pdo["enabled"], [(it["index"], it["bits"]) for it in pdo["mapping"]])
        for pdo in canvoy("pdo", 5)["pdos"]
    }
    assert shown == {
        "rx1": (0x205, True, [(0x2001, 16)]),
        "tx1": (0x185, True, [(0x2001, 16), (0x2002, 32)]),
    }


@pytest.mark.parametrize("can_id", [0x185, 0x1A1, 0x1234567], ids=hex)
def test_a_remapped_transmit_pdo_is_received(device, master, can_id):
    canvoy("pdo", 5, "map", "tx1", "0x2002", "0x2001", "--can-id", hex(can_id), "--event-timer", "250ms")
    pdo = device.tpdo[1]
    pdo.read()
    assert layout(pdo) == [(0x2002, 32), (0x2001, 16)]
    assert (pdo.cob_id, pdo.enabled, pdo.event_timer) == (can_id, True, 250)

    master.ask("read-pdo tx1")
    for level, offset in [(0xBEEF, -123456), (1, 2**31 - 1)]:
        pdo["Level"].raw, pdo["Offset"].raw = level, offset
        pdo.transmit()
        assert master.line("pdo") == f"pdo tx1 level=Some({level}) offset=Some({offset})"


def test_a_remapped_receive_pdo_is_sent(device, master):
    canvoy("pdo", 5, "map", "rx1", "0x2002", "0x2001")
    pdo = device.rpdo[1]
    pdo.read()
    master.ask("read-pdo rx1")
    master.ask("send-pdo rx1 48879 -2")
    wait_until(lambda: pdo.timestamp is not None, "the PDO arrives")
    assert pdo.data == bytes.fromhex("FEFFFFFF EFBE")
    assert (pdo["Level"].raw, pdo["Offset"].raw) == (48879, -2)


def test_each_sync_brings_a_synchronous_pdo(network, device, master):
    canvoy("pdo", 5, "map", "tx1", "0x2001", "--transmission", "sync")
    pdo = device.tpdo[1]
    pdo.read()
    assert pdo.trans_type == 1
    master.ask("read-pdo tx1")
    syncs = record(network, 0x080)

    # A LocalNode leaves acting on SYNC to its application.
    def answer(*_):
        pdo["Level"].raw = len(syncs)
        pdo.transmit()

    network.subscribe(0x080, answer)
    assert canvoy("sync", "--period", "50ms", "--count", 5)["sent"] == 5
    for count in range(1, 6):
        assert master.line("pdo") == f"pdo tx1 level=Some({count}) offset=None"
    assert syncs == [b""] * 5
