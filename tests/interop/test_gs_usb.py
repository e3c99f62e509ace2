"""An emulated adapter on a real USB stack, under the kernel's driver and under ours."""

import subprocess
from pathlib import Path

import pytest
from gs_usb_gadget import SERIAL, Gadget
from helpers import INTERFACE, PATIENCE, canvoy, canvoy_error, ip, program, run_canvoy, wait_until

DRIVER = Path("/sys/bus/usb/drivers/gs_usb")
BUS = f"gs_usb:{SERIAL}"


def kernel_interfaces():
    return sorted(path.name for path in DRIVER.glob("*:1.0/net/*"))


@pytest.fixture(scope="session")
def gadget(vcan):
    return Gadget(INTERFACE)


@pytest.fixture
def held(gadget):
    gadget.noisy = False
    gadget.plug(True)
    wait_until(lambda: len(kernel_interfaces()) == 2, "the kernel's driver accepts the adapter")
    yield gadget
    gadget.plug(False)
    wait_until(lambda: not list(Path("/sys/bus/usb/devices").glob("1-1")), "the adapter is gone")


@pytest.fixture
def adapter(held):
    (DRIVER / "unbind").write_text(next(DRIVER.glob("*:1.0")).name)
    held.noisy = True
    return held


def test_the_kernel_drives_the_adapter_and_we_name_its_interface(held, simulator):
    first, second = kernel_interfaces()
    ip(f"link set {first} up type can bitrate 125000")
    assert canvoy("read", 1, "0x6064", "--type", "i32", bus=first)["value"] == 0
    assert held.bitrate == 125000
    assert f"use --bus {first}" in canvoy_error("scan", bus="gs_usb:")
    assert f"use --bus {second}" in canvoy_error("scan", bus="gs_usb:?channel=1")


def test_our_driver_carries_a_move(adapter, simulator):
    result = canvoy("drive", 1, "move", 20000, bus=f"{BUS}?bitrate=500k")
    assert (result["position"], result["enabled"]) == (20000, False)
    assert canvoy("read", 1, "0x6064", "--type", "i32")["value"] == 20000
    assert (adapter.bitrate, adapter.flags, adapter.started) == (500000, 0, False)


def test_what_the_adapter_cannot_do_is_refused(adapter):
    assert f"try one of: {BUS}" in canvoy_error("scan", bus="gs_usb:OTHER")
    assert "no channel 2" in canvoy_error("scan", bus=f"{BUS}?channel=2")
    assert "cannot make 987000 bit/s" in canvoy_error("scan", bus=f"{BUS}?bitrate=987k")
    assert "could not send" in canvoy_error("read", 1, "0x1000", bus=f"{BUS}?channel=1")
    assert not adapter.started


def test_listening_only_reaches_the_adapter(adapter):
    run_canvoy("read", 1, "0x1000", bus=f"{BUS}?listen_only=true", status=2)
    assert adapter.flags == 1


def test_unplugging_fails_a_waiting_request(adapter):
    command = [program("canvoy"), "--bus", BUS, "--timeout", "50s", "read", "9", "0x1000"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        wait_until(lambda: adapter.started, "the channel starts")
        assert "in use" in canvoy_error("scan", bus=BUS)
        adapter.plug(False)
        assert "disconnected" in child.communicate(timeout=PATIENCE)[1]
    assert child.returncode == 1


def test_the_adapter_is_listed_and_left_alone(adapter):
    (found,) = [it for it in canvoy("adapters")["adapters"] if it["kind"] == "usb"]
    assert found["buses"] == [f"{BUS}?bitrate=250000"]
    assert not adapter.started
