"""The work that pagecast and the nginx caches are each given. Each kind returns its figures by name.

Work whose figures depend on the CPU is a generator, which yields before each sample so that the two sides can take
turns. It must have left its site's host by then.
"""

import contextlib
import os
import re
import time
from dataclasses import dataclass
from statistics import mean, median

from apt_client import Apt, make_archive
from browser import Browser
from harness import http, run, wait_for
from hls_player import Player
from sites import at_each, cold_sites
from web import wrk

FIRST_PAGE = "tutorial/index.html"
NEXT_PAGES = ["tutorial/introduction.html", "tutorial/controlflow.html", "library/functions.html",
              "library/pathlib.html"]
READING_SECONDS = 1


@dataclass
class Scale:
    runs: int
    warm_runs: int
    packages: int
    upgrade_sites: int
    upgrade_megabytes: int
    upgrade_within: int
    live_sites: int
    live_seconds: int


FULL = Scale(runs=3, warm_runs=9, packages=60, upgrade_sites=20, upgrade_megabytes=30, upgrade_within=20,
             live_sites=10, live_seconds=60)
SMALL = Scale(runs=1, warm_runs=3, packages=8, upgrade_sites=6, upgrade_megabytes=6, upgrade_within=4,
              live_sites=6, live_seconds=10)


def new_directory(stage):
    directory = stage.directory / f"files-{next(stage.numbers)}"
    directory.mkdir()
    return directory


def samples(count, host, measure):
    """Their median."""
    figures = []
    for _ in range(count):
        yield
        with host:
            figures.append(measure())
    return median(figures)


def documentation(stage):
    """Python's manual as Debian has it, with the scripts that it links to."""
    directory = stage.directory / "documentation"
    if not (directory / "usr").exists():
        directory.mkdir(exist_ok=True)
        manual = re.search(r"python3\.\d+-doc", run("apt-cache", "depends", "python3-doc", text=True).stdout)
        assert manual, "apt does not know python3-doc; run apt-get update"
        result = run("apt-get", "download", manual[0], "libjs-jquery", "libjs-underscore", cwd=directory,
                     timeout=600, text=True)
        assert result.returncode == 0, result.stderr
        for package in directory.glob("*.deb"):
            run("dpkg-deb", "-x", package, directory, check=True)
    return next(directory.glob("usr/share/doc/python3.*/html"))


def browse(stage, caches, scale):
    root, visits = documentation(stage), []

    def arrive():
        browser.new_user()
        return browser.load(f"{site.url}/{FIRST_PAGE}")

    def follow(page):
        time.sleep(READING_SECONDS)
        return browser.load(f"{site.url}/{page}")[0]

    for _ in range(scale.runs):
        with cold_sites(stage, caches, 1, root) as (link, [site]), \
                contextlib.closing(Browser(stage, site.host, root)) as browser:
            yield
            first, files = arrive()
            following = mean(map(follow, NEXT_PAGES))
            before = link.bytes_down()
            warm = yield from samples(scale.warm_runs, site.host, lambda: arrive()[0])
            visits.append({"first": first, "files": files, "next": following, "warm": warm,
                           "bytes when warm": link.bytes_down() - before})
    return {name: median(visit[name] for visit in visits) for name in visits[0]}


def install(stage, caches, scale):
    archive = make_archive(new_directory(stage), scale.packages, 40_000 * scale.packages)
    with cold_sites(stage, caches, 1, archive) as (_, [site]):
        apt = Apt(stage, archive, site.url)
        with site.host:
            apt.update()
            cold = apt.download()
        return {"cold": cold, "warm": (yield from samples(3 * scale.warm_runs, site.host, apt.download))}


def upgrade(stage, caches, scale):
    size = scale.upgrade_megabytes * 10**6
    archive = make_archive(new_directory(stage), scale.upgrade_megabytes, size)

    def work(site):
        apt, started = Apt(stage, archive, site.url), time.monotonic()
        return started, started + apt.update() + apt.download()

    with cold_sites(stage, caches, scale.upgrade_sites, archive) as (link, sites):
        starts, ends = zip(*at_each(sites, scale.upgrade_within, work))
        return {"all": max(ends) - min(starts), "each": median(end - start for start, end in zip(starts, ends)),
                "copies": link.bytes_down() / size}


def watch(stage, caches, scale):
    root = new_directory(stage)
    # Encoded once and then looped, so that the encoder takes no CPU time from the others.
    run("ffmpeg", "-f", "lavfi", "-i", "testsrc2=size=320x180:duration=2,noise=alls=30:allf=t", "-c:v", "libx264",
        "-preset", "ultrafast", "-g", "50", "-b:v", "2M", "-maxrate", "2M", "-bufsize", "500k", root / "clip.mp4",
        check=True)
    encoder = stage.spawn("ffmpeg", "-re", "-stream_loop", "-1", "-i", root / "clip.mp4", "-c", "copy", "-f", "hls",
                          "-hls_time", "2", "-hls_list_size", "6", "-hls_flags", "temp_file", root / "live.m3u8")
    with contextlib.ExitStack() as stack:
        stack.callback(encoder.stop)
        link, sites = stack.enter_context(cold_sites(stage, caches, scale.live_sites, root))
        playlist = root / "live.m3u8"
        wait_for(lambda: playlist.exists() and playlist.read_text().count("#EXTINF") >= 3, "three segments")
        within = scale.live_seconds / 6
        end = time.monotonic() + within + scale.live_seconds
        players = at_each(sites, within, lambda site: Player(site.cache.port, root).play(end - time.monotonic()))
        played = range(min(player.first for player in players), max(player.next for player in players))
        stream = sum((root / f"live{number}.ts").stat().st_size for number in played)
        return {"stalls": sum(player.stalls for player in players), "streams": link.bytes_down() / stream}


def hit(stage, caches, scale):
    root, figures = new_directory(stage), {}

    def check(name):
        with site.host:
            assert http(site.cache.port, f"/{name}").body == (root / name).read_bytes(), f"{name} differs"

    with cold_sites(stage, caches, 1, root) as (link, [site]):
        for name, size in [("10kB", 10**4), ("1MB", 10**6)]:
            (root / name).write_bytes(os.urandom(size))
            check(name)
            before = link.bytes_down()
            figures[name] = yield from samples(scale.runs, site.host,
                                               lambda: wrk(site.cache.process, f"{site.url}/{name}")[0])
            check(name)
            assert link.bytes_down() - before < size, f"{name} crossed the link again"
    return figures
