"""Runs docker-compose.yml's services as local processes, changing only addresses and paths."""

import json
import re
import shutil
import socket
import subprocess
import tempfile
import urllib.parse
from pathlib import Path

import yaml

from processes import ANY_PORT, ROOT, Server, eventually, fetch, run, started

LISTENING = re.compile(r"0\.0\.0\.0:\d+")
ADDRESS = re.compile(r"(0\.0\.0\.0|\b[a-z]\w*):\d+")


def services():
    return yaml.safe_load(run("docker-compose", "--file", "docker-compose.yml", "--profile",
                              "cluster", "config", cwd=ROOT))["services"]


def dockerfile_instruction(name):
    return re.findall(rf"^{name} (.*)$", (ROOT / "deploy/Dockerfile").read_text(), re.MULTILINE)[-1]


def flag_for(variable):
    return variable.replace("SLOTSTORED_", "--").replace("_", "-").lower()


def mounts(service):
    """Maps each path in the container to a volume's name or a folder of the checkout."""
    # Compose 1 prints "source:target:mode", and Compose 2 prints a mapping.
    pairs = (volume.split(":")[:2] if isinstance(volume, str)
             else (volume["source"], volume["target"]) for volume in service["volumes"])
    return {target: source for source, target in pairs}


def published_ports(service):
    """For each one, the address outside the container and the port inside."""
    return [(port.split(":")[0], port.split(":")[-1].removesuffix("/tcp")) if isinstance(port, str)
            else (port.get("host_ip"), port["target"]) for port in service.get("ports", [])]


class LocalCompose:
    """Everything that it starts or writes ends when `stack` closes."""

    def __init__(self, stack, programs):
        self.stack = stack
        self.programs = programs
        self.services = services()
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        # From "service:port" to where that is on this machine.
        self.addresses = {}

    def start_server(self, name):
        program, *flags = json.loads(dockerfile_instruction("ENTRYPOINT"))
        assert program == "slotstored"
        flags += self.services[name]["command"]
        for variable, value in self.services[name]["environment"].items():
            flags += [flag_for(variable), value]
        if "--advertise" in flags:
            self._reserve(flags[flags.index("--advertise") + 1])
        variable, health = dockerfile_instruction("ENV").split("=")
        health = health.replace("127.0.0.1", name)
        self._reserve(health)
        server = Server(self.stack, self.programs,
                        *self._localise(name, [*flags, flag_for(variable), health]))
        self._record(name, flags[flags.index("--listen") + 1], server.address)
        self._record(name, flags[flags.index("--metrics-listen") + 1], server.metrics_address)
        self._record(name, flags[flags.index("--web-listen") + 1], server.web_address)
        self._await_health(name)
        return server

    def start_etcd(self):
        self._reserve("etcd:2379")
        command = ["etcd", *self._localise("etcd", self.services["etcd"]["command"])]
        self.stack.enter_context(started(command, stderr=subprocess.DEVNULL))
        self._await_health("etcd")

    def start_prometheus(self):
        flags = self.services["prometheus"]["command"]
        command = ["prometheus", *self._localise("prometheus", flags)]
        config_file = self.folder / "prometheus/etc/prometheus/prometheus.yml"
        config = yaml.safe_load(config_file.read_text())
        for job in config["scrape_configs"]:
            for group in job["static_configs"]:
                group["targets"] = [self.addresses[target] for target in group["targets"]]
        config_file.write_text(yaml.safe_dump(config))

        log = self.folder / "prometheus.log"
        with log.open("w") as output:
            process = self.stack.enter_context(started(command, stderr=output))

        def listening():
            if process.poll() is not None:
                raise RuntimeError(f"Prometheus ended:\n{log.read_text()}")
            return re.search(r'msg="Listening on" address=(\S+)\n', log.read_text())

        address = eventually(listening, "Prometheus to listen")[1]
        self._record("prometheus", LISTENING.search(" ".join(flags))[0], address)
        self._await_health("prometheus")

    def ask_prometheus(self, url, path, **parameters):
        """`url` is Prometheus as another container would name it."""
        address = self.addresses[urllib.parse.urlsplit(url).netloc]
        reply = fetch(f"http://{address}/api/v1/{path}?{urllib.parse.urlencode(parameters)}")
        return json.loads(reply)["data"]

    def check_health(self, name):
        form, *command = self.services[name]["healthcheck"]["test"]
        assert form == "CMD"
        command = [re.sub(r"127\.0\.0\.1:(\d+)", lambda m: self.addresses[f"{name}:{m[1]}"], word)
                   for word in command]
        run(*(word.replace("/usr/local/bin", str(self.programs)) for word in command))
        return True

    def _await_health(self, name):
        eventually(lambda: self.check_health(name), f"{name} to be healthy")

    def _reserve(self, service_port):
        """For a service that has to know its own address before it starts."""
        with socket.create_server(("127.0.0.1", 0)) as listener:
            self.addresses[service_port] = f"127.0.0.1:{listener.getsockname()[1]}"

    def _record(self, name, listening, address):
        assert LISTENING.fullmatch(listening), f"no other container can reach {listening}"
        self.addresses[f"{name}:{listening.split(':')[1]}"] = address

    def _localise(self, name, words):
        def local_address(match):
            host, port = match[0].split(":")
            if host == "0.0.0.0":
                return self.addresses.get(f"{name}:{port}", ANY_PORT)
            return self.addresses[match[0]]

        words = [ADDRESS.sub(local_address, word) for word in words]
        for target, source in mounts(self.services[name]).items():
            local = self.folder / name / target.lstrip("/")
            if source.startswith("/"):
                shutil.copytree(source, local, dirs_exist_ok=True)
            else:
                local.mkdir(parents=True, exist_ok=True)
            words = [re.sub(rf"(^|=){target}(?=/|$)", rf"\g<1>{local}", word) for word in words]
        for word in words:
            value = word.split("=")[-1]
            assert not value.startswith("/") or Path(value).is_relative_to(self.folder), \
                f"{value} is on no volume"
        return words
