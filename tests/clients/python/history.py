"""Reading, replaying and bringing back a world's past. library_test.py runs these."""

import concurrent.futures
import datetime
import math

import grpc

import slotstore
from slotstore import Batch, Named, Query, Replay
from slotstore.v1 import batch_pb2, watch_pb2

from servers import NOTES, ServerTest

UNITS = slotstore.record_pool("units", "x:f32,hp:i32=100")


class History(ServerTest):
    keeps_history = True

    def setUp(self):
        super().setUp()
        self.world.ensure_pool(UNITS)
        self.orc = self.world.create(UNITS, {"hp": 30}, name="orc")
        self.born = self.world.revision()

    def fight(self):
        for _ in range(2):
            self.world.add(self.orc, "/hp", -10)
        return self.world.destroy(self.orc).revision

    def test_reads_digests_saves_and_copies_as_of_a_revision_or_a_time(self):
        world, digest = self.world, self.world.digest()
        time = world.history.describe().latest.time
        now = datetime.datetime.now
        self.eventually(lambda: now(datetime.UTC) > time + datetime.timedelta(milliseconds=2))
        self.fight()
        world.drop_pool(UNITS)
        for at in self.born, time:
            self.assertEqual(world.revision(at=at), self.born)
            self.assertEqual(world.get(UNITS, Named("orc"), at=at).value["hp"], 30)
            self.assertEqual([each.handle for each in world.query(UNITS, at=at)], [self.orc])
            self.assertEqual(world.count(UNITS, at=at), 1)
            self.assertEqual(world.rank(UNITS, self.orc, Query(order_by="hp"), at=at).rank, 1)
            self.assertEqual([each.name for each in world.list_pools(at=at)], ["notes", "units"])
            self.assertEqual(world.digest(at=at), digest)
        self.assertEqual(world.save(self.folder / "save", at=self.born), self.born)
        self.assertEqual(world.copy_to("copy", at=self.born).objects, 1)
        with slotstore.connect(self.address, world="copy") as copy:
            self.assertEqual(copy.digest(), digest)
        world.create_world("empty")
        with self.fails("WORLD_EXISTS"):
            world.copy_to("empty")
        with self.fails("HISTORY_UNAVAILABLE"):
            world.count(NOTES, at=datetime.datetime(2001, 1, 1))

    def test_tells_what_became_of_an_object(self):
        died = self.fight()
        changes = list(self.world.history.changes(self.orc))
        self.assertEqual([(each.kind, each.value["hp"]) for each in changes],
                         [("created", 30), ("updated", 20), ("updated", 10), ("destroyed", 10)])
        self.assertEqual((changes[-1].revision.number, changes[-1].cause), (died, ""))
        named = self.world.history.changes(Named("orc"), since=died - 1)
        self.assertEqual([each.kind for each in named], ["existed", "destroyed"])
        note = self.world.create(NOTES, [1], attributes=slotstore.Attributes(ttl_seconds=0.01))
        self.eventually(lambda: self.world.count(NOTES) == 0)
        *_, end = self.world.history.changes(note)
        self.assertEqual((end.cause, end.revision.author.server, end.value), ("expiry", True, [1]))

    def test_lists_and_compares_revisions_over_several_pages(self):
        history, batch = self.world.history, Batch()
        for n in range(1100):
            self.world.submit(Batch().add(self.orc, "/hp", 1))
            batch.create(NOTES, n)
        last = self.world.commit(batch).revision
        kept = history.describe()
        self.assertEqual((kept.latest.number, kept.keep_seconds), (last, 3600))
        listed = list(history.revisions(after=self.born))
        self.assertEqual([each.revision.number - self.born for each in listed], [*range(1, 1102)])
        self.assertEqual((listed[0].updated, listed[-1].created), (1, 1100))
        self.assertEqual(len(list(history.changes(self.orc))), 1101)
        self.assertEqual(len(history.diff(self.born).objects), 1101)
        (orc,) = history.diff(self.born, self.born + 5, pool=UNITS).objects
        self.assertEqual((orc.handle, orc.fields), (self.orc, {"hp": ("30", "35")}))
        self.assertEqual(history.diff(0, 1).pools, {"notes": (None, "json")})

    def test_restores_an_object_and_rewinds_the_world(self):
        self.fight()
        again = self.world.history.restore([Named("orc")], self.born).handles[self.orc]
        self.assertNotEqual(again, self.orc)
        self.assertEqual(self.world.get(UNITS, again).value["hp"], 30)
        self.world.history.rewind(self.born + 1)
        self.assertEqual(self.world.get(UNITS, self.orc).value["hp"], 20)
        with self.fails("STALE_HANDLE"):
            self.world.get(UNITS, again)

    def test_a_mirror_replays_a_span_and_stays_at_its_end_through_a_cut(self):
        died, link, heard = self.fight(), self.link_to(self.address), []
        world = self.enterContext(slotstore.connect(link.address))
        units = world.watch(UNITS, replay=Replay(self.born, speed=math.inf))
        units.on_enter.append(lambda _, unit: heard.append(unit["hp"]))
        units.on_update.append(lambda _, unit, before: heard.append(unit["hp"]))
        units.on_leave.append(lambda *_: heard.append("left"))
        units.mirror.on_replay_end.append(lambda: heard.append("end"))
        self.eventually(lambda: units.mirror.poll() or units.mirror.replay_ended)
        self.world.create(UNITS, {})
        link.cut()
        for _ in range(2):
            units.mirror.select(slotstore.Selection(pools=[UNITS, NOTES]))
            units.mirror.sync()
        self.assertEqual((heard, units.mirror.revision), ([30, 20, 10, "left", "end"], died))
        with self.fails("HISTORY_UNAVAILABLE"):
            world.watch(UNITS, replay=Replay(datetime.datetime(2001, 1, 1))).mirror.sync()

    def test_a_player_needs_the_history_rule(self):
        self.fight()
        self.world.set_rules(UNITS, read="true", history="hp < 25")
        with slotstore.connect(self.address, token=self.token_of("ada")) as player:
            self.assertEqual(player.get(UNITS, self.orc, at=self.born + 1).value["hp"], 20)
            with self.fails("STALE_HANDLE"):
                player.get(UNITS, self.orc, at=self.born)

    def test_a_read_from_a_former_history_leaves_the_present_one_usable(self):
        self.world.create_world("other")
        with slotstore.connect(self.address, world="other") as other:
            other.ensure_pool(NOTES)
            other.save(self.folder / "save")
        self.world.load(self.folder / "save", "rollback")
        with slotstore.connect(self.address) as fresh:
            self.assertEqual(fresh.count(UNITS, at=self.born), 1)
            units = fresh.watch(UNITS, replay=Replay(self.born, self.born))
            units.mirror.sync()
            self.assertEqual((len(units), fresh.count(NOTES)), (1, 0))

    def test_a_server_that_answers_for_the_present_is_too_old(self):
        header = {"revision": 7, "history_id": 1}
        answers = {
            "DescribeCluster": b"",
            "Exchange": batch_pb2.ExchangeResponse(query={"header": header}).SerializeToString(),
            "Watch": watch_pb2.WatchResponse(header=header).SerializeToString(),
        }
        old = grpc.server(concurrent.futures.ThreadPoolExecutor(2))
        old.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("slotstore.v1.Store", {
            method: grpc.stream_stream_rpc_method_handler(lambda *_, answer=answer: iter([answer]))
            for method, answer in answers.items()
        })])
        port = old.add_insecure_port("127.0.0.1:0")
        old.start()
        self.addCleanup(old.stop, None)
        with slotstore.connect(f"127.0.0.1:{port}") as world:
            self.assertEqual(world.count(NOTES), 0)
            for call in (
                lambda: world.count(NOTES, at=1),
                lambda: world.watch(NOTES, replay=Replay()).mirror.sync(),
                world.history.describe,
            ):
                with self.fails("UNSUPPORTED_VERSION"):
                    call()
