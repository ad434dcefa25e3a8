"""The Python library's driver for the conformance suite."""

import base64
import json
import sys

from google.protobuf.api_pb2 import Api

import slotstore
from pools import APIS, BLOBS, NOTES, POOL3_PACKED, SAMPLES, UNITS, Pool3PackedRecord, Sample, Unit
from slotstore import Attributes, Batch, Handle, Query

# Each pool, and the ways from and to the suite's JSON.
POOLS = {
    "units": (
        UNITS,
        lambda unit: Unit(unit["x"], unit["hp"], unit["class"]),
        lambda unit: {"x": unit.x, "hp": unit.hp, "class": unit.class_},
    ),
    "notes": (NOTES, lambda note: note, lambda note: note),
    "blobs": (BLOBS, base64.b64decode, lambda blob: base64.b64encode(blob).decode()),
    "apis": (APIS, lambda api: Api(**api), lambda api: {"name": api.name, "version": api.version}),
}


def add_operation(batch, op, pool="notes", value=None, handle=None, name="", **rest):
    handle = handle and Handle.parse(handle)
    pool, value = POOLS[pool][0], POOLS[pool][1](value)
    owner, zone = rest.get("owner"), rest.get("zone")
    attributes = Attributes(zone=zone, owner=owner, destroy_with_owner=owner and True)
    {
        "create": lambda: batch.create(
            pool, value, name=name, handle=handle, attributes=attributes
        ),
        "update": lambda: batch.update(pool, handle, value),
        "patch": lambda: batch.patch(handle, value),
        "add": lambda: batch.add(handle, **rest),
        "setZone": lambda: batch.set_attributes(handle, attributes),
        "rename": lambda: batch.rename(handle, name),
        "destroy": lambda: batch.destroy(handle),
        "check": lambda: batch.check(handle, **rest),
        "ifRevision": lambda: batch.if_revision(handle, **rest),
        "emit": lambda: batch.emit("chat", rest["text"]),
        "reserveUnit": lambda: batch.reserve(UNITS),
    }[op]()


def outcome_of(work):
    try:
        return work() or {}
    except slotstore.StoreError as error:
        return {"reason": error.reason, "message": str(error)}


class Driver:
    def __init__(self):
        self.mirror = None
        self.commits, self.heard, self.events, self.history_changes = [], {}, [], []

    def connect(self, address, token):
        self.world = self.writer = slotstore.connect(address, token=token)

    def select(self, where=None, zones=()):
        selection = slotstore.Selection(
            pools=[NOTES, BLOBS, APIS] + ([] if where else [UNITS]),
            queries=[(UNITS, Query(where))] if where else [],
            zones=zones,
            topics=["chat"],
        )
        if self.mirror:
            return self.mirror.select(selection)
        self.mirror = self.world.mirror(selection)
        self.mirror.on_event.append(lambda event: self.events.append(event.value.decode()))
        self.mirror.on_history_change.append(lambda: self.history_changes.append(1))
        for pool, _, to_json in POOLS.values():
            self.listen(self.mirror.table(pool), to_json)

    def listen(self, table, to_json):
        def hear(handle, value, *before):
            assert (str(handle) in self.heard) == bool(before), "a callback out of turn"
            self.heard[str(handle)] = to_json(value)

        table.on_enter.append(hear)
        table.on_update.append(hear)
        table.on_leave.append(lambda handle, _: self.heard.pop(str(handle)))

    def commit(self, operations, predict=None):
        batch = Batch()
        for operation in operations:
            add_operation(batch, **operation)
        self.commits.append(self.writer.submit(batch))
        if predict:
            value = POOLS["units"][1](predict["value"])
            self.mirror.table(UNITS).predict(
                Handle.parse(predict["handle"]), value, self.commits[-1]
            )

    def settle(self):
        def result_of(commit):
            return {
                "handles": list(map(str, commit.result().handles)),
                "sums": commit.result().sums,
            }

        commits, self.commits = self.commits, []
        return {"results": [outcome_of(lambda: result_of(commit)) for commit in commits]}

    def poll(self):
        self.world.poll()

    def sync(self):
        self.mirror.sync()

    def dump(self):
        objects = {}
        for pool, _, to_json in POOLS.values():
            for handle, value in self.mirror.table(pool).items():
                stored = self.mirror.table(pool).stored(handle)
                objects[str(handle)] = {
                    "value": to_json(value),
                    "revision": stored and stored.revision,
                    "zone": stored and stored.zone,
                }
        noted = {"heard": self.heard, "events": self.events, "connected": self.mirror.connected}
        return {"objects": objects, "historyChanges": len(self.history_changes), **noted}

    def query(self, **query):
        found = self.world.query(UNITS, Query(order_by="-hp", **query))
        return {"handles": [str(each.handle) for each in found]}

    def getNote(self, handle):
        return {"value": self.world.get(NOTES, Handle.parse(handle)).value}

    def openSession(self, ttlMs):
        self.session = self.world.open_session(ttl_seconds=ttlMs / 1000)
        self.writer = self.session.world
        return {"id": self.session.id}

    def closeSession(self):
        self.session.close()

    def forgetHistory(self):
        self.world.forget_history()

    def samples(self):
        first = self.world.create(SAMPLES, Sample())
        sample = Sample(False, "for", -5, 2**64 - 1, tag="wörd", from_=first, X=8, x=9)
        sample.slots[2], sample.grid[1][0], sample.at.in_, sample.path[19].x = 9, -3, 4.5, 6
        sample.field__proto__ = 7
        filled = self.world.create(SAMPLES, sample)
        handles = [first, filled, self.world.create(POOL3_PACKED, Pool3PackedRecord(a=2))]
        sample.ratio = 0.10000000149011612  # as a float holds it
        same = self.world.get(SAMPLES, filled).value == sample
        return {"handles": list(map(str, handles)), "same": same}


driver = Driver()
for line in sys.stdin:
    request = json.loads(line)
    answer = outcome_of(lambda: getattr(driver, request.pop("do"))(**request))
    print(json.dumps(answer, default=lambda handle: {"$handle": str(handle)}), flush=True)
