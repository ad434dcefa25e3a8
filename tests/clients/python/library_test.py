"""What the conformance suite does not cover of the Python library."""

import dataclasses
import math
import os
import unittest

import slotstore
from slotstore import Batch, Handle, Named, Query
from slotstore.v1 import worlds_pb2

from faults import Faults  # noqa: F401
from history import History  # noqa: F401
from servers import NOTES, ServerTest


class Calls(ServerTest):
    def test_saves_and_loads_in_each_mode_and_format(self):
        sword = self.world.create(NOTES, {"big": 2**63 - 1, "text": os.urandom(3 << 20).hex()})
        self.world.create(NOTES, {"holds": sword}, name="ada")
        for format in "binary", "json":
            path = self.folder / format
            self.assertEqual(self.world.save(path, format), self.world.revision())
            with slotstore.connect(self.address, world=format) as copy:
                self.assertEqual(copy.load(path).objects, 2)
                self.assertEqual(copy.get(NOTES, Named("ada")).value, {"holds": sword})
                with self.fails("WORLD_NOT_EMPTY"):
                    copy.load(path)
                merged = copy.load(path, "merge", name_prefix="2/").handles
                self.assertEqual(copy.get(NOTES, Named("2/ada")).value, {"holds": merged[sword]})
                copy.load(path, "rollback")
                self.assertEqual(copy.get(NOTES, sword).value["big"], 2**63 - 1)
                self.assertEqual(copy.count(NOTES), 2)

    def test_a_save_that_fails_leaves_the_old_file(self):
        path = self.folder / "saves/slot"
        with self.fails("IO_ERROR", "No such file"):
            self.world.save(path)
        with self.fails("IO_ERROR", "No such file"):
            self.world.load(path)
        path.parent.mkdir()
        path.write_text("old")
        with self.fails("WORLD_NOT_FOUND"), slotstore.connect(self.address, world="no") as missing:
            missing.save(path)
        self.assertEqual([each.read_text() for each in path.parent.iterdir()], ["old"])
        with self.fails("DAMAGED_FILE"):
            self.world.load(path, "rollback")

    def test_administers_worlds_pools_and_indexes(self):
        self.world.create_world("other")
        self.assertEqual(self.world.list_worlds(), ["default", "other"])
        self.world.drop_world("other")
        with self.fails("INVALID_NAME"):
            self.world.drop_world("")
        self.world.create_index(NOTES, "by_n", ["n"], "unique")
        batch = Batch()
        for n in range(2500):
            batch.create(NOTES, {"n": n})
        best = self.world.commit(batch).handles[-1]
        with self.fails("DUPLICATE_KEY"):
            self.world.create(NOTES, {"n": 5})
        self.assertEqual(len(list(self.world.query(NOTES))), self.world.stats().pools[0].objects)
        ranked = self.world.rank(NOTES, best, Query(order_by="-n"), around=1)
        self.assertEqual((ranked.rank, ranked.objects[1].value), (1, {"n": 2498}))
        self.assertEqual(self.world.count(NOTES, Query("_handle == params.h", {"h": best})), 1)
        self.assertEqual(self.world.call(worlds_pb2.DigestRequest()).digest, self.ctl("digest"))
        self.world.drop_pool(NOTES)
        self.assertEqual(self.world.list_pools(), [])

    def test_a_player_logs_in_again_when_its_token_has_expired(self):
        logins = []

        def log_in():
            logins.append(self.ctl("token", "ada", "--secret-file", self.folder / "secret",
                                   "--worlds", "default", "--ttl", "600" if logins else "2"))
            return logins[-1]

        self.world.set_rules(NOTES, read="_player == auth.sub", create="true")
        self.world.create(NOTES, "hidden")
        with slotstore.connect(self.address, token=log_in) as player:
            notes = player.watch(NOTES)
            for _ in range(300):
                notes.mirror.poll(0.1)
                if len(logins) > 1:
                    break
            mine = player.create(NOTES, "mine")
            notes.mirror.sync()
            self.assertEqual((len(logins), dict(notes)), (2, {mine: "mine"}))
        with self.fails("UNAUTHENTICATED"):
            slotstore.connect(self.address, token=lambda: logins[0] + "x")

    def test_a_dataclass_that_is_out_of_date_cannot_overwrite_or_misread_its_pool(self):
        @dataclasses.dataclass
        class Unit:
            x: float = 0
            hp: int = 100

        units = slotstore.record_pool("units", "x:f32,hp:i32", Unit)
        self.world.ensure_pool(units)
        orc = self.world.create(units, Unit(x=math.inf))
        self.world.update(units, orc, Unit(x=-math.inf))
        self.ctl("pool", "upgrade", "units", "--fields", "mana:u8=3,x:f32,hp:i32")
        self.assertEqual(self.world.get(units, orc).value, Unit(-math.inf, 100))
        as_dicts = slotstore.record_pool("units")
        self.assertEqual(self.world.get(as_dicts, orc).value["mana"], 3)
        with self.fails("WRONG_TYPE", "mana"):
            self.world.update(units, orc, Unit())
        self.ctl("pool", "upgrade", "units", "--fields", "x:f32,life:i32", "--drop", "mana",
                 "--rename", "hp=life")
        with self.fails("WRONG_TYPE", "hp"):
            self.world.watch(units).mirror.sync()

    def test_a_listener_that_raises_leaves_the_mirror_whole(self):
        notes = self.world.watch(NOTES)
        heard = []
        notes.on_enter += [lambda _, value: 1 / value, lambda _, value: heard.append(value)]
        self.world.commit(Batch().create(NOTES, 0).create(NOTES, 1))
        self.assertRaises(ZeroDivisionError, notes.mirror.sync)
        notes.mirror.sync()
        self.assertEqual(heard, list(notes.values()))

    def test_a_handle_of_another_pool_is_refused(self):
        others = slotstore.json_pool("others")
        self.world.ensure_pool(others)
        note = self.world.create(NOTES, "kept", name="note")
        for mistake in (
            lambda: self.world.update(others, note, "lost"),
            lambda: self.world.submit(Batch().update(others, note, "lost")).result(),
            lambda: self.world.update(others, Named("note"), "lost"),
            lambda: self.world.get(others, note),
            lambda: self.world.get(others, Named("note")),
        ):
            with self.fails("WRONG_POOL", 'is in pool "notes"'):
                mistake()
        self.assertEqual(self.world.get(NOTES, note).value, "kept")
        self.ctl("pool", "drop", "others")
        self.world.ensure_pool(slotstore.json_pool("third"))
        self.world.ensure_pool(others)
        self.assertEqual(self.world.get(others, self.world.create(others, 5)).value, 5)

    def test_mistakes_get_errors_that_name_them(self):
        with self.fails("INVALID_REQUEST", "gRPC port"):
            slotstore.connect("ws://127.0.0.1:7413")
        with self.fails("INVALID_HANDLE"):
            Handle.parse("256:1:0")
        with self.fails("INVALID_VALUE", "set"):
            self.world.create(NOTES, {1, 2})
        with self.fails("WRONG_TYPE"):
            self.world.ensure_pool(slotstore.bytes_pool("blobs"))
            blob = self.world.create(slotstore.bytes_pool("blobs"), b"\xff")
            self.world.get(slotstore.json_pool("blobs"), blob)
        for mistake in (
            lambda: slotstore.connect(self.address, timeout=-1),
            lambda: self.world.save(self.folder / "save", "xml"),
            lambda: self.world.load(self.folder / "save", "replace"),
            lambda: self.world.create_index(NOTES, "by_n", ["n"], "hashed"),
            lambda: self.world.set_rules(NOTES, write="true"),
            lambda: self.world.count(NOTES, Query(limit=-1)),
            lambda: self.world.count(NOTES, at="yesterday"),
            lambda: self.world.create(NOTES, 1, attributes=slotstore.Attributes(zone=-1)),
            lambda: self.world.mirror(slotstore.Selection(), tick_seconds=-1),
            lambda: self.world.open_session(ttl_seconds=0),
        ):
            with self.fails("INVALID_REQUEST"):
                mistake()
        with self.assertRaisesRegex(slotstore.StoreError, "newline") as caught:
            slotstore.connect(self.address, token="hunter2\n")
        self.assertNotIn("hunter2", str(caught.exception))
        self.world.close()
        with self.fails("UNAVAILABLE", "closed"):
            self.world.submit(Batch())
        self.server.kill()
        self.server.wait()
        with self.fails("UNAVAILABLE", self.address):
            slotstore.connect(self.address, connect_timeout=0.3)


unittest.main(verbosity=2)
