"""The gateway beside nginx: cache hits, and a film over a long link."""

import contextlib
import os
import re
import time
from statistics import median

import long_link
from stage import cpu_seconds, show
from gateway import Gateway
from harness import Daemon, run, wait_for
from mirrors import Nginx
from network import Network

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


@contextlib.contextmanager
def far_site(stage, megabits):
    """nginx and a daemon with its files, and the host that is a 600 ms round trip from them."""
    directory = stage.directory / f"far-{next(stage.numbers)}"
    with contextlib.closing(Network()) as network:
        server, site = network.host(), network.host()
        link = long_link.join(stage.spawn, [server, site], megabits * 1e6, 0.6)
        with server:
            nginx = Nginx(directory / "nginx", stage.spawn, f"listen {server.address}:80; sendfile on;")
            daemon = Daemon(directory / "daemon", stage.spawn, f"{megabits}Mbit", host=server.address)
            daemon.configure(downlink={"interface": "eth0", "ttl": 1}, content={"root": nginx.root})
            daemon.start()
        with site:
            yield nginx.root, f"http://{server.address}/pub", daemon
        for process in (daemon.process, nginx.process, link):
            process.stop()


@contextlib.contextmanager
def cold_gateway(stage, daemon):
    wait_for(lambda: daemon.status()["waiting_requests"] == 0, "the last reader's page to leave the air")
    gateway = Gateway(stage.spawn, stage.directory / f"cache-{next(stage.numbers)}", "-s", daemon.server)
    gateway.process.wait_for_log("listening")
    yield f"http://127.0.0.1:{gateway.port}"
    assert gateway.process.stop() == 0


def probe(url, interval):
    """Seconds until ffprobe has decoded a frame there, and that frame's time."""
    started = time.monotonic()
    frames = run("ffprobe", "-v", "error", "-select_streams", "v", "-read_intervals", interval,
                 "-show_entries", "frame=pts_time", "-of", "csv", url, text=True, check=True).stdout
    assert frames.startswith("frame,"), frames
    return time.monotonic() - started, frames


def stream(stage):
    """ffprobe on a film, at 10 Mbit/s and a 600 ms round trip, as a multiple of nginx's time"""
    with far_site(stage, 10) as (root, direct, daemon):
        clip = stage.directory / "clip.mp4"
        run("ffmpeg", "-y", "-f", "lavfi", "-i", "testsrc2=size=640x360:duration=4,noise=alls=30:allf=t",
            "-c:v", "mpeg4", "-g", "50", "-b:v", "5M", clip, check=True)
        for name, flags in [("index-last.mp4", []), ("index-first.mp4", ["-movflags", "faststart"])]:
            run("ffmpeg", "-stream_loop", "29", "-i", clip, "-c", "copy", *flags, root / name, check=True)
            for what, interval in [("first frame", "%+#1"), ("seek to 90 s", "90%+#1")]:
                times = []
                for _ in range(3):
                    theirs, expected = probe(f"{direct}/{name}", interval)
                    with cold_gateway(stage, daemon) as gateway:
                        ours, frames = probe(f"{gateway}/{name}", interval)
                    assert frames == expected
                    times.append((ours, theirs))
                ours, theirs = map(median, zip(*times))
                show(f"{name}, {(root / name).stat().st_size / 1e6:.0f} MB, {what}", f"{ours:.2f} s",
                     f"{ours / theirs:.2f} of nginx")
