"""The fixtures of every interop test. Each test gets new devices and processes."""

import os
from collections.abc import Iterator

import canopen
import pytest

pytest.register_assert_rewrite("helpers")

from helpers import BUS, DEVICE_EDS, DEVICE_ID, INTERFACE, PATIENCE, Process, ip


def pytest_configure() -> None:
    # The tests make interfaces and enable drives, which must never happen on a real bus.
    if os.environ.get("CANVOY_ISOLATED") != "1":
        raise pytest.UsageError("run these tests with tests/interop/run")


def pytest_sessionfinish(session: pytest.Session) -> None:
    """A skipped test fails the run, since it has shown nothing."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if reporter.stats.get("skipped") and session.exitstatus == pytest.ExitCode.OK:
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def vcan() -> None:
    """vcan0, up. It goes away with the namespace or the guest."""
    ip(f"link add {INTERFACE} up type vcan")


@pytest.fixture
def network(vcan: None) -> Iterator[canopen.Network]:
    """python canopen on vcan0."""
    network = canopen.Network()
    network.NOTIFIER_CYCLE = 0.05
    network.NOTIFIER_SHUTDOWN_TIMEOUT = PATIENCE
    with network.connect(interface="socketcan", channel=INTERFACE):
        yield network


@pytest.fixture
def device(network: canopen.Network) -> canopen.LocalNode:
    """python canopen as the device of device.eds, Pre-operational."""
    device = network.create_node(DEVICE_ID, DEVICE_EDS)
    device.nmt.state = "PRE-OPERATIONAL"
    return device


@pytest.fixture
def master(device: canopen.LocalNode) -> Iterator[Process]:
    """The Canvoy library as that device's master: tests/src/bin/interop-master.rs."""
    with Process("interop-master", BUS, DEVICE_ID) as master:
        master.line("ready")
        yield master
        master.child.stdin.close()
        assert master.child.wait(PATIENCE) == 0


@pytest.fixture
def simulator(vcan: None) -> Iterator[Process]:
    """`canvoy sim` on vcan0, with a drive as node 1."""
    with Process("canvoy", "sim", "--bus", INTERFACE) as simulator:
        assert INTERFACE in simulator.line()
        yield simulator
        simulator.child.terminate()
        assert simulator.child.wait(PATIENCE) == 0


@pytest.fixture
def controllers() -> Iterator[tuple[str, str]]:
    """The guest's two emulated controllers, on one bus at 1 Mbit/s."""
    for name in "can0", "can1":
        ip(f"link set {name} up type can bitrate 1000000")
    yield "can0", "can1"
    for name in "can0", "can1":
        ip(f"link set {name} down")
