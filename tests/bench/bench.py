"""Measures the daemon beside its peers and bare loops. docs/performance.md gives the method.

Usage: ./dev bench [--tenfold | --tenth] [uplink downlink updates pick lateness flood memory idle clients hits stream]

--tenth shrinks only the updates.
"""

import filecmp
import os
import resource
import sys
import time
from statistics import median

import updates
from stage import Stage, cpu_seconds, finish, page_name, show, tool
from harness import pagecast, run, wait_for
from web import hits, stream

RUNS = 3
SECONDS = 3
FLAT_OUT = 1e9
SCALE = 10 if "--tenfold" in sys.argv else 1


def medians(measure):
    return [median(column) for column in zip(*(measure() for _ in range(RUNS)))]


def flood(stage, how, server, pages, rate=FLAT_OUT, seconds=SECONDS):
    process = stage.on(stage.client, tool("flood"), how, server, pages, seconds, rate)
    process.wait_for_log("flooding")
    return process


def settled_status(daemon):
    statuses = [daemon.status()]
    wait_for(lambda: statuses.append(daemon.status()) or statuses[-1]["requests"] == statuses[-2]["requests"])
    return statuses[-1]


def take_flood(stage, daemon, how, pages):
    """Requests for each CPU-second and for each second. Each must be accepted, or counted as dropped."""
    before = settled_status(daemon)
    generator = flood(stage, how, daemon.server, pages)
    started = cpu_seconds(daemon.process)
    generator.succeed()
    after = settled_status(daemon)
    used = cpu_seconds(daemon.process) - started
    accepted = after["results"]["ok"] - before["results"]["ok"]
    dropped = (after["kernel_drops"] - before["kernel_drops"]) * (100 if how == "many" else 1)
    assert 0.99 * int(generator.out) <= accepted + dropped <= int(generator.out), (after["results"], generator.out)
    return accepted / used, accepted / SECONDS


def uplink(stage):
    """Uplink, in requests for each CPU-second"""
    pages = 100_000 * SCALE

    def bare():
        address = f"{stage.server.address}:7000"
        loop = stage.on(stage.server, tool("bare"), "receive", address)
        loop.wait_for_log("listening")
        flood(stage, "single", address, pages).succeed()
        used = finish(loop)
        return [int(loop.out) / used]

    (yardstick,) = medians(bare)
    show("bare recvmmsg loop", f"{yardstick / 1e6:.2f} million")
    with stage.daemon_that_knows(pages) as daemon:
        for how, what in ("single", "one a datagram"), ("many", "100 a datagram"), ("tcp", "TCP"):
            rate, _ = medians(lambda: take_flood(stage, daemon, how, pages))
            show(f"{what}, {pages:,} pages", f"{rate / 1e6:.2f} million", f"{rate / yardstick:.2f} × bare")


def timed_copy(source, copy, start, others=lambda: 0):
    """The seconds that a transfer takes, the CPU seconds of the process that was started, and what
    `others` gives once that has ended: the CPU seconds of the other end."""
    started = time.monotonic()
    used = finish(start()), others()
    seconds = time.monotonic() - started
    assert filecmp.cmp(source, copy, shallow=False)
    copy.unlink()
    return seconds, *used


def peers(stage, page, copy):
    """The least of their seconds, their senders' CPU seconds and their receivers'."""
    def udpcast():
        common = ["--interface", "eth0", "--nokbd", "--no-progress"]
        receiver = stage.on(stage.client, "udp-receiver", *common, "--file", copy)
        return timed_copy(page, copy, lambda: stage.on(
            stage.server, "udp-sender", *common, "--nopointopoint", "--min-receivers", 1, "--file", page),
            lambda: finish(receiver))

    def uftp():
        receiver = stage.on(stage.client, "uftpd", "-d", "-I", "eth0", "-D", copy.parent, "-B", 2**25)
        time.sleep(1)
        result = timed_copy(page, copy, lambda: stage.on(
            stage.server, "uftp", "-I", "eth0", "-R", -1, "-Y", "none", "-b", 1400, "-r", "0.01:0.01:0.5",
            "-B", 2**22, page.name, cwd=page.parent), lambda: cpu_seconds(receiver))
        receiver.stop()
        return result

    results = {peer.__name__: medians(peer) for peer in (udpcast, uftp)}
    gigabytes = page.stat().st_size / 1e9
    for name, (seconds, sending, receiving) in results.items():
        show(name, f"{8 * gigabytes / sending:.2f} Gbit; {seconds:.2f} s",
             f"its receiver takes {receiving / gigabytes:.2f} CPU-s a GB")
    return [min(column) for column in zip(*results.values())]


def downlink(stage):
    """Downlink, in bits for each CPU-second of the sender; and seconds to a checked copy. Pages are signed"""
    size = 10**9 * SCALE
    page = stage.large_page(size)
    copy = stage.directory / "copies" / page.name
    copy.parent.mkdir(exist_ok=True)
    usual = stage.large_page(10**9)
    peer_seconds, peer_cpu, peer_receiving = (
        SCALE * figure for figure in peers(stage, usual, copy.with_name(usual.name)))
    key = stage.directory / "signing.pem"
    pagecast("keygen", key, check=True)

    def serving(rate, **content):
        return stage.daemon(rate, content={"root": page.parent, **content}, signing={"key": key})

    def bare(*file):
        loop = stage.on(stage.server, tool("bare"), "send", "239.1.1.1:7000", 1, *file)
        used = finish(loop)
        return [8 * int(loop.out) / used]

    def bare_heard(*file):
        listener = stage.on(stage.client, tool("bare"), "listen", "239.1.1.1:7000")
        listener.wait_for_log("listening")
        result = bare(*file)
        listener.succeed()
        assert int(listener.out) > 0
        return result

    def unheard(daemon):
        before, started = daemon.status(), cpu_seconds(daemon.process)
        daemon.toi(page.name)
        while (after := daemon.status())["served"] == before["served"]:
            time.sleep(0.2)
        return [8 * (after["air_bytes"] - before["air_bytes"]) / (cpu_seconds(daemon.process) - started)]

    def get(daemon):
        started = cpu_seconds(daemon.process)
        with stage.client:
            return timed_copy(
                page, copy, lambda: daemon.start_get("--key", key.with_suffix(".pub"), "-o", copy, page.name),
                lambda: cpu_seconds(daemon.process) - started)

    def first_get():
        with serving("10Gbit") as daemon:
            return get(daemon)

    (yardstick,) = medians(bare)
    show("bare offload loop, nobody listening", f"{yardstick / 1e9:.1f} Gbit")
    (reading,) = medians(lambda: bare(page))
    show("the same, reading the page as it goes", f"{reading / 1e9:.1f} Gbit", f"{reading / yardstick:.2f} × bare")
    for cache in ["32MiB"] + ["2GiB"] * (SCALE == 1):
        with serving("20Gbit", cache=cache) as daemon:
            unheard(daemon)
            (rate,) = medians(lambda: unheard(daemon))
        show(f"nobody listening, content.cache {cache}", f"{rate / 1e9:.1f} Gbit", f"{rate / yardstick:.2f} × bare, {rate / reading:.2f} × reading")
    (yardstick,) = medians(bare_heard)
    show("bare offload loop, to a bare receiver", f"{yardstick / 1e9:.1f} Gbit")
    (reading,) = medians(lambda: bare_heard(page))
    show("the same, reading the page as it goes", f"{reading / 1e9:.1f} Gbit", f"{reading / yardstick:.2f} × bare")
    with serving("10Gbit") as daemon:
        unheard(daemon)
        before = daemon.status()["air_bytes"]
        seconds, receiving, used = medians(lambda: get(daemon))
        aired = (daemon.status()["air_bytes"] - before) / RUNS / size
        peak = daemon.process.kilobytes("VmHWM") / 1024
    show("to a receiver", f"{8e-9 * size / used:.1f} Gbit",
         f"{peer_cpu / used:.1f} × the better peer, {8 * size / used / yardstick:.2f} × bare, "
         f"{8 * size / used / reading:.2f} × reading")
    show("on the air, with repair", f"{aired:.2f} × the page", f"the daemon took {peak:.0f} MiB at most")
    show("the receiver, checking all against the key", f"{receiving / SCALE:.2f} CPU-s a GB",
         f"{receiving / peer_receiving:.2f} × the better peer")
    show(f"get {SCALE} GB, already hashed", f"{seconds:.2f} s", f"{seconds / peer_seconds:.2f} × the better peer")
    seconds, *_ = medians(first_get)
    show(f"get {SCALE} GB, first request", f"{seconds:.2f} s", f"{seconds / peer_seconds:.2f} × the better peer")
    if SCALE > 1:
        page.unlink()


def updated(stage):
    """Updates, in bytes on the air"""
    updates.measure(stage, show, 20 * 10**6 if "--tenth" in sys.argv else 200 * 10**6)


def pick(stage):
    """Choosing a slot's pages, K = 16"""
    fewer = None
    for pages in 100_000 * SCALE, 1_000_000 * SCALE:
        middle, p99 = medians(lambda: map(float, run(tool("pick"), pages, check=True).stdout.split()))
        show(f"{pages:,} waiting", f"{middle:.0f} µs, p99 {p99:.0f} µs",
             f"{middle / fewer[0]:.2f} and {p99 / fewer[1]:.2f} × a tenth as many" if fewer else "")
        fewer = middle, p99


def lateness_p99(before, after):
    """In µs, interpolated within its bucket as Prometheus does."""
    wanted = 0.99 * (after["slot_lateness_seconds_count"] - before["slot_lateness_seconds_count"])
    low, below = 0, 0
    for key in (key for key in after if key.startswith("slot_lateness_seconds_bucket")):
        high, count = float(key.split('"')[1]), after[key] - before[key]
        if count >= wanted:
            return 1e6 * (low + (high - low) * (wanted - below) / (count - below))
        low, below = high, count


def lateness(stage):
    """Slot lateness at half the peak request rate, with metrics scraped and a reload"""
    pages = 100_000 * SCALE
    with stage.daemon_that_knows(pages, downlink={"slot": "1ms"}) as daemon:
        _, peak = take_flood(stage, daemon, "single", pages)

        def measure():
            generator = flood(stage, "single", daemon.server, pages, peak / 2, seconds=5.5)
            before = daemon.metrics()
            timer = stage.spawn(tool("bare"), "timer", 5)
            for second in range(5):
                time.sleep(1)
                after = daemon.metrics()
                if second == 2:
                    daemon.reload()
            timer.succeed(), generator.succeed()
            return float(timer.out.split()[1]), lateness_p99(before, after)

        bare, ours = medians(measure)
    show("bare timer, at the same time", f"p99 {bare:.0f} µs")
    show(f"{peak / 2e6:.2f} million requests a second", f"p99 {ours:.0f} µs",
         f"{ours / bare:.2f} × bare, or {ours - bare:+.0f} µs")


def flooded(stage):
    """The downlink while the uplink is flooded"""
    pages = 100_000 * SCALE
    with stage.daemon_that_knows(pages, rate="100Mbit") as daemon:
        def measure():
            generator = flood(stage, "many", daemon.server, pages, seconds=SECONDS + 1)
            time.sleep(0.3)
            before = daemon.status()
            time.sleep(SECONDS)
            after = daemon.status()
            generator.succeed()
            grown = {key: after[key] - before[key]
                     for key in ("air_bytes", "uptime_seconds", "kernel_drops", "requests")}
            return (8 * grown["air_bytes"] / grown["uptime_seconds"] / 100e6,
                    grown["kernel_drops"] / (grown["kernel_drops"] + grown["requests"] / 100))

        kept, dropped = medians(measure)
    show("100 Mbit/s of 1 kB pages", f"{kept:.1%} of its rate", f"{dropped:.0%} of the datagrams counted as dropped")


def memory(stage):
    """Memory besides content.cache and the pages' names; and the time from starting to a first answer"""
    pages, cache = 1_000_000 * SCALE, 2**20
    state = stage.directory / "state"
    content = {"cache": cache, "max_pages": 2 * pages}

    def per_page(daemon):
        grown = 1024 * (daemon.process.kilobytes("VmRSS") - daemon.memory_at_start) - cache
        return grown / pages - len(page_name(0))

    def start(daemon):
        daemon.process.stop()
        started = time.monotonic()
        daemon.start().toi(page_name(0))
        return [time.monotonic() - started]

    with stage.daemon_that_knows(pages, rate="300bit", content=content, state_dir=state) as daemon:
        show(f"{pages:,} pages, all waiting", f"{per_page(daemon):.0f} bytes a page")
        before = daemon.status()["waiting_requests"], daemon.process.kilobytes("VmRSS")
        flood(stage, "tcp", daemon.server, pages).succeed()
        show(f"{(daemon.status()['waiting_requests'] - before[0]) / 1e6:.0f} million more requests waiting",
             f"{daemon.process.kilobytes('VmRSS') - before[1]:+} kB")
        show("start, with all that in state_dir", "%.2f s" % tuple(medians(lambda: start(daemon))))
    with stage.daemon_that_knows(pages, rate="10Gbit", content=content) as daemon:
        wait_for(lambda: daemon.status()["waiting_requests"] == 0)
        show(f"{pages:,} pages, none waiting", f"{per_page(daemon):.0f} bytes a page")
        show(f"start, with {pages:,} files and no state", "%.2f s" % tuple(medians(lambda: start(daemon))))


def idle(stage):
    """Idle"""
    with stage.daemon_that_knows(1000, rate="1Gbit", state_dir=stage.directory / "idle") as daemon:
        time.sleep(7)  # for the last save
        before = daemon.process.wake_ups()
        time.sleep(10)
        show("wake-ups in 10 s", daemon.process.wake_ups() - before)


def clients(stage):
    """TCP clients, each with a request"""
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    count = min(10_000 * SCALE, most_files - 1000)
    with stage.daemon_that_knows(100, uplink={"max_connections": count + 10}) as daemon:
        before = daemon.process.kilobytes("VmRSS")
        sources = [f"10.74.0.{100 + i}" for i in range(count // 5000 + 1)]
        stage.client.ip(*(f"address replace {source}/24 dev eth0" for source in sources))
        with stage.client:
            connections = [daemon.tcp(sources[i % len(sources)]) for i in range(count)]
        for i, connection in enumerate(connections):
            connection.sendall(f"GET /{page_name(i % 100)} id=1\n".encode())
        assert all(connection.recv(100).startswith(b"1 OK") for connection in connections)
        wait_for(lambda: daemon.status()["served"] == count + 100)
        show(f"{count:,}, all served", f"{1024 * (daemon.process.kilobytes('VmRSS') - before) / count:.0f} bytes each")
        for connection in connections:
            connection.close()


def main():
    parts = {"uplink": uplink, "downlink": downlink, "pick": pick, "lateness": lateness,
             "flood": flooded, "memory": memory, "idle": idle, "clients": clients,
             "hits": hits, "stream": stream, "updates": updated}
    chosen = [word for word in sys.argv[1:] if word not in ("--tenfold", "--tenth")] or parts
    if not set(chosen) <= set(parts) or os.geteuid() != 0:
        sys.exit(__doc__ + "It needs root, to make network namespaces.")
    with Stage() as stage:
        for name in chosen:
            print(parts[name].__doc__, flush=True)
            parts[name](stage)


main()
