"""Web servers for the daemon to fetch from: real nginx, and one that misbehaves on request.

A test file imports the fixtures that it uses.
"""

import itertools
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from harness import PATIENCE, free_port, wait_for


class Nginx:
    def __init__(self, directory, spawn, directives="", certificate=None, http=""):
        self.name, self.directory, self.spawn, self.port = directory.name, directory, spawn, free_port()
        self.root = directory / "www/pub"
        self.root.mkdir(parents=True)
        self.url = f"http{'s' if certificate else ''}://127.0.0.1:{self.port}/pub"
        tls = f"ssl_certificate {certificate}; ssl_certificate_key {certificate};" if certificate else ""
        scratch = " ".join(f"{kind}_temp_path .;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (directory / "nginx.conf").write_text(f"""
            daemon off; master_process off; pid pid; error_log stderr; {"user root;" * (os.geteuid() == 0)}
            events {{}}
            http {{ {scratch} types {{ text/x-custom custom; }} default_type application/octet-stream;
                log_format short '$request_uri $status $body_bytes_sent'; access_log access short; {http}
                server {{ listen 127.0.0.1:{self.port} {"ssl" * bool(tls)}; root www; {tls} {directives} }} }}""")
        self.start()

    def start(self):
        (self.directory / "pid").unlink(missing_ok=True)
        self.process = self.spawn("nginx", "-p", self.directory, "-c", "nginx.conf", "-e", "stderr")
        wait_for(lambda: (self.directory / "pid").exists() or not self.process.running)
        assert self.process.running, self.process.log

    def put(self, name, content, modified=1_700_000_000):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / ".new").write_bytes(content)
        os.utime(self.root / ".new", (modified, modified))
        (self.root / ".new").rename(self.root / name)
        return content

    @property
    def requests(self):
        """Each as its path, status and bytes."""
        lines = (self.directory / "access").read_text().split("\n")[:-1]
        return [(path, int(status), int(size)) for path, status, size in map(str.split, lines)]


class Scripted(ThreadingHTTPServer):
    """`answer` takes the handler, and writes whatever it likes to its `wfile`."""

    def __init__(self, answer):
        self.name, self.paths, self.done = "scripted", [], threading.Event()

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.server.paths.append(self.path)
                answer(self)

        super().__init__(("127.0.0.1", free_port()), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/"
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def close(self):
        self.done.set()
        self.shutdown()
        self.server_close()


@pytest.fixture
def nginx(tmp_path, spawn):
    numbers = itertools.count()
    return lambda *arguments: Nginx(tmp_path / f"mirror{next(numbers)}", spawn, *arguments)


@pytest.fixture
def scripted():
    servers = []
    yield lambda answer: servers.append(Scripted(answer)) or servers[-1]
    for server in servers:
        server.close()


def send_response(handler, status, fields, body):
    handler.send_response_only(status)
    for name, value in {**fields, "Content-Length": len(body)}.items():
        handler.send_header(name, value)
    handler.end_headers()
    handler.wfile.write(body)


def scripted_site(scripted, other=lambda target: None):
    """`pages`, or else `other`, gives each target's status, fields and body; or None, to hang up."""
    def answer(handler):
        mirror.answering.wait(PATIENCE)
        mirror.asked.append(handler.headers)
        if response := mirror.pages.get(handler.path, other(handler.path)):
            send_response(handler, *response)

    mirror = scripted(answer)
    mirror.pages, mirror.asked, mirror.answering = {}, [], threading.Event()
    mirror.answering.set()
    return mirror


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "cache"


def listed(*mirrors, capacity=1):
    return [{"name": mirror.name, "url": mirror.url, "capacity": capacity} for mirror in mirrors]


@pytest.fixture
def behind(new_daemon, cache):
    """A daemon without a root, in front of some mirrors."""
    def start(*mirrors, rate="400Mbit", start=True, capacity=1, **origins):
        daemon = new_daemon(rate=rate, origins={"cache_dir": cache, "refresh": 0, "timeout": "60s",
                                                "mirrors": listed(*mirrors, capacity=capacity), **origins})
        del daemon.settings["content"]["root"]
        daemon.configure()
        return daemon.start() if start else daemon
    return start


def copies(cache):
    return [path for path in cache.iterdir() if path.name != "format"]
