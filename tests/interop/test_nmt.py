"""NMT, heartbeats and emergencies between Canvoy and python canopen."""

import canopen
from helpers import canvoy, record, wait_until


def test_nmt_commands_change_the_state(network, device):
    frames = record(network, 0x000)
    for target, command, state in [
        (5, "start", "OPERATIONAL"),
        (5, "stop", "STOPPED"),
        (5, "reset", "INITIALISING"),
        ("all", "preop", "PRE-OPERATIONAL"),
        (5, "reset-comm", "INITIALISING"),
    ]:
        canvoy("nmt", target, command)
        wait_until(lambda: device.nmt.state == state, f"the device is {state}")
    wait_until(lambda: len(frames) >= 5, "all commands are recorded")
    assert [frame.hex() for frame in frames] == ["0105", "0205", "8105", "8000", "8205"]


def test_the_master_follows_boot_up_and_heartbeats(device, master):
    device.nmt.state = "RESET"
    assert master.line("node") == "node 5 booted"
    device.nmt.state = "PRE-OPERATIONAL"
    canvoy("write", 5, "0x1017", 100)
    canvoy("nmt", 5, "start")
    master.line("node 5 state Operational")


def test_the_master_notices_a_heartbeat_cease_and_return(device, master):
    device.nmt.state = "OPERATIONAL"
    device.nmt.start_heartbeat(100)
    assert master.line("node") == "node 5 state Operational"
    master.ask("expect-heartbeat 1000")
    device.nmt.stop_heartbeat()
    assert master.line("node") == "node 5 lost"
    device.nmt.start_heartbeat(100)
    assert master.line("node") == "node 5 returned Operational"


def test_python_follows_the_heartbeat_of_the_master(network, master):
    watcher = network.add_node(126, canopen.ObjectDictionary())
    beats = record(network, 0x77E)
    master.ask("start-heartbeat 126 50")
    wait_until(lambda: len(beats) >= 4, "four heartbeats have come")
    assert beats[:4] == [b"\x05"] * 4
    assert watcher.nmt.state == "OPERATIONAL"


def test_an_emergency_is_decoded_and_cleared(device, master):
    device.emcy.send(0x4210, register=0x09, data=bytes([1, 2, 3, 4, 0xAB]))
    fields, words = master.line("emcy").split(": ", 1)
    assert fields == "emcy 5 4210 Some(09) [01, 02, 03, 04, AB]"
    assert "temperature" in words
    device.emcy.reset(register=0x01)
    assert master.line("cleared") == "cleared 5 remain=true"
    device.emcy.reset()
    assert master.line("cleared") == "cleared 5 remain=false"
