"""Measures pagecast as a web cache, beside nginx at each site. docs/web-performance.md gives the method."""

import argparse
import inspect
import itertools
import json
import os
import signal
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

import web_plot
from stage import Stage
from harness import SOURCE
from sites import MEGABITS, ROUND_TRIP, gateways, peers
from web_work import FULL, SMALL, browse, hit, install, upgrade, watch

PARTS = {"first-page": browse, "next-pages": browse, "apt": install, "upgrade": upgrade, "live": watch, "hits": hit}
# With nginx these mostly wait for their links, so they run beside the other work.
SLOW_PEERS = [upgrade, watch]
SECONDS, MILLISECONDS = "{:.2f} s".format, lambda seconds: f"{1000 * seconds:.0f} ms"
LINE = "{:<48} {:>9} {:>9} {:>7}   {:<16} {}"


@dataclass
class Target:
    words: str
    is_met: Callable[[float, float], bool]


def ratio_at_most(limit):
    return Target(f"ratio ≤ {limit:.2g}", lambda ours, theirs: ours <= limit * theirs)


def at_most(limit):
    return Target(f"pagecast ≤ {limit}", lambda ours, _: ours <= limit)


@dataclass
class Row:
    part: str
    figure: str
    label: str
    format: Callable[[float], str]
    target: Target | None


def rows_for(scale):
    packages, sites = f"apt, {scale.packages} small packages", scale.upgrade_sites
    upgrading, live = f"{sites} sites upgrade {scale.upgrade_megabytes} MB", f"Live HLS at {scale.live_sites} sites"
    as_many = Target("ratio ≥ 1", lambda ours, theirs: ours >= theirs)
    return [
        Row("first-page", "first", "Chromium, first page", SECONDS, ratio_at_most(0.5)),
        Row("next-pages", "next", "Chromium, each next page", SECONDS, ratio_at_most(1.1)),
        Row("next-pages", "warm", "Chromium, first page, warm cache", MILLISECONDS, ratio_at_most(1.1)),
        Row("apt", "cold", f"{packages}, cold", SECONDS, ratio_at_most(1.2)),
        Row("apt", "warm", f"{packages}, warm", MILLISECONDS, ratio_at_most(1.2)),
        Row("upgrade", "all", f"{upgrading}, until all are done", SECONDS, ratio_at_most(2 / sites)),
        Row("upgrade", "each", f"{upgrading}, the median site", SECONDS, None),
        Row("upgrade", "copies", f"{upgrading}, copies on the air", "{:.2f}".format, at_most(1.5)),
        Row("live", "stalls", f"{live}, stalls", str, at_most(0)),
        Row("live", "streams", f"{live}, streams of airtime", "{:.2f}".format, at_most(1.2)),
        Row("hits", "10kB", "Cache hits a second, 10 kB", "{:,.0f}".format, as_many),
        Row("hits", "1MB", "Cache hits a second, 1 MB", "{:,.0f}".format, as_many)]


def attempt(work, stage, caches, scale, results):
    """Yields when the work does, and enters its figures in `results`: none if it was not done."""
    name = f"{work.__name__} with {'nginx' if caches is peers else 'pagecast'}"
    try:
        figures = work(stage, caches, scale)
        if inspect.isgenerator(figures):
            figures = yield from figures
        print(f"{name}:", ", ".join(f"{key} {value:.6g}" for key, value in figures.items()), file=sys.stderr)
    except Exception:
        figures = {}
        print(f"{name} failed:\n{traceback.format_exc(limit=-2)}", file=sys.stderr)
    results[work.__name__] = figures


def take_turns(*attempts):
    for _ in itertools.zip_longest(*attempts):
        pass


def measure(works, scale, kept):
    """pagecast's figures and the peer's, by the work's name. The peer does only what is not in `kept`."""
    ours, theirs = {}, dict(kept)
    # The stage ends first, and with it the processes that the threads wait for.
    with ThreadPoolExecutor() as pool, Stage() as stage:
        peer = {work: attempt(work, stage, peers, scale, theirs) for work in works if not kept.get(work.__name__)}
        beside = [pool.submit(take_turns, peer.pop(work)) for work in SLOW_PEERS if work in peer]
        # The work that waits for links comes first, and that which needs both cores last.
        for work in sorted(works, key=[upgrade, watch, install, browse, hit].index):
            if work is hit:
                wait(beside)
            take_turns(attempt(work, stage, gateways, scale, ours), peer.get(work, []))
        wait(beside)
    return ours, theirs


def report(rows, ours, theirs):
    """Prints the table. Returns the rows for the plot."""
    print(LINE.format("", "pagecast", "nginx", "ratio", "target", "").rstrip())
    drawn = []
    for row in rows:
        pair = [figures[PARTS[row.part].__name__].get(row.figure) for figures in (ours, theirs)]
        words = ["failed" if figure is None else row.format(figure) for figure in pair]
        ratio = f"{pair[0] / pair[1]:.3f}" if None not in pair and pair[1] else ""
        verdict = "" if not row.target or None in pair else "met" if row.target.is_met(*pair) else "MISSED"
        print(LINE.format(row.label, *words, ratio, row.target.words if row.target else "", verdict).rstrip())
        drawn.append((row.label, *zip(pair, words)))
    return drawn


def parse_arguments():
    parser = argparse.ArgumentParser(prog="./dev bench web", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; all by default")
    parser.add_argument("--small", action="store_true", help="fewer sites, bytes and runs")
    parser.add_argument("--peer", type=Path, metavar="FILE",
                        help="take nginx's figures from this file, and add those that it lacks")
    parser.add_argument("--plot", type=Path, metavar="FILE",
                        help="write the plot there; a whole run without options writes docs/img/web.svg")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {min(unknown)}; there are {', '.join(PARTS)}")
    if os.geteuid() != 0:
        parser.error("it needs root, to make network namespaces")
    if not (arguments.parts or arguments.small or arguments.peer or arguments.plot):
        arguments.plot = SOURCE / "docs/img/web.svg"
    try:
        arguments.kept = json.loads(arguments.peer.read_text()) if arguments.peer and arguments.peer.exists() else {}
    except (OSError, ValueError) as error:
        parser.error(f"cannot read {arguments.peer}: {error}")
    return arguments


def main():
    arguments = parse_arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that its processes end with it
    scale, size = (SMALL, "small") if arguments.small else (FULL, "full")
    rows = [row for row in rows_for(scale) if row.part in (arguments.parts or PARTS)]
    works, kept = {PARTS[row.part] for row in rows}, arguments.kept.get(size, {})
    ours, theirs = measure(works, scale, kept)

    congestion = Path("/proc/sys/net/ipv4/tcp_congestion_control").read_text().strip()
    conditions = f"One {MEGABITS} Mbit/s downlink, {1000 * ROUND_TRIP:.0f} ms round trip, TCP {congestion}"
    print(f"\n{conditions}")
    if any(kept.get(work.__name__) for work in works):
        print(f"nginx's figures are from an earlier run, in {arguments.peer}: do not publish these ratios")
    drawn = report(rows, ours, theirs)
    if arguments.peer:
        arguments.peer.write_text(json.dumps({**arguments.kept, size: theirs}, indent=1) + "\n")
    if arguments.plot:
        arguments.plot.write_text(web_plot.draw(drawn, conditions))
        print(f"The plot is in {arguments.plot}")
    return 0 if all(figures[work.__name__] for figures in (ours, theirs) for work in works) else 1


if __name__ == "__main__":
    sys.exit(main())
