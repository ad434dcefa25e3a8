"""The library when a network, a login or its own caller misbehaves. library_test.py runs these."""

import queue
import time

import slotstore
from slotstore import Batch

from servers import NOTES, ServerTest


class Faults(ServerTest):
    def test_a_read_sees_its_own_write_after_a_reconnection_to_a_replica(self):
        _, primary = self.start("--data-dir", self.folder / "primary")
        to_primary, replication = self.link_to(primary), self.link_to(primary)
        _, replica = self.start("--data-dir", self.folder / "replica", "--name", "replica",
                                "--follow", replication.address)
        world = self.enterContext(slotstore.connect([to_primary.address, replica], timeout=3))
        world.ensure_pool(NOTES)
        note = world.create(NOTES, {"n": 0})
        with slotstore.connect(replica) as reader:
            reader.watch(NOTES).mirror.sync(world.revision())
        replication.flowing.clear()
        world.add(note, "/n", 5)
        to_primary.close()
        with self.assertRaisesRegex(slotstore.StoreError, "^(UNAVAILABLE|DEADLINE_EXCEEDED)"):
            world.get(NOTES, note)
        replication.flowing.set()
        self.assertEqual(world.get(NOTES, note).value, {"n": 5})

    def test_a_mirror_and_a_session_outlast_a_token_function_that_raises(self):
        logins = []

        def log_in():
            logins.append(None)
            if len(logins) in (1, 3, 4, 5):
                raise ConnectionError("the login is down")
            return self.token_of("ada", 2 if len(logins) == 2 else 600)

        self.world.set_rules(NOTES, read="true")
        with slotstore.connect(self.address, token=log_in) as player:
            notes, session = player.watch(NOTES), player.open_session(ttl_seconds=4)
            self.eventually(lambda: notes.mirror.poll() or len(logins) > 5)
            note = self.world.create(NOTES, "later")
            notes.mirror.sync()
            self.assertEqual((dict(notes), session.ended), ({note: "later"}, None))
        with self.fails("UNAVAILABLE", "ZeroDivisionError"):
            slotstore.connect(self.address, token=lambda: 1 / 0, connect_timeout=0.2)

    def test_the_timeout_bounds_calls_that_wait_behind_others(self):
        link = self.link_to(self.address)
        world = self.enterContext(slotstore.connect(link.address, timeout=0.5))
        link.flowing.clear()
        started = time.monotonic()
        futures = [world.submit(Batch().create(NOTES, n)) for n in range(40)]
        with self.fails("DEADLINE_EXCEEDED"):
            world.revision()
        self.assertLess(time.monotonic() - started, 10)
        self.assertEqual({each.exception(0).reason for each in futures}, {"DEADLINE_EXCEEDED"})
        self.assertTrue(futures[0].exception().may_have_applied)

    def test_a_callback_may_submit_but_not_wait_after_that(self):
        link, outcomes = self.link_to(self.address), queue.SimpleQueue()
        world = self.enterContext(slotstore.connect(link.address))

        def callback(_):
            outcomes.put(world.count(NOTES))
            outcomes.put(world.submit(Batch().create(NOTES, 2)))
            try:
                world.count(NOTES)
            except slotstore.StoreError as error:
                outcomes.put(error.reason)

        link.flowing.clear()
        world.submit(Batch().create(NOTES, 1)).add_done_callback(callback)
        link.flowing.set()
        count, second, reason = (outcomes.get(timeout=30) for _ in range(3))
        self.assertEqual((count, len(second.result(30).handles), reason), (1, 1, "INVALID_REQUEST"))

    def test_a_mirror_that_is_not_polled_pauses_even_if_its_messages_are_tiny(self):
        note, notes = self.world.create(NOTES, {"n": 0}), self.world.watch(NOTES)
        notes.mirror.sync()
        while notes.mirror.connected:
            self.assertLess(total := self.world.add(note, "/n", 1), 100_000)
        notes.mirror.sync()
        self.assertEqual(notes[note], {"n": total})

    def test_a_session_whose_close_fails_lapses(self):
        link = self.link_to(self.address)
        world = self.enterContext(slotstore.connect(link.address, timeout=0.5))
        with self.fails("DEADLINE_EXCEEDED"), world.open_session(ttl_seconds=2) as session:
            owned = slotstore.Attributes(owner=session.id, destroy_with_owner=True)
            session.world.create(NOTES, "owned", attributes=owned)
            link.flowing.clear()
        link.cut()
        link.flowing.set()
        self.assertEqual(session.ended.reason, "SESSION_ENDED")
        self.eventually(lambda: self.world.count(NOTES) == 0)
