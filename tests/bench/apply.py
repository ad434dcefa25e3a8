"""How long the Python mirror takes to poll a tick of 1,000 changes, as in colyseus/apply.mjs.

It prints the median in microseconds. usage: apply.py HOST:PORT TICKS
"""

import math
import statistics
import sys
import time

import slotstore

OBJECTS, CHANGES = 10_000, 1000
UNITS = slotstore.record_pool("python", "x:f32,y:f32,hp:i32=100,hidden:bool")

with slotstore.connect(sys.argv[1]) as world:
    world.ensure_pool(UNITS)
    batch = slotstore.Batch()
    for _ in range(OBJECTS):
        batch.create(UNITS, {})
    handles = world.commit(batch).handles
    units = world.watch(UNITS)
    units.mirror.sync()
    heard = []
    units.on_update.append(lambda handle, value, before: heard.append(handle))

    times = []
    for tick in range(1, int(sys.argv[2]) + 1):
        moves = slotstore.Batch()
        for i in range(tick % 10, OBJECTS, OBJECTS // CHANGES):
            place = {"x": i + math.cos(i + tick), "y": i + math.sin(i + tick)}
            moves.update(UNITS, handles[i], place)
        revision = world.commit(moves).revision
        times.append(0.0)
        while units.mirror.revision < revision:
            time.sleep(0.001)
            start = time.perf_counter()
            world.poll()
            times[-1] += time.perf_counter() - start
        assert len(heard) == CHANGES
        heard.clear()
    print(1e6 * statistics.median(times))
