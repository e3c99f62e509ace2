"""Puts a durand node on python canopen's connection."""

from collections.abc import Callable

import canopen
from durand.network import NetworkABC

Callback = Callable[[int, bytes], None]


class Port(NetworkABC):
    def __init__(self, network: canopen.Network) -> None:
        self.network = network
        self.callbacks: dict[int, Callback] = {}

    def add_subscription(self, cob_id: int, callback: Callback) -> None:
        if cob_id not in self.callbacks:
            self.network.subscribe(cob_id, self.receive)
        self.callbacks[cob_id] = callback

    def remove_subscription(self, cob_id: int) -> None:
        self.callbacks[cob_id] = lambda *_: None

    def receive(self, cob_id: int, data: bytearray, _time: float) -> None:
        self.callbacks[cob_id](cob_id, bytes(data))

    def send(self, cob_id: int, msg: bytes) -> None:
        self.network.send_message(cob_id, msg)
