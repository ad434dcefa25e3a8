"""Upgrades servers from release 1.0, and runs that release's tests against today's programs.

`./dev upgrade-test` builds both releases, and passes its arguments on to unittest.
"""

import contextlib
import json
import os
import socket
import subprocess
import sys
import tempfile
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "deploy"))
from processes import ANY_PORT, ROOT, Server, eventually, run, started  # noqa: E402

NEW = ROOT / "build/bin"
OLD_BUILD = ROOT / "build-upgrade/build"
OLD = OLD_BUILD / "old"


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"127.0.0.1:{listener.getsockname()[1]}"


class Machine:
    """An address and a data directory, on which either release can run."""

    def __init__(self, case, name, *flags):
        self.case, self.name, self.flags = case, name, flags
        self.address = free_address()
        self.log = case.folder / f"{name}.log"
        self.server = None

    def run(self, release, *flags):
        if self.server:
            self.server.stop()
        with self.log.open("w") as log:
            self.server = Server(self.case.stack, release, "--listen", self.address,
                                 "--metrics-listen", ANY_PORT, "--name", self.name,
                                 "--data-dir", self.case.folder / self.name, *self.flags, *flags,
                                 stderr=log)
        return self

    def ctl(self, *words):
        """Runs the slotctl of the release that the server runs."""
        return self.server.ctl(*words)

    def old_ctl(self, *words):
        return run(OLD / "slotctl", "--server", self.address, *words)

    def await_log(self, text):
        eventually(lambda: text in self.log.read_text(), f"{self.name} to log {text!r}")


class Case(unittest.TestCase):
    def setUp(self):
        self.stack = self.enterContext(contextlib.ExitStack())
        self.folder = Path(self.stack.enter_context(tempfile.TemporaryDirectory()))

    def start_game(self, *machines):
        self.servers = ",".join(machine.address for machine in machines)
        self.game = subprocess.Popen([OLD / "old_game", self.servers], text=True,
                                     stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.stack.enter_context(self.game)
        self.stack.callback(self.game.kill)
        self.assertEqual(self.game.stdout.readline(), "playing\n")
        self.await_play()

    def await_play(self):
        """Waits for a thousand more revisions."""
        def revision():
            if self.game.poll() is not None:
                raise RuntimeError("the game has failed")
            return int(json.loads(run(OLD / "slotctl", "--server", self.servers, "--json",
                                      "get", "@commits", "--encoding", "hex"))["revision"])
        wanted = revision() + 1000
        eventually(lambda: revision() >= wanted, "the game to go on")

    def end_game(self):
        output, _ = self.game.communicate(timeout=120)
        self.assertEqual(self.game.returncode, 0)
        print(output.strip(), end=" ", file=sys.stderr)

    def expect_same_data(self, *machines):
        eventually(lambda: len({machine.old_ctl("digest") for machine in machines}) == 1,
                   "equal digests")


class PrimaryAndReplica(Case):
    def test_replica_and_then_primary_restart_under_load(self):
        primary = Machine(self, "primary", "--sync-replica", "standby").run(OLD)
        standby = Machine(self, "standby", "--follow", primary.address).run(OLD)
        self.start_game(primary)
        for machine in standby, primary:
            machine.run(NEW)
            self.await_play()
        self.end_game()
        self.expect_same_data(primary, standby)
        self.assertEqual(standby.server.metric("replica_full_resyncs_total"), 0)

    def test_old_replica_is_refused_keeps_its_data_and_resumes_once_upgraded(self):
        primary = Machine(self, "primary").run(OLD)
        replica = Machine(self, "replica", "--follow", primary.address).run(OLD)
        primary.ctl("pool", "create", "players", "--type", "bytes")
        primary.ctl("create", "players", "hp=30", "--name", "alice")
        self.expect_same_data(primary, replica)
        before = replica.ctl("digest")

        primary.run(NEW)
        primary.ctl("pool", "create", "units", "--fields", "x:f32,hp:i32=100")
        for machine in primary, replica:
            machine.await_log('"replica" runs an older release, which cannot follow')
        self.assertEqual(replica.ctl("digest"), before)
        self.assertEqual(replica.ctl("get", "@alice"), "hp=30\n")

        replica.run(NEW)
        self.expect_same_data(primary, replica)
        self.assertEqual(replica.server.metric("replica_full_resyncs_total"), 0)

    def test_old_server_refuses_newer_writes_and_a_newer_data_directory(self):
        machine = Machine(self, "server").run(OLD)
        machine.ctl("pool", "create", "players", "--type", "bytes")
        with self.assertRaisesRegex(AssertionError, "from a newer release"):
            run(NEW / "slotctl", "--server", machine.address, "pool", "create", "units",
                "--fields", "x:f32")
        with self.assertRaisesRegex(AssertionError, "from a newer release"):
            run(NEW / "slotctl", "--server", machine.address, "create", "players", "hp=30",
                "--player", "ada")
        machine.run(NEW)
        machine.ctl("pool", "create", "units", "--fields", "x:f32,hp:i32=100")
        machine.ctl("create", "units", "{}", "--player", "ada")
        digest = machine.ctl("digest")
        machine.server.stop()

        def files():
            return {file.name: file.read_bytes() for file in (self.folder / "server").iterdir()}
        before = files()
        refusal = subprocess.run([OLD / "slotstored", "--data-dir", self.folder / "server",
                                  "--listen", ANY_PORT, "--metrics-listen", ANY_PORT],
                                 capture_output=True, text=True, timeout=10)
        self.assertIn("UNSUPPORTED_VERSION", refusal.stderr)
        self.assertEqual(files(), before)
        self.assertEqual(machine.run(NEW).ctl("digest"), digest)


class Groups(Case):
    def setUp(self):
        super().setUp()
        self.etcd = free_address()
        url = f"http://{self.etcd}"
        self.stack.enter_context(started(
            ["etcd", "--data-dir", self.folder / "etcd", "--listen-client-urls", url,
             "--advertise-client-urls", url, "--listen-peer-urls", f"http://{ANY_PORT}"],
            stderr=subprocess.DEVNULL))
        eventually(lambda: run("etcdctl", "--endpoints", self.etcd, "endpoint", "health") or True,
                   "etcd")

    def start_group(self, group, size):
        machines = [Machine(self, f"{group}{number + 1}", "--etcd", self.etcd, "--group", group)
                    for number in range(size)]
        for machine in machines:
            machine.run(OLD)
        self.await_roles(machines)
        return machines

    def await_roles(self, machines):
        """Waits for a lag of 0, as 1.0's manual says. Returns the primary, standby and the rest."""
        def roles():
            members = {member["name"]: member
                       for line in machines[0].old_ctl("--json", "cluster", "status").splitlines()
                       for member in json.loads(line)["members"]}
            own = [members.get(machine.name, {"problem": "missing"}) for machine in machines]
            if any(member["problem"] or int(member["lag_records"]) for member in own):
                return None
            found = {machine: member["role"] for machine, member in zip(machines, own)}
            return {"primary", "standby"} <= set(found.values()) and found
        found = eventually(roles, "a primary and a standby, without lag")
        order = ["primary", "standby", "replica"]
        return sorted(machines, key=lambda each: order.index(found[each]))

    def upgrade_replicas(self, machines):
        primary, *others = self.await_roles(machines)
        for machine in others:
            machine.run(NEW)
            self.await_roles(machines)
            self.await_play()
        return primary, others

    def upgrade(self, machines):
        primary, others = self.upgrade_replicas(machines)
        primary.old_ctl("cluster", "switchover", primary.name[0])
        self.await_play()
        primary.await_log("runs an older release")
        with self.assertRaisesRegex(AssertionError, "NO_STANDBY.*older release"):
            others[0].ctl("cluster", "switchover", primary.name[0], "--to", primary.name)
        primary.run(NEW)
        self.await_roles(machines)
        self.await_play()

    def test_group_of_three_upgrades_under_load_without_a_failed_call(self):
        machines = self.start_group("a", 3)
        self.start_game(*machines)
        self.upgrade(machines)
        self.end_game()
        self.expect_same_data(*machines)
        for machine in machines:
            self.assertEqual(machine.server.metric("replica_full_resyncs_total"), 0, machine.name)

    def test_new_standby_takes_over_from_an_old_primary_that_dies(self):
        machines = self.start_group("a", 3)
        self.start_game(*machines)
        primary, others = self.upgrade_replicas(machines)
        self.end_game()
        digest = eventually(lambda: primary.ctl("digest") == others[0].ctl("digest")
                            and primary.ctl("digest"), "the game's session to close")
        primary.server.process.kill()
        others[0].ctl("pool", "list")
        self.assertEqual(self.await_roles(others)[0].ctl("digest"), digest)

    def test_world_moves_to_a_newer_group_but_not_to_an_older_one(self):
        newer = self.start_group("a", 3)
        self.start_game(*newer)
        older = self.start_group("b", 2)
        ctl = older[0].old_ctl
        ctl("world", "create", "match")
        ctl("cluster", "move", "match", "b")
        ctl("--world", "match", "pool", "create", "notes", "--type", "json")
        ctl("--world", "match", "create", "notes", "[1]", "--name", "note")
        self.upgrade(newer)

        with self.assertRaisesRegex(AssertionError, "UNSUPPORTED_VERSION.*group b runs an older"):
            ctl("cluster", "move", "default", "b")
        newer[0].ctl("pool", "create", "gifts", "--type", "bytes")
        gift = newer[0].ctl("create", "gifts", "sword").strip()
        with self.assertRaisesRegex(AssertionError, "UNSUPPORTED_VERSION"):
            newer[0].ctl("transfer", gift, "--to", "match")
        self.assertEqual(newer[0].ctl("get", gift), "sword\n")
        self.await_play()
        self.assertEqual(ctl("world", "list").split(), ["default", "match"])

        ctl("cluster", "move", "match", "a")
        self.assertEqual(newer[0].ctl("--world", "match", "get", "@note"), "[1]\n")
        self.end_game()


class OldTests(unittest.TestCase):
    """Release 1.0's tests of whole programs, with its client library and its manual."""

    def outcomes(self, slotctl, *suites):
        for program, release in ("slotstored", NEW), ("slotctl", slotctl):
            (OLD_BUILD / "bin" / program).unlink(missing_ok=True)
            (OLD_BUILD / "bin" / program).symlink_to(release / program)
        cases = []
        for suite in suites:
            program = OLD_BUILD / f"tests/bin/{suite}_test"
            for line in run(program, "--gtest_list_tests").splitlines():
                if not line.startswith(" "):
                    group = line.split()[0]
                else:
                    cases.append((program, group + line.split()[0]))

        def outcome(case):
            return subprocess.run([case[0], f"--gtest_filter={case[1]}"], capture_output=True,
                                  text=True, errors="replace", timeout=300)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            outcomes = dict(zip((name for _, name in cases), pool.map(outcome, cases)))
        self.assertGreater(len(outcomes), 50)
        print(f"{len(outcomes)} tests", end=" ", file=sys.stderr)
        return outcomes

    def expect_only_corrected_results_differ(self, outcomes, slotctl):
        lines = (Path(__file__).parent / "corrected.txt").read_text().splitlines()
        entries = [line.split() for line in lines if line and line[0] not in "# "]
        corrected = {test for test, fails_with in entries if fails_with in (slotctl, "both")}
        for name, outcome in outcomes.items():
            with self.subTest(name):
                self.assertEqual(outcome.returncode != 0, name in corrected, outcome.stdout[-3000:])

    def test_with_the_new_server(self):
        self.expect_only_corrected_results_differ(
            self.outcomes(OLD, "system", "operating", "cluster"), "old")

    def test_with_the_new_server_and_the_new_slotctl(self):
        self.expect_only_corrected_results_differ(
            self.outcomes(NEW, "system", "operating"), "new")


if __name__ == "__main__":
    unittest.main(verbosity=2)
