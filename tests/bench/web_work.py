"""The work that pagecast and the nginx caches are each given. Each kind returns its figures by name."""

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
SMALL = Scale(runs=1, warm_runs=3, packages=15, upgrade_sites=6, upgrade_megabytes=6, upgrade_within=4,
              live_sites=6, live_seconds=14)


def new_directory(stage):
    directory = stage.directory / f"files-{next(stage.numbers)}"
    directory.mkdir()
    return directory


def medians(runs):
    return {name: median(figures[name] for figures in runs) for name in runs[0]}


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
    root = documentation(stage)

    def visit():
        with cold_sites(stage, caches, 1, root) as (link, [site]), site.host, \
                contextlib.closing(Browser(stage, root)) as browser:
            def arrive():
                browser.new_user()
                return browser.load(f"{site.url}/{FIRST_PAGE}")

            def follow(page):
                time.sleep(READING_SECONDS)
                return browser.load(f"{site.url}/{page}")[0]

            first, files = arrive()
            following = mean(map(follow, NEXT_PAGES))
            before = link.bytes_down()
            warm = median(arrive()[0] for _ in range(scale.warm_runs))
            return {"first": first, "files": files, "next": following, "warm": warm,
                    "bytes when warm": link.bytes_down() - before}

    return medians([visit() for _ in range(scale.runs)])


def install(stage, caches, scale):
    archive = make_archive(new_directory(stage), scale.packages, 40_000 * scale.packages)
    with cold_sites(stage, caches, 1, archive) as (_, [site]), site.host:
        apt = Apt(stage, archive, site.url)
        apt.update()
        return {"cold": apt.download(), "warm": median(apt.download() for _ in range(3 * scale.warm_runs))}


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
    with cold_sites(stage, caches, 1, root) as (link, [site]), site.host:
        for name, size in [("10kB", 10**4), ("1MB", 10**6)]:
            (root / name).write_bytes(page := os.urandom(size))
            assert http(site.cache.port, f"/{name}").body == page, f"{name} differs"
            before = link.bytes_down()
            figures[name] = median(wrk(site.cache.process, f"{site.url}/{name}")[0] for _ in range(scale.runs))
            assert http(site.cache.port, f"/{name}").body == page, f"{name} differs"
            assert link.bytes_down() - before < size, f"{name} crossed the link again"
    return figures
