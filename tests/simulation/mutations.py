"""Shows that the simulation can fail: it takes safeguards out of a copy of the server, one at a
time, and requires a broken promise for each. Building the copy takes several minutes.

usage: python3 tests/simulation/mutations.py
"""
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COPY = ROOT / "build-mutations"
SEEDS = 400

# For each: what the simulation has to report, and the edits as (file, old text, new text).
MUTATIONS: dict[str, tuple[str, list[tuple[str, str, str]]]] = {
    "a replica adds a receipt after its change": ("without its receipt", [(
        "server/replication/replica_apply.cc",
        "if (logged->has_receipt()) state->receipts().Restore(logged->receipt());",
        """world->Post([&engine, state, logged] {
             engine.runtime().services().Post([state, logged] {
               if (logged->has_receipt()) state->receipts().Restore(logged->receipt());
             });
           });""")]),
    "a snapshot forgets that pool ids changed hands": ("hidden pool's object", [(
        "server/worlds/hosted_world.cc",
        "RestorePoolIdsStableSince(created.world_created().pool_ids_stable_since())",
        "RestorePoolIdsStableSince(0)")]),
    "a cancelled call keeps its place, and replicas share the clients'": ("finds no place", [
        ("server/api/requests/admission.cc", "  ended_.request_stop();\n  place_.reset();\n", ""),
        ("server/api/service.cc", "return peer_calls_;", "return client_calls_;")]),
}


def first_failure() -> str:
    """What the first seed that fails prints; empty if none does."""
    subprocess.run(["cmake", "--build", COPY / "build", "--target", "simulate", "--parallel",
                    str(os.cpu_count())], check=True, stdout=subprocess.DEVNULL)
    for seed in range(1, SEEDS + 1):
        run = subprocess.run([COPY / "build/tests/bin/simulate", "--seed", str(seed)],
                             capture_output=True, text=True, check=False)
        if run.returncode != 0:
            return run.stdout.splitlines()[0]
    return ""


def main() -> int:
    tracked = subprocess.check_output(["git", "-C", ROOT, "ls-files", "-z"], text=True)
    for name in filter(None, tracked.split("\0")):
        (COPY / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, COPY / name)
    subprocess.run(["cmake", "-S", COPY, "-B", COPY / "build", "-G", "Ninja"], check=True,
                   stdout=subprocess.DEVNULL)
    missed = 0
    for fault, (expected, edits) in MUTATIONS.items():
        for name, old, new in edits:
            text = (ROOT / name).read_text()
            if text.count(old) != 1:
                sys.exit(f"{name} has changed; bring the edit for '{fault}' up to date")
            (COPY / name).write_text(text.replace(old, new))
        report = first_failure()
        missed += expected not in report
        print(f"{fault}: {report or 'NOT NOTICED'}", flush=True)
        for name, _, _ in edits:
            shutil.copy(ROOT / name, COPY / name)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
