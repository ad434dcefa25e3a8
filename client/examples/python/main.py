"""Plays a few moves in a world of its own, and mirrors them. usage: main.py HOST:PORT"""

import contextlib
import json
import sys
import threading
import uuid
from collections.abc import Iterator, Sequence

import grpc

from mirror import Mirror, split
from slotstore.v1 import batch_pb2 as batch
from slotstore.v1.attributes_pb2 import AttributeChange
from slotstore.v1.pools_pb2 import CreatePoolRequest, Pool
from slotstore.v1.sessions_pb2 import CloseSessionRequest, KeepAliveRequest, OpenSessionRequest
from slotstore.v1.store_pb2_grpc import StoreStub
from slotstore.v1.worlds_pb2 import CreateWorldRequest, DropWorldRequest

POOL = "units"
SESSION_TTL_MS = 60_000


def reason(error: grpc.RpcError) -> str:
    return str(error.details()).partition(":")[0]


def describe(values: Sequence[bytes]) -> str:
    return " ".join(sorted("{name}={hp}".format(**json.loads(value)) for value in values))


@contextlib.contextmanager
def open_session(store: StoreStub, world: str) -> Iterator[int]:
    session = store.OpenSession(OpenSessionRequest(world=world, ttl_ms=SESSION_TTL_MS)).session
    done = threading.Event()

    def keep_alive() -> None:
        while not done.wait(SESSION_TTL_MS / 4 / 1000):
            try:
                store.KeepAlive(KeepAliveRequest(world=world, session=session))
            except grpc.RpcError as error:
                # If the lease does lapse, the next write fails with SESSION_ENDED.
                print("KeepAlive failed:", error.details(), file=sys.stderr)

    thread = threading.Thread(target=keep_alive)
    thread.start()
    try:
        yield session
    finally:
        done.set()
        thread.join()
        store.CloseSession(CloseSessionRequest(world=world, session=session))


def spawn(name: str, hp: int, zone: int, owner: int) -> batch.Operation:
    value = json.dumps({"name": name, "hp": hp}).encode()
    return batch.Operation(create=batch.CreateObjects(
        pool=POOL, values=batch.Values(data=value, lengths=[len(value)]),
        attributes=AttributeChange(zone=zone, owner=owner, destroy_with_owner=True)))


def move(handle: int, zone: int) -> batch.Operation:
    return batch.Operation(set_attributes=batch.SetAttributes(
        targets=batch.Targets(handles=[handle]), attributes=AttributeChange(zone=zone)))


def hit(handle: int, damage: int) -> batch.Operation:
    return batch.Operation(add=batch.AddToField(
        handle=handle, pointer="/hp", amount=batch.Number(integer=-damage)))


def list_zone(store: StoreStub, world: str, zone: int) -> dict[int, bytes]:
    """What a watch of this zone should hold, which includes the objects in no zone."""
    objects: dict[int, bytes] = {}
    request = batch.ListRequest(
        world=world, pool=POOL, include_attributes=True)
    while True:
        page = store.List(request)
        zones = page.attributes.zones or [0] * len(page.handles)
        for handle, value, its_zone in zip(page.handles, split(page.values), zones, strict=True):
            if its_zone in (0, zone):
                objects[handle] = value
        if not page.more:
            return objects
        request.after = page.handles[-1]


def play(store: StoreStub, world: str, session: int, mirror: Mirror) -> None:
    def commit(*operations: batch.Operation, writer: int = session) -> batch.CommitResponse:
        reply: batch.CommitResponse = store.Commit(
            batch.CommitRequest(world=world, session=writer, operations=operations))
        return reply

    def show(label: str, after: batch.CommitResponse) -> None:
        mirror.catch_up(after.header)
        print(f"{label}: {describe(list(mirror.objects.values()))}")

    reply = commit(spawn("knight", 30, 1, session), spawn("archer", 20, 1, session),
                   spawn("orc", 40, 2, session), spawn("dragon", 90, 3, session))
    knight, archer, orc, _ = reply.handles
    read = store.Get(batch.GetRequest(world=world, targets=batch.Targets(handles=reply.handles)))
    print("read back:", describe(list(split(read.values))))
    mirror.select(zones=[1])
    show("zone 1", reply)

    reply = commit(hit(knight, 5))
    print("atomic add:", reply.sums[0].integer)
    try:
        commit(hit(knight, 5), writer=0)
        sys.exit("a write without the session went through")
    except grpc.RpcError as error:
        if reason(error) != "NOT_OWNER":
            raise
        print("without the session:", reason(error))

    reply = commit(move(orc, 1), move(archer, 2))
    show("orc enters, archer leaves", reply)
    mirror.select(zones=[2, 3])
    show("zones 2 and 3", reply)

    mirror.disconnect()
    reply = commit(batch.Operation(destroy=batch.Targets(handles=[archer])), move(knight, 2))
    mirror.select(zones=[2])
    show("zone 2, after a broken stream", reply)
    print("snapshots:", mirror.snapshots)

    if mirror.objects != list_zone(store, world, 2):
        sys.exit("the mirror disagrees with List")
    print("the mirror agrees with List")


def main(address: str) -> None:
    with grpc.insecure_channel(address) as channel, contextlib.ExitStack() as cleanup:
        store = StoreStub(channel)
        world = f"example-{uuid.uuid4()}"
        store.CreateWorld(CreateWorldRequest(world=world))
        cleanup.callback(store.DropWorld, DropWorldRequest(world=world))
        store.CreatePool(CreatePoolRequest(world=world, pool=Pool(name=POOL, type="json")))
        session = cleanup.enter_context(open_session(store, world))
        mirror = Mirror(store, world)
        cleanup.callback(mirror.disconnect)
        play(store, world, session, mirror)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: main.py HOST:PORT")
    try:
        main(sys.argv[1])
    except grpc.RpcError as failure:
        sys.exit(f"error: {failure.details()}")
