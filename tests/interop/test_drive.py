"""The simulated drive in a process of its own, commanded by python canopen and by canvoy."""

import canopen
import pytest
from canopen.objectdictionary import INTEGER8, INTEGER32, UNSIGNED16, UNSIGNED32, ODVariable
from helpers import INTERFACE, PATIENCE, Process, canvoy, wait_until

# From CiA 402, so that python's view of the drive owes nothing to Canvoy's tables.
OBJECTS = {
    0x6040: UNSIGNED16,
    0x6041: UNSIGNED16,
    0x6060: INTEGER8,
    0x6061: INTEGER8,
    0x6064: INTEGER32,
    0x607A: INTEGER32,
    0x6502: UNSIGNED32,
}


@pytest.fixture
def drive(network, simulator):
    dictionary = canopen.ObjectDictionary()
    for index, data_type in OBJECTS.items():
        variable = ODVariable(hex(index), index)
        variable.data_type = data_type
        dictionary.add_object(variable)
    drive = network.add_node(canopen.BaseNode402(1, dictionary))
    drive.sdo.RESPONSE_TIMEOUT = drive.TIMEOUT_SWITCH_OP_MODE = PATIENCE
    drive.TIMEOUT_SWITCH_STATE_SINGLE = drive.TIMEOUT_SWITCH_STATE_FINAL = PATIENCE
    wait_until(lambda: drive.state == "SWITCH ON DISABLED", "the drive has started")
    return drive


def test_python_enables_moves_and_disables_the_drive(drive):
    drive.nmt.state = "OPERATIONAL"
    drive.op_mode = "PROFILED POSITION"
    drive.state = "OPERATION ENABLED"
    assert drive.statusword & 0x6F == 0x27
    assert canvoy("drive", 1, "status")["enabled"] is True

    drive.sdo[0x607A].raw = -3000
    drive.controlword = 0x1F
    wait_until(lambda: drive.statusword & 0x1000, "the set-point is acknowledged")
    drive.controlword = 0x0F
    wait_until(lambda: drive.sdo[0x6064].raw == -3000, "the axis arrives")
    wait_until(lambda: drive.statusword & 0x0400, "the drive reports the target reached")

    drive.state = "SWITCH ON DISABLED"
    assert drive.statusword & 0x4F == 0x40


@pytest.mark.parametrize("options", [[], ["--profile", "welcon"]], ids=["generic", "welcon"])
def test_a_move_ends_at_its_target_with_the_drive_disabled(drive, options):
    assert drive.sdo[0x6064].raw == 0
    result = canvoy(*options, "drive", 1, "move", 20000)
    assert (result["position"], result["enabled"]) == (20000, False)
    assert drive.sdo[0x6064].raw == 20000
    assert drive.state in ("SWITCH ON DISABLED", "READY TO SWITCH ON")


def test_python_sees_the_drive_armed_and_stopped_after_a_kill(network, drive):
    beats = []
    network.subscribe(0x77E, lambda _id, data, _at: beats.append(bytes(data)))
    with Process("canvoy", "--bus", INTERFACE, "drive", 1, "jog", 1, "--for", "1h"):
        wait_until(lambda: len(beats) > 20, "the master's heartbeat comes")
    wait_until(lambda: drive.state != "OPERATION ENABLED", "the drive has reacted")
    assert set(beats) == {b"\x05"}
    assert drive.sdo.upload(0x1016, 1) == bytes([241, 0, 126, 0])
    assert drive.sdo.upload(0x6007, 0) == bytes([3, 0])
