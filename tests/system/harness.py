"""Starts the real programs and talks to them over real sockets."""

import hashlib
import itertools
import json
import os
import random
import re
import signal
import socket
import subprocess
import tempfile
import time
from http.client import HTTPConnection
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("PAGECAST_BUILD", SOURCE / "build")).resolve()
PAGECASTD = BUILD / "daemon/pagecastd"
PAGECAST = BUILD / "tools/pagecast"
SANITIZED = "ASAN_OPTIONS" in os.environ
PATIENCE = 60

# Below the ports that the kernel hands out, and apart for each worker.
_worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
_ports = itertools.cycle(range(12000 + 2000 * _worker, 14000 + 2000 * _worker, 2))
_first_port = random.SystemRandom().randrange(1000)
_ports = itertools.islice(_ports, _first_port, None)
_groups = itertools.count(1)
_sockets = tempfile.TemporaryDirectory()  # a socket's path must be short


def free_port():
    for port in _ports:
        try:
            with socket.socket(type=socket.SOCK_DGRAM) as udp, socket.socket() as tcp:
                udp.bind(("127.0.0.1", port))
                tcp.bind(("127.0.0.1", port))
            return port
        except OSError:
            continue


def new_channel():
    return f"239.254.{os.getpid() % 256}.{next(_groups) % 256}:{free_port()}"


def wait_for(condition, what="the condition", patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)
    return result


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def sha256_of(path):
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def files_in(directory):
    return sorted(str(p.relative_to(directory)) for p in directory.rglob("*") if not p.is_dir())


def run(*command, timeout=PATIENCE, **options):
    return subprocess.run([str(c) for c in command], capture_output=True, timeout=timeout, **options)


def pagecast(*arguments, **options):
    return run(PAGECAST, *arguments, **{"text": True, **options})


def to_config(value):
    if isinstance(value, dict):
        return "{ " + " ".join(f"{k} = {to_config(v)};" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return "( " + ", ".join(map(to_config, value)) + " )"
    if isinstance(value, bool):
        return str(value).lower()
    return f'"{value}"' if isinstance(value, (str, Path)) else str(value)


class Process:
    """A program in the background, with its output in files."""

    def __init__(self, directory, command, **options):
        self.out_path, self.log_path = directory / "out", directory / "log"
        directory.mkdir()
        with open(self.out_path, "wb") as out, open(self.log_path, "wb") as log:
            options = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": log, **options}
            self.popen = subprocess.Popen([str(c) for c in command], **options)
        self.pid = self.popen.pid

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    @property
    def out(self):
        return self.out_path.read_text(errors="replace")

    @property
    def running(self):
        return self.popen.poll() is None

    def wait_for_log(self, text):
        wait_for(lambda: text in self.log or not self.running, f"'{text}' in the log")
        assert text in self.log, self.log

    def wait(self, patience=PATIENCE):
        return self.popen.wait(patience)

    def succeed(self, patience=PATIENCE):
        assert self.wait(patience) == 0, self.log

    def kill(self, number):
        self.popen.send_signal(number)

    def stop(self, number=signal.SIGTERM):
        self.kill(number)
        return self.wait()

    def wake_ups(self):
        return sum(int(line.split()[1]) for task in Path(f"/proc/{self.pid}/task").iterdir()
                   for line in (task / "status").read_text().splitlines() if "ctxt" in line)

    def kilobytes(self, field):
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(re.search(rf"{field}:\s*(\d+)", status)[1])


class Daemon:
    """pagecastd on ports and groups of its own. Sections of the config are keyword arguments."""

    # The programs that it runs, which a test may swap for another release's.
    server_program, client_program = PAGECASTD, PAGECAST

    def __init__(self, directory, spawn, rate="10Mbit", channels=1, host="127.0.0.1", **sections):
        self.spawn = spawn
        self.root = directory / "root"
        self.root.mkdir(parents=True)
        self.config_path = directory / "pagecast.conf"
        self.socket = f"{_sockets.name}/{next(_groups)}"
        self.http_port = free_port()
        self.address = (host.strip("[]"), free_port())
        self.server = f"{host}:{self.address[1]}"
        if isinstance(channels, int):
            channels = [new_channel() for _ in range(channels)]
        self.channels = channels
        self.settings = {
            "content": {"root": self.root},
            "uplink": {"udp": [self.server], "tcp": [self.server], "rate_limit": 0},
            "downlink": {"channels": [{"address": c, "rate": rate} for c in channels]},
            "control": {"socket": self.socket, "http": f"127.0.0.1:{self.http_port}"},
        }
        self.configure(**sections)

    def configure(self, **sections):
        for name, value in sections.items():
            if isinstance(value, dict):
                self.settings.setdefault(name, {}).update(value)
            else:
                self.settings[name] = value
        self.config_path.write_text(
            "".join(f"{name} = {to_config(value)};\n" for name, value in self.settings.items()))

    def start(self, **options):
        self.process = self.spawn(self.server_program, "-c", self.config_path, **options)
        self.process.wait_for_log("serving")
        return self

    def put(self, name, content):
        """Adds or replaces a page in one step, as a careful publisher does."""
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        (self.root / ".new").write_bytes(content)
        (self.root / ".new").rename(path)
        return content

    def udp(self, source=None):
        family = socket.AF_INET6 if ":" in self.address[0] else socket.AF_INET
        uplink = socket.socket(family, socket.SOCK_DGRAM)
        if source:
            uplink.bind((source, 0))
        uplink.connect(self.address)
        uplink.settimeout(PATIENCE)
        return uplink

    def tcp(self, source=None):
        return socket.create_connection(self.address, PATIENCE, source and (source, 0))

    def tell(self, *lines, source=None):
        with self.udp(source) as uplink:
            uplink.send("\n".join(lines).encode())

    def ask(self, line, source=None):
        """The answer to one line, without its id."""
        with self.udp(source) as uplink:
            uplink.send(f"{line} id=7".ljust(4000).encode())
            answer = uplink.recv(8192).decode()
        assert answer.startswith("7 ") and answer.endswith("\n")
        return answer[2:-1]

    def toi(self, name):
        """Asks for a page, and returns the TOI in the answer."""
        return int(re.fullmatch(r"OK toi=(\d+) size=\d+", self.ask(f"GET /{name}"))[1])

    def client(self, *arguments, **options):
        return run(self.client_program, *arguments, **{"text": True, **options})

    def command(self, name, *arguments, **options):
        return self.client(name, "--socket", self.socket, *arguments, **options)

    def status(self):
        return json.loads(self.command("status", "--json").stdout)

    def reload(self, **sections):
        self.configure(**sections)
        result = self.command("reload")
        assert result.returncode == 0, result.stderr
        return result.stderr

    def speed_up(self, rate, once_waiting):
        """Opens a link that was all but shut, so that requests come at once on any machine."""
        wait_for(lambda: self.status()["waiting_requests"] == once_waiting, "all requests")
        self.reload(downlink={"channels": [{"address": c, "rate": rate} for c in self.channels]})

    def metrics(self):
        lines = http(self.http_port, "/metrics").body.decode().splitlines()
        return {line.split()[0].removeprefix("pagecast_"): float(line.split()[1])
                for line in lines if not line.startswith("#")}

    def get(self, *arguments, **options):
        return self.client("get", "-s", self.server, *arguments, **options)

    def fetch(self, name, *arguments):
        result = self.get("-o", "-", name, *arguments, text=False)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def start_get(self, *arguments, **options):
        return self.spawn(self.client_program, "get", "-s", self.server, *arguments, **options)

    def start_listen(self, directory, *arguments):
        where = arguments if "--channel" in arguments else ("-s", self.server, *arguments)
        listener = self.spawn(self.client_program, "listen", "-d", directory, *where)
        listener.wait_for_log("listening")
        return listener


def http(port, path, method="GET", **headers):
    """The response, with its body read into `.body`. Header names have _ for -."""
    connection = HTTPConnection("127.0.0.1", port, timeout=PATIENCE)
    connection.request(method, path, headers={k.replace("_", "-"): v for k, v in headers.items()})
    response = connection.getresponse()
    response.body = response.read()
    connection.close()
    return response
