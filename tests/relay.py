"""A TCP relay on loopback, which breaks connections when chosen bytes pass through it."""

import contextlib
import socket
import threading
from dataclasses import dataclass


@dataclass
class Fault:
    """What happens in place of the `number`th message that holds `marker`, and of `repeats` more."""

    marker: bytes
    #: "drop" closes that connection and "drop all" every one. "swallow" keeps it open, and passes no more.
    action: str = "drop"
    number: int = 1
    repeats: float = 0
    seen: int = 0

    def strikes(self, data):
        self.seen += (found := self.marker in data)
        return found and self.number <= self.seen <= self.number + self.repeats


class Relay:
    def __init__(self, address, *faults):
        self._port, self._faults, self._sockets = int(address.rpartition(":")[2]), faults, []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._open, self._threads = True, []
        self._listener.settimeout(0.1)
        self._start(self._accept)

    def _start(self, function, *arguments):
        self._threads.append(threading.Thread(target=function, args=arguments, daemon=True))
        self._threads[-1].start()

    def _accept(self):
        while self._open:
            with contextlib.suppress(OSError):
                self._sockets.append(near := self._listener.accept()[0])
                self._sockets.append(far := socket.create_connection(("127.0.0.1", self._port)))
                self._start(self._copy, near, far)
                self._start(self._copy, far, near)

    def _copy(self, source, sink):
        action = None
        with contextlib.suppress(OSError):
            while action in (None, "swallow") and (data := source.recv(2**20)):
                action = action or next((each.action for each in self._faults if each.strikes(data)), None)
                if action is None:
                    sink.sendall(data)
        self._break(self._sockets if action == "drop all" else [source, sink])

    def _break(self, sockets):
        for each in list(sockets):
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        self._open = False
        self._threads[0].join(10)
        self._break(self._sockets)
        for each in self._threads:
            each.join(10)
        for each in (self._listener, *self._sockets):
            each.close()
        assert kind or all(each.seen >= each.number for each in self._faults), "a fault never struck"
