"""Starts the programs under test, and waits on conditions."""

import contextlib
import re
import subprocess
import time
import urllib.request
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
ANY_PORT = "127.0.0.1:0"
# Only a failing test waits this long.
PATIENCE_SECONDS = 120


def run(*command, stdin="", **options):
    """Returns the command's output, or fails with all that it printed."""
    done = subprocess.run(command, input=stdin, text=True, capture_output=True,
                          timeout=PATIENCE_SECONDS, **options)
    if done.returncode != 0:
        raise AssertionError(f"{command} exited {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def eventually(condition, what):
    """Returns the first true result of condition(), which may raise AssertionError until then."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        cause = None
        try:
            if result := condition():
                return result
        except AssertionError as error:
            cause = error
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting for {what}") from cause
        time.sleep(0.1)


def fetch(url):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(url, timeout=PATIENCE_SECONDS) as reply:
        return reply.read().decode()


@contextlib.contextmanager
def started(command, **options):
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, text=True, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


class Server:
    """A slotstored that has printed its ready line. It is killed when `stack` closes."""

    def __init__(self, stack, programs, *flags, stderr=None):
        self.programs = programs
        self.process = stack.enter_context(
            started([programs / "slotstored", *flags], stdout=subprocess.PIPE, stderr=stderr))
        with self.process.stdout as output:
            ready = re.fullmatch(r"ready grpc=(\S+) metrics=(\S+)(?: web=(\S+))?\n",
                                 output.readline())
        if not ready:
            raise AssertionError(f"slotstored did not start with {flags}")
        self.address, self.metrics_address, self.web_address = ready.groups()

    @classmethod
    def durable(cls, stack, programs, directory, *flags):
        return cls(stack, programs, "--listen", ANY_PORT, "--metrics-listen", ANY_PORT,
                   "--data-dir", directory, *flags)

    def ctl(self, *words, stdin=""):
        return run(self.programs / "slotctl", "--server", self.address,
                   "--timeout", str(PATIENCE_SECONDS), *words, stdin=stdin)

    def metrics(self):
        return fetch(f"http://{self.metrics_address}/metrics")

    def metric(self, name):
        return float(re.search(rf"^slotstore_{name} (\S+)$", self.metrics(), re.MULTILINE)[1])

    def stop(self):
        self.process.terminate()
        if self.process.wait(PATIENCE_SECONDS) != 0:
            raise AssertionError(f"slotstored exited {self.process.returncode}")
