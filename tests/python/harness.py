"""Starts the binary and Redis, and ends every process that it started."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import textwrap
import time
from dataclasses import dataclass
from pathlib import Path

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

REPOSITORY = Path(__file__).resolve().parents[2]
PACKAGE_PATH = REPOSITORY / "src" / "runtime"
BINARY = os.path.abspath(os.environ.get("PYCHORAL", REPOSITORY / "target" / "debug" / "pychoral"))
# Only a test that has gone wrong waits this long.
PATIENCE = 120

# One line, so that line N of a test's text is line N + 1 of its file.
PRELUDE = "import os, signal, sys, time; from enum import Enum; from pychoral import *; from roles import *\n"
ROLES = """
import os, time
from enum import Enum
from pathlib import Path
from pychoral import Role

class A(Role): ...
class B(Role): ...
class C(Role): ...

class Go(Enum):
    ON = 1

def mark(name):
    Path(name + ".new").write_text(str(os.getpid()))
    os.rename(name + ".new", name)

def await_mark(name):
    while not os.path.exists(name):
        time.sleep(0.01)
"""


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return value


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True, check=False)
    return state.stdout.strip()[:1] not in ("", "Z")


@dataclass
class Ended:
    status: int
    out: str
    err: str

    def lines(self):
        assert self.status == 0, self.err
        return sorted(self.out.splitlines())


class Started(subprocess.Popen):
    def end(self, text=""):
        out, err = self.communicate(text, timeout=PATIENCE)
        return Ended(self.returncode, out, err)


class Scratch:
    def __init__(self, path):
        path.mkdir()
        self.path = path
        self._started = []

    def write(self, name, text):
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        (self.path / name).write_text(textwrap.dedent(text).removeprefix("\n"), encoding="utf-8")

    def choreography(self, text, name="main.py"):
        self.write("roles.py", ROLES)
        self.write(name, PRELUDE + textwrap.dedent(text).removeprefix("\n"))

    def start(self, *arguments, program=BINARY, **environment):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
        inherited["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
        started = Started(
            [program, *arguments],
            cwd=self.path,
            env={**inherited, "PYTHONUTF8": "1", **environment},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            start_new_session=True,
            # A shell's background job inherits an ignored Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self._started = [*(other for other in self._started if not other.stdout.closed), started]
        return started

    def start_roles(self, transport, *arguments):
        return self.start("run", "main.py", "--transport", transport, *arguments)

    def start_role(self, role, url, *arguments, run_id="test", file="main.py"):
        return self.start("run", file, "--transport", url, "--role", role, "--run-id", run_id, *arguments)

    def run(self, transport, *arguments):
        return self.start_roles(transport, *arguments).end()

    def python(self, *arguments):
        path = str(PACKAGE_PATH)
        return self.start(*arguments, program=sys.executable, PYTHONPATH=path, MYPYPATH=path).end()

    def marked(self, name):
        """Waits for a role to call `mark`, and gives its process id."""
        eventually((self.path / name).exists)
        return int((self.path / name).read_text())

    def stop_all(self):
        for started in self._started:
            with started:
                if started.poll() is None:
                    os.killpg(started.pid, signal.SIGKILL)


class RedisServer:
    def __init__(self, folder, *options, password=None):
        assert shutil.which("redis-server"), "these tests need `redis-server` on the PATH"
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.client = redis.Redis("127.0.0.1", self.port, password=password, retry=Retry(NoBackoff(), 0))
        self._command = [
            "redis-server",
            "--bind",
            "127.0.0.1",
            "--port",
            str(self.port),
            "--dir",
            str(folder),
        ]
        self._command += ["--save", "", "--requirepass", password or "", *options]

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_exception):
        self.stop()

    def start(self):
        self.process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL)
        eventually(self._answers)

    def stop(self):
        self.process.kill()
        self.process.wait()
        self.client.close()

    def _answers(self):
        assert self.process.poll() is None, "redis-server did not start"
        with contextlib.suppress(redis.ConnectionError):
            return self.client.ping()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
