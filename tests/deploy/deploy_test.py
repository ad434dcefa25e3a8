"""Tests deploy/, docker-compose.yml and the steps in docs/guides/operations.md.

usage: deploy_test.py PROGRAMS_FOLDER [SUITE...]
"""

import contextlib
import json
import math
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import unittest
from pathlib import Path

import yaml

import compose
import soak
from processes import ANY_PORT, ROOT, Server, eventually, run

DEPLOY = ROOT / "deploy"
ALERTS = DEPLOY / "prometheus/alerts.yml"
ALERT_TESTS = ROOT / "tests/deploy/alerts_test.yml"
DASHBOARD = DEPLOY / "grafana/dashboards/slotstore.json"
DATASOURCES = DEPLOY / "grafana/provisioning/datasources/prometheus.yml"
PROVIDERS = DEPLOY / "grafana/provisioning/dashboards/slotstore.yml"
GROUP = "a1", "a2", "a3"
# Metrics to look up once a panel or an alert has raised a question.
DETAILS = {
    "json_bytes", "json_references", "json_unique_values", "log_records_total",
    "memory_refusals_total", "objects_expired_total", "pool_exhaustions_total", "pool_memory_bytes",
    "pools_without_series", "replica_connected", "replica_full_resyncs_total", "sessions",
    "sessions_lapsed_total", "snapshots_total", "stale_lookups_total",
}


def read_yaml(file):
    return yaml.safe_load(file.read_text())


def alert_names():
    return {rule["alert"] for group in read_yaml(ALERTS)["groups"] for rule in group["rules"]}


class Case(unittest.TestCase):
    programs = None

    def setUp(self):
        self.stack = self.enterContext(contextlib.ExitStack())
        self.folder = Path(self.stack.enter_context(tempfile.TemporaryDirectory()))

    def server(self, directory, *flags):
        return Server.durable(self.stack, self.programs, self.folder / directory, *flags)


class Files(Case):
    def test_services_have_health_checks_volumes_and_only_loopback_ports(self):
        services = compose.services()
        self.assertEqual({name for name in services if "profiles" not in services[name]},
                         {"primary", "replica", "prometheus", "grafana"})
        for name, service in services.items():
            with self.subTest(name):
                self.assertIn("test", service["healthcheck"])
                self.assertIn(name, compose.mounts(service).values())
                for host, _ in compose.published_ports(service):
                    self.assertEqual(host, "127.0.0.1")
                for source in compose.mounts(service).values():
                    self.assertTrue(source == name or Path(source).is_dir(), source)

    def test_image_is_not_root_and_checks_health_as_compose_does(self):
        self.assertRegex(compose.dockerfile_instruction("USER"), r"^[1-9]")
        check = compose.dockerfile_instruction("HEALTHCHECK").split("CMD")[1]
        self.assertEqual(["CMD", *json.loads(check)],
                         compose.services()["primary"]["healthcheck"]["test"])

    def test_grafana_is_given_the_dashboard_and_its_datasource(self):
        mounts = compose.mounts(compose.services()["grafana"])
        (provider,) = read_yaml(PROVIDERS)["providers"]
        self.assertEqual(Path(mounts[provider["options"]["path"]]), DASHBOARD.parent)
        for folder in PROVIDERS.parent, DATASOURCES.parent:
            self.assertEqual(Path(mounts[f"/etc/grafana/provisioning/{folder.name}"]), folder)
        (datasource,) = read_yaml(DATASOURCES)["datasources"]
        for panel in json.loads(DASHBOARD.read_text())["panels"]:
            if panel["type"] != "row":
                self.assertEqual(panel["datasource"]["uid"], datasource["uid"])

    def test_each_metric_is_on_the_dashboard_or_has_an_alert(self):
        served = set(re.findall(r"^# TYPE slotstore_(\w+)", self.server("data").metrics(), re.M))
        used = DASHBOARD.read_text() + ALERTS.read_text()
        unused = {name for name in served
                  if not re.search(rf"slotstore_{name}(_bucket|_count|_sum)?\b", used)}
        self.assertEqual(unused, DETAILS)


class Alerts(Case):
    def test_config_and_rules_are_valid(self):
        run("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
        run("promtool", "check", "rules", "--lint-fatal", ALERTS)

    def test_rules_pass_their_unit_tests(self):
        run("promtool", "test", "rules", ALERT_TESTS)

    def test_each_alert_is_tested_firing_and_quiet_and_is_documented(self):
        tested = {(case["alertname"], "exp_alerts" in case)
                  for test in read_yaml(ALERT_TESTS)["tests"] for case in test["alert_rule_test"]}
        self.assertEqual(tested, {(name, on) for name in alert_names() for on in (True, False)})
        page = (ROOT / "docs/guides/operations.md").read_text()
        self.assertEqual(set(re.findall(r"`(Slotstore\w+)`", page)), alert_names())


class Compose(Case):
    """One test, since Prometheus needs several seconds to find and scrape its targets."""

    def test_services_run_and_feed_every_alert_and_panel(self):
        self.local = compose.LocalCompose(self.stack, self.programs)
        self.primary = self.local.start_server("primary")
        replica = self.local.start_server("replica")
        self.primary.ctl("pool", "create", "seats", "--type", "bytes", "--max-objects", "1")
        self.primary.ctl("create", "seats", "taken")
        self.primary.ctl("pool", "create", "sparks", "--type", "bytes")
        self.local.start_etcd()
        group = {name: self.local.start_server(name) for name in GROUP}
        self.local.start_prometheus()

        eventually(self.dashboard_has_data, "data for every dashboard query")
        eventually(lambda: self.query('ALERTS{alertname="SlotstorePoolNearlyFull", pool="seats"}'),
                   "the full pool's alert")
        eventually(lambda: self.query("sum(up) == 5"), "all servers to be scraped")
        eventually(lambda: replica.ctl("digest") == self.primary.ctl("digest"), "equal digests")
        self.expect_rules_read_real_series()
        self.expect_variables_have_values()
        self.expect_published_ports_are_served()
        self.expect_players_can_sign_in()
        self.expect_failover(group)
        eventually(lambda: self.query('ALERTS{alertname="SlotstoreDown", '
                                      f'instance="{group["a1"].metrics_address}"}}'),
                   "the dead member's alert")
        for server in self.primary, replica, group["a2"]:
            run("promtool", "check", "metrics", stdin=server.metrics())

        replica.stop()
        with self.assertRaises(AssertionError):
            self.local.check_health("replica")

    def ask(self, path, **parameters):
        (datasource,) = read_yaml(DATASOURCES)["datasources"]
        return self.local.ask_prometheus(datasource["url"], path, **parameters)

    def query(self, expression):
        """The finite values of a query, with Grafana's variables at their defaults."""
        expression = expression.replace("$__rate_interval", "5m")
        for variable in json.loads(DASHBOARD.read_text())["templating"]["list"]:
            expression = expression.replace("$" + variable["name"], variable["allValue"])
        values = (float(row["value"][1]) for row in self.ask("query", query=expression)["result"])
        return list(filter(math.isfinite, values))

    def dashboard_has_data(self):
        # Rates and quantiles need something to happen between two scrapes.
        handles = self.primary.ctl("import", "sparks", "-", stdin="spark\n" * 100)
        self.primary.ctl("destroy", "-", stdin=handles)
        self.primary.ctl("compact")
        with self.assertRaisesRegex(AssertionError, "POOL_FULL"):
            self.primary.ctl("create", "seats", "one too many")
        for panel in json.loads(DASHBOARD.read_text())["panels"]:
            for target in panel.get("targets", []):
                self.assertTrue(self.query(target["expr"]), target["expr"])
        return True

    def expect_players_can_sign_in(self):
        token = self.primary.ctl("token", "ada", "--worlds", "default",
                                 "--secret-file", DEPLOY / "compose/player-secret").strip()
        self.primary.ctl("pool", "rules", "seats", "--read", "true")
        pools = run("curl", "--silent", "--noproxy", "*", "--json", "{}",
                    "--header", f"Authorization: Bearer {token}",
                    "--header", "Origin: http://127.0.0.1:8080",
                    f"http://{self.primary.web_address}/slotstore.v1.Store/ListPools")
        self.assertEqual([pool["name"] for pool in json.loads(pools)["pools"]], ["seats"])

    def expect_failover(self, group):
        group["a3"].ctl("pool", "create", "players", "--type", "bytes")
        handle = group["a3"].ctl("create", "players", "alice").strip()
        group["a1"].stop()
        group["a3"].ctl("update", handle, "bob")
        self.assertEqual(group["a2"].ctl("get", handle), "bob\n")
        self.assertEqual(sum(group[name].metric("failovers_total") for name in GROUP[1:]), 1)

    def expect_rules_read_real_series(self):
        rules = [rule for group in self.ask("rules")["groups"] for rule in group["rules"]]
        self.assertEqual({rule["name"] for rule in rules}, alert_names())
        for rule in rules:
            self.assertNotEqual(rule["health"], "err", rule)
            for series in re.findall(r"slotstore_\w+|up\{.*?\}", rule["query"]):
                self.assertTrue(self.query(series), series)

    def expect_variables_have_values(self):
        for variable in json.loads(DASHBOARD.read_text())["templating"]["list"]:
            series, label = re.fullmatch(r"label_values\((\w+), (\w+)\)",
                                         variable["query"]).groups()
            self.assertTrue(self.ask(f"label/{label}/values", **{"match[]": series}), label)

    def expect_published_ports_are_served(self):
        for name in "primary", "replica", "prometheus", *GROUP:
            for _, inside in compose.published_ports(self.local.services[name]):
                self.assertIn(f"{name}:{inside}", self.local.addresses)


class Systemd(Case):
    def test_unit_is_valid(self):
        if not shutil.which("systemd-analyze"):
            self.skipTest("install systemd, which has systemd-analyze")
        unit = self.folder / "slotstored.service"
        unit.write_text((DEPLOY / unit.name).read_text().replace(
            "/usr/bin/slotstored", str(self.programs / "slotstored")))
        # A misspelt key is only a warning on standard error.
        output = run("sh", "-c", 'systemd-analyze verify "$0" 2>&1', unit)
        self.assertNotIn(unit.name, output)

    def test_example_config_starts_a_server(self):
        example = (DEPLOY / "slotstored.toml").read_text()
        self.assertEqual(tomllib.loads(example)["data-dir"], "/var/lib/slotstore")
        config = self.folder / "slotstored.toml"
        config.write_text(re.sub(r"127\.0\.0\.1:\d+", ANY_PORT, example).replace(
            "/var/lib/slotstore", str(self.folder / "state")))
        server = Server(self.stack, self.programs, "--config", config)
        self.assertEqual(server.ctl("health"), "serving\n")
        server.stop()
        run(self.programs / "slotstored", "verify", "--data-dir", self.folder / "state")


class Backup(Case):
    def setUp(self):
        super().setUp()
        self.primary = self.server("primary")
        self.primary.ctl("world", "create", "match")
        for world in "default", "match":
            self.primary.ctl("--world", world, "pool", "create", "players", "--type", "bytes")
            self.primary.ctl("--world", world, "create", "players", world, "--name", "alice")
        self.replica = self.server("replica", "--follow", self.primary.address)
        self.saved = self.digests(self.primary)
        self.await_saved_content(self.replica)

    def digests(self, server):
        return {world: server.ctl("--world", world, "digest")
                for world in server.ctl("world", "list").split()}

    def history_ids(self, server):
        return {json.loads(line)["history_id"]
                for line in server.ctl("--json", "world", "list").splitlines()}

    def await_saved_content(self, server):
        eventually(lambda: self.digests(server) == self.saved, "the saved content")

    def back_up(self, server):
        page = (ROOT / "docs/guides/operations.md").read_text()
        script = re.search(r"## Backup.*?```sh\n(.*?)```", page, re.DOTALL)[1]
        script = script.replace("127.0.0.1:7411", server.address)
        environment = {"PATH": f"{self.programs.resolve()}:/usr/bin:/bin"}
        return subprocess.run(["sh", "-c", script], cwd=self.folder, env=environment,
                              capture_output=True, timeout=60).returncode

    def expect_restored(self, server):
        self.assertEqual(self.digests(server), self.saved)
        self.assertFalse(self.history_ids(server) & self.history_ids(self.primary))
        self.await_saved_content(self.server("new-replica", "--follow", server.address))
        server.ctl("create", "players", "bob")

    def test_backup_of_a_replica_restores_every_world(self):
        self.assertEqual(self.back_up(self.replica), 0)
        run(self.programs / "slotstored", "restore", self.folder / "monday",
            self.folder / "restored")
        self.expect_restored(self.server("restored"))

    def test_savegames_from_a_replica_restore_every_world(self):
        restored = self.server("restored")
        for world in self.saved:
            self.replica.ctl("--world", world, "save", self.folder / f"{world}.save")
            restored.ctl("--world", world, "load", self.folder / f"{world}.save")
        self.expect_restored(restored)

    def test_backup_fails_when_the_server_is_down(self):
        self.replica.stop()
        self.assertEqual(self.back_up(self.replica), 1)

    def test_rollback_restores_one_world_in_place(self):
        self.primary.ctl("--world", "match", "save", self.folder / "match.save")
        self.primary.ctl("--world", "match", "destroy", "@alice")
        self.primary.ctl("--world", "match", "load", self.folder / "match.save", "--rollback")
        self.assertEqual(self.digests(self.primary), self.saved)

    def test_copy_of_a_stopped_replica_restores_under_new_history_ids(self):
        self.replica.stop()
        run("cp", "-a", f"{self.folder}/replica/.", self.folder / "backup")
        self.primary.ctl("create", "players", "after the backup")
        slotstored = self.programs / "slotstored"
        run(slotstored, "verify", "--data-dir", self.folder / "backup")
        run(slotstored, "restore", self.folder / "backup", self.folder / "restored")
        self.expect_restored(self.server("restored"))


class Soak(Case):
    def test_warm_up_and_sawtooth_are_flat_but_a_leak_is_not(self):
        sawtooth = [min(i, 100) + i % 20 for i in range(1000)]
        self.assertTrue(soak.flat(sawtooth))
        self.assertFalse(soak.flat([size + i / 50 for i, size in enumerate(sawtooth)]))

    def test_short_run_ends_with_the_replica_and_watcher_up_to_date(self):
        run(sys.executable, soak.__file__, self.programs, "--seconds", "3", "--allow-growth")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    Case.programs = Path(sys.argv.pop(1)).resolve()
    # Only at this verbosity does unittest say why a test was skipped.
    unittest.main(verbosity=2)
