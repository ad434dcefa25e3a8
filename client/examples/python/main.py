"""Plays a few moves in a world of its own, and mirrors them. usage: main.py HOST:PORT"""

import sys
import uuid

import slotstore
from slotstore import Attributes, Batch, Selection

UNITS = slotstore.json_pool("units")


def play(world: slotstore.World, session: slotstore.Session) -> None:
    batch = Batch()
    for name, hp, zone in [("knight", 30, 1), ("archer", 20, 1), ("orc", 40, 2)]:
        owned = Attributes(zone=zone, owner=session.id, destroy_with_owner=True)
        batch.create(UNITS, {"name": name, "hp": hp}, attributes=owned)
    knight, archer, orc = session.world.commit(batch).handles

    mirror = world.mirror(Selection(pools=[UNITS], zones=[1]))

    def show(label: str) -> None:
        mirror.sync()
        units = sorted(f"{unit['name']}={unit['hp']}" for unit in mirror.table(UNITS).values())
        print(f"{label}:", *units)

    show("zone 1")
    print("atomic add:", session.world.add(knight, "/hp", -5))
    try:
        world.add(knight, "/hp", -5)
    except slotstore.StoreError as error:
        print("without the session:", error.reason)

    session.world.commit(
        Batch().set_attributes(orc, Attributes(zone=1)).set_attributes(archer, Attributes(zone=2))
    )
    show("orc enters, archer leaves")
    mirror.select(Selection(pools=[UNITS], zones=[2]))
    show("zone 2")
    session.close()
    show("after the session")


def main(address: str) -> None:
    name = f"example-{uuid.uuid4()}"
    with slotstore.connect(address, world=name) as world:
        world.create_world(name)
        try:
            world.ensure_pool(UNITS)
            with world.open_session() as session:
                play(world, session)
        finally:
            world.drop_world(name)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: main.py HOST:PORT")
    try:
        main(sys.argv[1])
    except slotstore.StoreError as failure:
        sys.exit(f"error: {failure}")
