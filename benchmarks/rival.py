"""python canopen as a contender. It prints its wall and CPU seconds for one operation."""

import sys
import time
from collections.abc import Callable

import canopen


def measure(operation: Callable[[], object], count: int) -> None:
    for _ in range(1 + count // 10):
        operation()
    wall, cpu = time.perf_counter(), time.process_time()
    for _ in range(count):
        operation()
    print((time.perf_counter() - wall) / count, (time.process_time() - cpu) / count)


def main(work: str, path: str, count: str) -> None:
    if work == "eds":
        measure(lambda: canopen.import_od(path, 1), int(count))
        return
    network = canopen.Network()
    network.NOTIFIER_CYCLE = 0.05
    with network.connect(interface="slcan", channel=path, bitrate=1_000_000, sleep_after_open=0):
        node = network.add_node(1, canopen.ObjectDictionary())
        node.sdo.RESPONSE_TIMEOUT = 5

        def read() -> None:
            assert node.sdo.upload(0x1000, 0) == b"\x92\x01\x02\x00"

        measure(read, int(count))


if __name__ == "__main__":
    main(*sys.argv[1:])
