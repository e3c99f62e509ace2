"""A two-channel gs_usb adapter on the guest's dummy USB controller. Channel 0 is wired to vcan0.

When it is `noisy`, a CAN FD frame, an error frame and a frame of the other channel go ahead
of the first frame that it receives after each start. Nothing acknowledges on channel 1.
"""

import contextlib
import os
import queue
import socket
import struct
import subprocess
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

SERIAL = "CAFE0001"
CLOCK = 48_000_000
RECEIVED = 0xFFFFFFFF
HOST_FRAME = struct.Struct("<IIBBBx8s")
CAN_FRAME = struct.Struct("<IB3x8s")
BITTIMING, MODE, BT_CONST, DEVICE_CONFIG = 1, 2, 4, 5
ANSWERS = {
    BT_CONST: struct.pack("<10I", 1, CLOCK, 1, 16, 1, 8, 4, 1, 1024, 1),
    DEVICE_CONFIG: struct.pack("<3xBII", 1, 2, 1),
}
SETUP_EVENT = 4
GADGET = Path("/sys/kernel/config/usb_gadget/gs_usb")


def descriptors() -> bytes:
    """FunctionFS's second format, for full and high speed: an interface and two bulk endpoints."""
    body = struct.pack("<3I", 3, 3, 3)
    for size in (64, 512):
        body += bytes([9, 4, 0, 0, 2, 0xFF, 0xFF, 0xFF, 0])
        for address in (0x81, 0x02):
            body += struct.pack("<4BHB", 7, 5, address, 2, size, 0)
    return struct.pack("<2I", 3, 8 + len(body)) + body


class Gadget:
    """It lasts as long as the guest does."""

    def __init__(self, interface: str) -> None:
        self.bitrate = 0.0
        self.flags = 0
        self.started = False
        self.noisy = False
        self._noise_due = False
        self._to_host: queue.Queue[bytes] = queue.Queue()
        self._can = socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW)
        self._can.bind((interface,))
        for folder in ("strings/0x409", "configs/c.1", "functions/ffs.gs_usb"):
            (GADGET / folder).mkdir(parents=True)
        (GADGET / "idVendor").write_text("0x1d50")
        (GADGET / "idProduct").write_text("0x606f")
        (GADGET / "strings/0x409/serialnumber").write_text(SERIAL)
        (GADGET / "configs/c.1/ffs.gs_usb").symlink_to(GADGET / "functions/ffs.gs_usb")
        files = tempfile.mkdtemp()
        subprocess.run(["mount", "-t", "functionfs", "gs_usb", files], check=True)
        self._control = os.open(f"{files}/ep0", os.O_RDWR)
        os.write(self._control, descriptors())
        os.write(self._control, struct.pack("<4I", 2, 16, 0, 0))
        self._in, self._out = (os.open(f"{files}/ep{n}", os.O_RDWR) for n in (1, 2))
        for step in (self._answer, self._transmit, self._receive, self._hand_over):
            threading.Thread(target=self._repeat, args=[step], daemon=True).start()

    def plug(self, plugged: bool) -> None:
        if bool((GADGET / "UDC").read_text().strip()) != plugged:
            self.started = False
            (GADGET / "UDC").write_text("dummy_udc.0" if plugged else "\n")

    @staticmethod
    def _repeat(step: Callable[[], None]) -> None:
        while True:
            # Unplugging fails the transfers under way.
            with contextlib.suppress(OSError):
                step()

    def _answer(self) -> None:
        kind, request, _, _, length, event = struct.unpack("<BBHHHB3x", os.read(self._control, 12))
        if event != SETUP_EVENT:
            return
        if kind & 0x80:
            os.write(self._control, ANSWERS[request][:length])
            return
        data = os.read(self._control, length)
        if request == BITTIMING:
            propagation, phase1, phase2, _, prescaler = struct.unpack("<5I", data)
            self.bitrate = CLOCK / prescaler / (1 + propagation + phase1 + phase2)
        elif request == MODE:
            mode, flags = struct.unpack("<2I", data)
            self.started = self._noise_due = mode == 1
            self.flags = flags if self.started else self.flags

    def _transmit(self) -> None:
        message = os.read(self._out, 512)
        _, can_id, dlc, channel, _, data = HOST_FRAME.unpack(message)
        if channel == 0:
            self._to_host.put(message)
            self._can.send(CAN_FRAME.pack(can_id, dlc, data))

    def _receive(self) -> None:
        can_id, dlc, data = CAN_FRAME.unpack(self._can.recv(CAN_FRAME.size))
        if not self.started:
            return
        if self._noise_due and self.noisy:
            self._noise_due = False
            abort = b"\x80" + data[1:4] + b"\0\0\0\x08"
            self._to_host.put(HOST_FRAME.pack(RECEIVED, can_id, 8, 0, 2, abort) + bytes(56))
            self._to_host.put(HOST_FRAME.pack(RECEIVED, 0x20000004, 8, 0, 0, b"\0\x04"))
            self._to_host.put(HOST_FRAME.pack(RECEIVED, can_id, 8, 1, 0, abort))
        self._to_host.put(HOST_FRAME.pack(RECEIVED, can_id, dlc, 0, 0, data))

    def _hand_over(self) -> None:
        os.write(self._in, self._to_host.get())
