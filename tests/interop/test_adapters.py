"""The serial CAN protocols against python-can and the kernel, and the list of adapters."""

import json
import os
import select
import socket
import subprocess
import tty

import can
import pytest
from helpers import PATIENCE, Process, canvoy, ip, wait_until

# Identifier, extended, remote, length and data. AA and 55 are USB-CAN-A's marks.
FRAMES = [
    [0x123, False, False, 8, [0x11, 0x22, 0x33, 0x44, 0x55, 0x66, 0x77, 0x88]],
    [0x000, False, False, 0, []],
    [0x7FE, False, False, 4, [0xAA, 0x55, 0xAA, 0xC1]],
    [0x1FFF55AA, True, False, 8, [0x0D, 0x0A, 0x07, 0, 0xFF, 0x74, 0x55, 0x55]],
    [0x12, True, False, 1, [0xEF]],
    [0x701, False, True, 1, []],
    [0x702, False, True, 0, []],
    [0x1234567, True, True, 8, []],
]


class Terminal:
    """The far end of a serial port."""

    def __init__(self) -> None:
        self.far, self.near = os.openpty()
        tty.setraw(self.near)
        self.path = os.ttyname(self.near)

    def read(self, count: int) -> bytes:
        data = b""
        while len(data) < count:
            assert select.select([self.far], [], [], PATIENCE)[0], f"only {data!r} came"
            data += os.read(self.far, count - len(data))
        return data

    def pass_to(self, other: "Terminal") -> None:
        """Moves what has come, as a null-modem cable would."""
        while select.select([self.far], [], [], 0.2)[0]:
            os.write(other.far, os.read(self.far, 1024))


@pytest.fixture
def ports():
    ports = Terminal(), Terminal()
    yield ports
    for port in ports:
        os.close(port.far)
        os.close(port.near)


def exchange(peer, echo, ours, theirs):
    for frame in FRAMES:
        can_id, extended, remote, dlc, data = frame
        kind = {"is_extended_id": extended, "is_remote_frame": remote}
        peer.send(can.Message(arbitration_id=can_id, dlc=dlc, data=data, **kind))
        assert select.select([theirs.far], [], [], PATIENCE)[0]
        theirs.pass_to(ours)
        assert json.loads(echo.line()) == frame
        assert select.select([ours.far], [], [], PATIENCE)[0]
        ours.pass_to(theirs)
        back = peer.recv(PATIENCE)
        found = [back.arbitration_id, back.is_extended_id, back.is_remote_frame, back.dlc]
        assert [*found, list(back.data)] == [can_id + 1, *frame[1:]]


@pytest.mark.parametrize("bitrate", [10_000, 250_000, 1_000_000])
def test_slcan_against_python_can(ports, bitrate):
    ours, theirs = ports
    with (
        can.Bus(theirs.path, "slcan", bitrate=bitrate, sleep_after_open=0) as peer,
        Process("interop-echo", f"slcan:{ours.path}?bitrate={bitrate}") as echo,
    ):
        # python-can adds an empty line, where a CAN FD data rate would go.
        assert ours.read(7) == theirs.read(8).replace(b"\r\r", b"\r")
        exchange(peer, echo, ours, theirs)


@pytest.mark.parametrize("bitrate", [5000, 250_000, 1_000_000])
def test_usbcan_a_against_python_can(ports, bitrate):
    ours, theirs = ports
    with (
        can.Bus(theirs.path, "seeedstudio", bitrate=bitrate) as peer,
        Process("interop-echo", f"usbcan-a:{ours.path}?bitrate={bitrate}") as echo,
    ):
        # python-can turns retransmission off in byte 14, which also counts in the checksum.
        expected = bytearray(theirs.read(20))
        expected[14] -= 1
        expected[19] -= 1
        assert ours.read(20) == expected
        exchange(peer, echo, ours, theirs)


def test_slcan_against_the_kernel(ports):
    ours, theirs = ports
    with subprocess.Popen(["slcand", "-F", "-o", "-s5", theirs.path, "line0"]) as daemon:
        try:
            wait_until(lambda: "line0" in dict(socket.if_nameindex()).values(), "line0 is there")
            ip("link set line0 up")
            with (
                can.Bus("line0", "socketcan") as peer,
                Process("interop-echo", f"slcan:{ours.path}?bitrate=250000") as echo,
            ):
                assert ours.read(7) == theirs.read(7)
                exchange(peer, echo, ours, theirs)
        finally:
            daemon.kill()


def test_interfaces_are_listed_with_a_bus_that_opens(vcan, controllers):
    ip("link set can1 down")
    found = {adapter["name"]: adapter for adapter in canvoy("adapters")["adapters"]}
    states = [(found[name]["state"], found[name]["bitrate"]) for name in ("vcan0", "can0", "can1")]
    assert states == [("up", None), ("up", 1_000_000), ("down", 1_000_000)]
    assert found["can0"]["description"] == "kvaser_pci"
    assert found["/dev/ttyS0"]["buses"] == ["serial:/dev/ttyS0?baud=115200"]
    assert canvoy("scan", "--timeout", "100ms", bus=found["vcan0"]["buses"][0]) == {"nodes": []}
