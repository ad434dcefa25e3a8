"""Real servers from the folder BIN_DIR, and a network to put in front of them."""

import contextlib
import os
import pathlib
import socket
import subprocess
import tempfile
import threading
import time
import unittest

import slotstore

BIN = pathlib.Path(os.environ["BIN_DIR"])
NOTES = slotstore.json_pool("notes")


class ServerTest(unittest.TestCase):
    """Each test has a server, and a world on it with the pool NOTES."""

    keeps_history = False

    def setUp(self):
        self.folder = pathlib.Path(self.enterContext(tempfile.TemporaryDirectory()))
        (self.folder / "secret").write_text("a secret of more than thirty-two bytes")
        history = ["--data-dir", self.folder / "data", "--keep-history", "1h"]
        self.server, self.address = self.start(*(history if self.keeps_history else []))
        self.world = self.enterContext(slotstore.connect(self.address))
        self.world.ensure_pool(NOTES)

    def start(self, *flags):
        server = self.enterContext(subprocess.Popen(
            [BIN / "slotstored", "--listen", "127.0.0.1:0", "--metrics-listen", "127.0.0.1:0",
             "--log-level", "error", "--player-secret-file", self.folder / "secret", *flags],
            stdout=subprocess.PIPE, text=True))
        self.addCleanup(server.kill)
        return server, server.stdout.readline().split()[1].removeprefix("grpc=")

    def link_to(self, address):
        return self.enterContext(contextlib.closing(Link(address)))

    def ctl(self, *words):
        command = [BIN / "slotctl", "--server", self.address, *words]
        return subprocess.check_output(command, text=True).strip()

    def token_of(self, player, seconds=600):
        return self.ctl("token", player, "--secret-file", self.folder / "secret",
                        "--worlds", "default", "--ttl", str(seconds))

    def fails(self, reason, text=""):
        return self.assertRaisesRegex(slotstore.StoreError, f"^{reason}: .*{text}")

    def eventually(self, condition):
        deadline = time.monotonic() + 30
        while not condition():
            self.assertLess(time.monotonic(), deadline, "the condition never held")
            time.sleep(0.01)


class Link:
    """Passes connections on to a server. It holds their bytes back while `flowing` is clear."""

    def __init__(self, target):
        self.flowing = threading.Event()
        self.flowing.set()
        self._target = "127.0.0.1", int(target.split(":")[1])
        self._sockets = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        sockets, self._sockets = self._sockets, []
        for each in sockets:
            with each, contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._sockets.insert(0, self._listener)
        self.cut()
        self.flowing.set()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                ends = [self._listener.accept()[0], socket.create_connection(self._target)]
                self._sockets += ends
                for pair in ends, ends[::-1]:
                    threading.Thread(target=self._pump, args=pair, daemon=True).start()

    def _pump(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                self.flowing.wait()
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)
