"""Churns a durable primary with a replica and a watcher, and fails if memory or disk use grows.

The first fifth of the run is warm-up. Both figures rise and fall with compactions and snapshots,
so they are flat if the peak of the last two fifths is within 5% of the peak of the two before.
"""

import argparse
import contextlib
import json
import os
import random
import resource
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from processes import Server, eventually, started

ALLOWED_GROWTH = 0.05
ROUND_SECONDS = 0.5
BATCH_OBJECTS = 1000
FULL_OBJECTS = 12000
KEPT_OBJECTS = 3000
POOLS = {"records": "fixed:64", "blobs": "bytes", "documents": "json"}
RETRY_WINDOW_BYTES = 16 * 2**20
ROUNDS_PER_REPORT = 120
LAST_VALUE = "end-of-soak"


class Churn:
    """Fills each pool in turn, and destroys most of a full one at random."""

    def __init__(self, server):
        self.server = server
        self.random = random.Random(1)
        self.live = {pool: [] for pool in POOLS}
        self.rounds = 0
        for pool, kind in POOLS.items():
            server.ctl("pool", "create", pool, "--type", kind)

    def value(self, pool):
        if pool == "records":
            return self.random.randbytes(32).hex()
        text = self.random.randbytes(self.random.randrange(8, 400)).hex()
        if pool == "blobs":
            return text
        return json.dumps({"kind": "orc", "text": text, "at": [self.rounds, len(text)]})

    def round(self):
        pool = list(POOLS)[self.rounds % len(POOLS)]
        live = self.live[pool]
        values = "".join(self.value(pool) + "\n" for _ in range(BATCH_OBJECTS))
        live += self.server.ctl("import", pool, "-", stdin=values).split()
        self.server.ctl("update", self.random.choice(live), self.value(pool))
        if len(live) >= FULL_OBJECTS:
            self.random.shuffle(live)
            self.server.ctl("destroy", "-", stdin="\n".join(live[KEPT_OBJECTS:]))
            del live[KEPT_OBJECTS:]
            self.pass_through_a_world(POOLS[pool], values)
        self.rounds += 1

    def pass_through_a_world(self, kind, values):
        world = f"match-{self.rounds}"
        self.server.ctl("world", "create", world)
        self.server.ctl("--world", world, "pool", "create", "things", "--type", kind)
        self.server.ctl("--world", world, "import", "things", "-", stdin=values)
        self.server.ctl("world", "drop", world)


def fill_retry_window(server):
    """The server keeps the answers to writes for ten minutes or 16 MiB. Left to fill at the pace of
    the churn, they would look like a leak. An answer takes 9 bytes for each scattered handle."""
    batch = 50000
    server.ctl("pool", "create", "scattered", "--type", "fixed:1")
    handles = server.ctl("import", "scattered", "-", stdin="x\n" * 2 * batch).split()[::2]
    for _ in range(RETRY_WINDOW_BYTES // (9 * batch) + 1):
        server.ctl("destroy", "-", stdin="\n".join(handles))
        handles = server.ctl("import", "scattered", "-", stdin="x\n" * batch).split()
    server.ctl("pool", "drop", "scattered")


def resident_bytes(process):
    return int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) * resource.getpagesize()


def directory_bytes(directory):
    total = 0
    for file in directory.iterdir():
        with contextlib.suppress(FileNotFoundError):  # A snapshot may just have replaced it.
            total += file.stat().st_size
    return total


def peaks(samples):
    """The peaks of the earlier and the later half of what follows the warm-up."""
    settled = samples[len(samples) // 5:]
    middle = len(settled) // 2
    return max(settled[:middle]), max(settled[middle:])


def flat(samples):
    earlier, later = peaks(samples)
    return later <= earlier * (1 + ALLOWED_GROWTH)


def follow(watcher, saw_last_value):
    for line in watcher.stdout:
        if LAST_VALUE in line:
            saw_last_value.set()


def soak(programs, seconds, warm_up):
    """Returns each gauge's samples, one a round."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        primary = Server.durable(stack, programs, folder / "primary")
        replica = Server.durable(stack, programs, folder / "replica", "--follow", primary.address)
        if warm_up:
            fill_retry_window(primary)
        churn = Churn(primary)
        watcher = stack.enter_context(started(
            [programs / "slotctl", "--server", primary.address, "watch"], stdout=subprocess.PIPE))
        saw_last_value = threading.Event()
        threading.Thread(target=follow, args=(watcher, saw_last_value), daemon=True).start()

        gauges = {
            "primary memory": lambda: resident_bytes(primary.process),
            "replica memory": lambda: resident_bytes(replica.process),
            "primary disk": lambda: directory_bytes(folder / "primary"),
            "replica disk": lambda: directory_bytes(folder / "replica"),
        }
        samples = {name: [] for name in gauges}
        # Counting rounds gives a slow machine the same work, in more time.
        for _ in range(round(seconds / ROUND_SECONDS)):
            next_round = time.monotonic() + ROUND_SECONDS
            churn.round()
            for name, gauge in gauges.items():
                samples[name].append(gauge())
            if churn.rounds % ROUNDS_PER_REPORT == 0:
                print(f"round {churn.rounds}, recent peaks in MB:", ", ".join(
                    f"{name} {max(series[-ROUNDS_PER_REPORT:]) / 1e6:.1f}"
                    for name, series in samples.items()), flush=True)
            time.sleep(max(0, next_round - time.monotonic()))

        primary.ctl("create", "blobs", LAST_VALUE)
        eventually(saw_last_value.is_set, "the watcher to see the last write")
        eventually(lambda: replica.ctl("digest") == primary.ctl("digest"), "equal digests")
        print(f"{churn.rounds * BATCH_OBJECTS} objects created in the lasting pools")
        for name in "log_records", "compactions", "snapshots", "watch_resyncs":
            print(f"{name}: {primary.metric(name + '_total'):.0f}")
        print(f"replica_full_resyncs: {replica.metric('replica_full_resyncs_total'):.0f}")
        return samples


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", type=Path, help="the folder with slotstored and slotctl")
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--allow-growth", action="store_true",
                        help="for a run too short to warm up: check only the replica and watcher")
    arguments = parser.parse_args()
    if arguments.seconds < 1:
        parser.error("--seconds must be at least 1")

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Leave no server behind.
    start = time.monotonic()
    samples = soak(arguments.programs.resolve(), arguments.seconds, not arguments.allow_growth)
    elapsed = time.monotonic() - start
    print(f"{elapsed:.0f} s, using {sum(os.times()[:4]) / elapsed:.2f} of a core")
    for name, series in samples.items():
        earlier, later = peaks(series)
        print(f"{name}: peak {earlier / 1e6:.1f} MB, then {later / 1e6:.1f} MB:",
              "flat" if flat(series) else "GROWING")
    return 0 if arguments.allow_growth or all(map(flat, samples.values())) else 1


if __name__ == "__main__":
    sys.exit(main())
