"""Tests an example client against a real server.

usage: run.py FOLDER_OF_THE_PROGRAMS Python|TypeScript [UNITTEST ARGUMENTS]
PYTHONPATH must have client/examples/python, and both examples' build.sh must have run.
"""

import hashlib
import json
import random
import signal
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import grpc

from slotstore.v1 import batch_pb2 as batch
from slotstore.v1.store_pb2_grpc import StoreStub
from slotstore.v1.worlds_pb2 import CreateWorldRequest, DropWorldRequest

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parents[2] / "client/examples"
BIN = Path(sys.argv[1])
MAIN, DRIVER = {
    "Python": ([sys.executable, EXAMPLES / "python/main.py"],
               [sys.executable, HERE / "drive_mirror.py"]),
    "TypeScript": (["node", EXAMPLES / "typescript/dist/main.js"],
                   ["node", HERE / "drive_mirror.mjs"]),
}[sys.argv[2]]
WORLD = "test"


def column(values):
    return {"data": b"".join(values), "lengths": [len(value) for value in values]}


def large(seed):
    """Three values of the largest size: together, they travel in fragments."""
    generator = random.Random(seed)
    return [generator.randbytes(1 << 20) for _ in range(3)]


class ServerTest(unittest.TestCase):
    def setUp(self):
        self.data = self.enterContext(tempfile.TemporaryDirectory())
        self.start_server()

    def spawn(self, command):
        process = self.enterContext(subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True))
        self.addCleanup(process.kill)
        return process

    def start_server(self):
        self.server = self.spawn([
            BIN / "slotstored", "--listen", "127.0.0.1:0", "--metrics-listen", "127.0.0.1:0",
            "--data-dir", self.data, "--log-level", "error"])
        self.address = self.server.stdout.readline().split()[1].removeprefix("grpc=")
        self.store = StoreStub(self.enterContext(grpc.insecure_channel(self.address)))


class Example(ServerTest):
    def test_prints_the_expected_lines(self):
        output = subprocess.check_output([*MAIN, self.address], text=True)
        self.assertEqual(output, (HERE / "expected.txt").read_text())


class Mirror(ServerTest):
    def setUp(self):
        super().setUp()
        self.create_world()
        self.driver = self.spawn([*DRIVER, WORLD])
        self.told_address = None

    def create_world(self):
        self.store.CreateWorld(CreateWorldRequest(world=WORLD))
        self.commit({"create_pool": {"name": "low", "type": "bytes", "id": 0}},
                    {"create_pool": {"name": "high", "type": "bytes", "id": 255}})

    def commit(self, *operations):
        reply = self.store.Commit(batch.CommitRequest(world=WORLD, operations=operations))
        self.header = reply.header
        return reply

    def create(self, *values, zone=1, pool="high"):
        reply = self.commit({"create": {
            "pool": pool, "values": column(values), "attributes": {"zone": zone}}})
        return dict(zip(reply.handles, values))

    def update(self, handles, values):
        self.commit({"update": {"targets": {"handles": list(handles)}, "values": column(values)}})
        return dict(zip(handles, values))

    def restart(self, stop_signal):
        self.server.send_signal(stop_signal)
        self.server.wait()
        self.start_server()

    def expect(self, objects, snapshots=1, **order):
        """Has the mirror follow `order` and catch up with the last commit, and checks it."""
        if self.told_address != self.address:
            order["address"] = self.told_address = self.address
        order.update(revision=str(self.header.revision), historyId=str(self.header.history_id))
        print(json.dumps(order), file=self.driver.stdin, flush=True)
        state = json.loads(self.driver.stdout.readline())
        self.assertEqual(state["objects"],
                         {str(h): hashlib.sha256(v).hexdigest() for h, v in objects.items()})
        self.assertEqual(state["snapshots"], snapshots)

    def test_joins_the_fragments_of_a_large_revision(self):
        kept = self.create(*large(1)) | self.create(*large(2))
        self.expect(kept)
        added = self.create(*large(3))
        self.expect(kept | added)
        self.expect(kept | self.update(added, large(4)))

    def test_follows_a_large_reselection(self):
        near, far = self.create(b"near"), self.create(*large(1), zone=2)
        self.expect(near, select=[[[1]]])
        self.expect(far, select=[[[2]]])

    def test_resumes_after_a_crash(self):
        gone, kept = self.create(b"gone"), self.create(b"a", b"b", b"c")
        self.expect(gone | kept)
        self.commit({"destroy": {"handles": list(gone)}})
        self.restart(signal.SIGKILL)
        self.expect(self.update(kept, large(1)))

    def test_resumes_after_a_restart_under_a_new_selection(self):
        near, far = self.create(b"near"), self.create(b"far", zone=2)
        self.expect(near, select=[[[1]]])
        self.restart(signal.SIGTERM)
        self.expect(far | self.create(b"later", zone=2), select=[[[2]]])

    def test_forgets_the_objects_of_another_history(self):
        self.expect(self.create(b"old", b"older"))
        self.store.DropWorld(DropWorldRequest(world=WORLD))
        self.create_world()
        self.expect(self.create(b"new"), snapshots=2, disconnect=True)

    def test_follows_pools_that_leave_are_cleared_or_are_dropped(self):
        low, high = self.create(b"", b"low", pool="low"), self.create(b"high")
        self.expect(low | high)
        self.expect(high, select=[[[], ["high"]]])
        self.expect(low | high, select=[[[7]], [[]]])
        self.commit({"clear_pool": "high"})
        self.expect(low)
        self.commit({"drop_pool": "low"})
        self.expect({})

    def test_catches_up_with_a_write_outside_the_selection(self):
        everywhere = self.create(b"no zone", zone=0)
        self.expect(everywhere, select=[[[1]]])
        self.create(b"far", zone=2)
        self.expect(everywhere)


unittest.main(argv=[sys.argv[0], *sys.argv[3:]])
