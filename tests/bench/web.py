"""The gateway beside nginx: cache hits, and a film over a long link."""

import os
import re
from statistics import median

from stage import cpu_seconds, show
from gateway import Gateway
from harness import run
from mirrors import Nginx

RUNS = 5


def wrk(process, url):
    """Replies for each second, and for each of the server's CPU-seconds."""
    started = cpu_seconds(process)
    report = run("wrk", "-t1", "-c32", "-d2s", url, text=True, check=True).stdout
    assert "Non-2xx" not in report and "errors" not in report, report
    replies = int(re.search(r"(\d+) requests in", report)[1])
    return float(re.search(r"Requests/sec: *(\S+)", report)[1]), replies / (cpu_seconds(process) - started)


def hits(stage):
    """Cache hits, as a multiple of one nginx worker's that serves the same file"""
    with stage.daemon(rate="100Mbit") as daemon, stage.client:
        gateway = Gateway(stage.spawn, stage.directory / "hits-cache", "-s", daemon.server)
        nginx = Nginx(stage.directory / "hits-nginx", stage.spawn,
                      "access_log off; sendfile on; tcp_nopush on; keepalive_requests 1000000;")
        for name, size in [("10kB", 10**4), ("1MB", 10**6)]:
            page = nginx.put(name, daemon.put(name, os.urandom(size)))
            assert gateway.get(f"/{name}").body == page
            pairs = [(wrk(gateway.process, f"http://127.0.0.1:{gateway.port}/{name}"),
                      wrk(nginx.process, f"{nginx.url}/{name}")) for _ in range(RUNS)]
            for i, unit in enumerate(["second", "CPU-second"]):
                show(f"{name}, for each {unit}", f"{median(ours[i] for ours, _ in pairs):,.0f}",
                     f"{median(ours[i] / theirs[i] for ours, theirs in pairs):.2f} of nginx")
        gateway.process.stop()
        nginx.process.stop()
