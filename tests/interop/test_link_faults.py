"""Full queues, odd frames and outages on kernel SocketCAN."""

import binascii
import json
import random
import socket
import struct
import subprocess

import pytest
from helpers import PATIENCE, Process, canvoy, ip, run_canvoy


def download(tmp_path, master_bus, device_bus):
    data = random.Random(64).randbytes(64 << 10)
    (tmp_path / "image").write_bytes(data)
    with Process("canvoy", "sim", "--bootloader", "--bus", device_bus) as simulator:
        assert device_bus in simulator.line()
        canvoy("flash", 1, tmp_path / "image", bus=master_bus)
        held = canvoy("read", 1, "0x1F56:1", "--type", "u32", bus=master_bus)["value"]
        assert held == binascii.crc_hqx(data, 0)


@pytest.fixture
def interface():
    ip("link add faulty0 mtu 72 type vcan")
    ip("link set faulty0 up")
    yield "faulty0"
    ip("link delete faulty0")


def test_64_kb_arrive_through_a_throttled_interface(interface, tmp_path):
    tc = ["tc", "qdisc", "add", "dev", interface, "root", "tbf"]
    subprocess.run([*tc, "rate", "60kbit", "burst", "80", "limit", "160"], check=True)
    download(tmp_path, interface, interface)
    shown = subprocess.check_output(["tc", "-j", "-s", "qdisc", "show", "dev", interface])
    assert json.loads(shown)[0]["drops"] > 0, "no write met ENOBUFS"


def test_64_kb_arrive_through_an_emulated_controller(controllers, tmp_path):
    download(tmp_path, *controllers)


def test_the_bit_rate_of_a_controller_is_known(controllers, tmp_path):
    (tmp_path / "net.toml").write_text("version = 1\n[[node]]\nid = 1\nmandatory = false\ntimeout = '50ms'")
    lines = run_canvoy("--json", "up", tmp_path / "net.toml", "--until-ready", bus=controllers[0])
    assert json.loads(lines.stdout.splitlines()[0])["bitrate"] == 1_000_000


def test_fd_and_error_frames_do_no_harm_and_a_network_outlives_an_outage(interface, tmp_path):
    (tmp_path / "net.toml").write_text("version = 1\n[[node]]\nid = 1\nheartbeat = false\ntimeout = '3s'")

    def event(name):
        while json.loads(up.line())["event"] != name:
            pass

    with (
        Process("canvoy", "sim", "--bus", interface) as simulator,
        socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW) as raw,
    ):
        simulator.line()
        with Process("canvoy", "--json", "up", tmp_path / "net.toml", "--bus", interface) as up:
            event("ready")
            raw.setsockopt(socket.SOL_CAN_RAW, socket.CAN_RAW_FD_FRAMES, 1)
            raw.bind((interface,))
            raw.send(struct.pack("<IB3x64s", 0x701, 12, bytes(12)))
            raw.send(struct.pack("<IB3x8B", 0x2000_0204, 8, 0, 0x20, 0, 0, 0, 0, 128, 0))
            told = json.loads(up.line())
            assert told["event"] == "bus_state" and "128 transmit" in told["message"]

            ip(f"link set {interface} down")
            event("link_down")
            assert simulator.child.wait(PATIENCE) == 1
            ip(f"link set {interface} up")
            with Process("canvoy", "sim", "--bus", interface):
                event("link_up")
                event("configured")
