"""Running the programs under test, and waiting for things to happen."""

import json
import os
import queue
import subprocess
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import canopen

# Seconds. Only a failing test waits this long; the guest on a loaded machine can be very slow.
PATIENCE = 60
INTERFACE = "vcan0"
BUS = f"socketcan:{INTERFACE}"
DEVICE_ID = 5
DEVICE_EDS = str(Path(__file__).with_name("device.eds"))


def program(name: str) -> str:
    return str(Path(os.environ["CANVOY_PROGRAMS"], name))


def ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True, timeout=PATIENCE)


def run_canvoy(*words: object, bus: str = BUS, status: int = 0) -> subprocess.CompletedProcess[str]:
    """Runs `canvoy` to its end, and checks its exit status."""
    command = [program("canvoy"), "--bus", bus, *map(str, words)]
    if "--timeout" not in command:
        command += ["--timeout", f"{PATIENCE // 2}s"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=2 * PATIENCE)
    assert done.returncode == status, f"{command}\n{done.stdout}{done.stderr}"
    return done


def canvoy(*words: object, bus: str = BUS) -> Any:
    """The JSON result of a command that must succeed."""
    return json.loads(run_canvoy("--json", *words, bus=bus).stdout)


def canvoy_error(*words: object, bus: str = BUS) -> str:
    """The message of a command that must fail."""
    return run_canvoy(*words, bus=bus, status=1).stderr


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, f"waited in vain until {what}"
        time.sleep(0.02)


def record(network: canopen.Network, can_id: int) -> list[bytes]:
    """A list that grows by the data of each frame that others send with this identifier."""
    frames: list[bytes] = []
    network.subscribe(can_id, lambda _id, data, _time: frames.append(bytes(data)))
    return frames


class Process:
    """A program in the background, read line by line. Leaving `with` kills it."""

    def __init__(self, name: str, *words: object) -> None:
        self.child = subprocess.Popen(
            [program(name), *map(str, words)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self._lines: queue.Queue[str | None] = queue.Queue()
        self._unclaimed: list[str] = []
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self) -> "Process":
        return self

    def __exit__(self, *_: object) -> None:
        with self.child:
            self.child.kill()
            self._reader.join(PATIENCE)

    def _read(self) -> None:
        for line in self.child.stdout:
            self._lines.put(line.rstrip("\n"))
        self._lines.put(None)

    def line(self, start: str | tuple[str, ...] = "") -> str:
        """Takes the oldest line that starts so. Other lines stay for later calls."""
        deadline = time.monotonic() + PATIENCE
        while True:
            for line in self._unclaimed:
                if line.startswith(start):
                    self._unclaimed.remove(line)
                    return line
            try:
                line = self._lines.get(timeout=max(0, deadline - time.monotonic()))
            except queue.Empty:
                line = None
            assert line is not None, f"no line starts with {start!r}; others: {self._unclaimed}"
            self._unclaimed.append(line)

    def ask(self, command: str) -> None:
        """Has `interop-master` carry out a command."""
        print(command, file=self.child.stdin, flush=True)
        assert self.line(("ok", "failed")) == "ok"
