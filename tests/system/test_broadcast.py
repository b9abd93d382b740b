"""What goes on the air. When it does is tested in tests/virtual/."""

import base64
import hashlib
import shutil
import signal
import struct
import time

import pytest

from flute import FDT, OWN, split_address
from harness import noise, run, sha256_of, wait_for


def test_fifty_clients_wait_in_one_queue(serve, tmp_path):
    daemon = serve(rate="10kbit")
    page = daemon.put("crowd.bin", noise(1_000_000))
    clients = [daemon.start_get("-o", tmp_path / f"copy-{i}", "crowd.bin")
               for i in range(50)]
    daemon.speed_up("8Mbit", once_waiting=50)
    for i, client in enumerate(clients):
        client.succeed()
        assert (tmp_path / f"copy-{i}").read_bytes() == page


@pytest.mark.parametrize("heavy", ["a", "b"])
def test_weighted_page_goes_first(serve, capture, heavy):
    daemon = serve(rate="10kbit", pages=[{"match": f"{heavy}/*", "weight": 50}])
    air = capture(daemon)
    names = ["a/page", "b/page"]
    for name in names:
        daemon.put(name, noise(150_000))
    daemon.tell("GET /a/page", "GET /b/page")
    daemon.speed_up("10Mbit", once_waiting=2)
    assert air.order_of_completion(names)[0] == f"{heavy}/page"


def test_four_pages_get_four_channels(serve, capture):
    daemon = serve(channels=4, rate="10kbit")
    air = capture(daemon)
    pages = {f"p{i}": daemon.put(f"p{i}", noise(200_000, i)) for i in range(4)}
    daemon.tell(*(f"GET /{name}" for name in pages))
    daemon.speed_up("2Mbit", once_waiting=4)
    for name, page in pages.items():
        assert air.wait_for_page(name) == page
    assert len({air.data(name)[70].channel for name in pages}) == 4


def test_lone_page_spreads_over_all_channels(serve, capture):
    daemon = serve(channels=4)
    air = capture(daemon)
    page = daemon.put("page", noise(2_000_000))
    assert daemon.fetch("page") == page
    for channel in range(4):
        assert next(p for p in air.packets if p.channel == channel).file


@pytest.mark.parametrize("size", [0, 1, 1399, 1400, 1401, 640 * 1400, 640 * 1400 + 1])
def test_sizes_at_the_edges_arrive_whole(serve, size):
    daemon = serve(rate="100Mbit")
    page = daemon.put("page", noise(size))
    assert daemon.fetch("page") == page


def test_page_of_several_source_blocks(serve, out):
    daemon = serve(rate="1Gbit")
    daemon.put("page", noise(65535 * 1400 + 1))
    assert daemon.get("-d", out, "page").returncode == 0
    assert sha256_of(out / "page") == sha256_of(daemon.root / "page")


@pytest.mark.huge
def test_page_past_four_gibibytes_streams_in_little_memory(serve, out):
    daemon = serve(rate="6Gbit")
    size = 5 * 2**30 + 1
    if shutil.disk_usage(out).free < 1.2 * size:
        pytest.skip("the disk has no room for the copy")
    marks = [0, 2**31 - 2, 2**32 - 2, size - 4]
    with open(daemon.root / "huge", "wb") as file:
        for mark in marks:
            file.seek(mark)
            file.write(struct.pack("!I", mark % 999_983))
    try:
        client = daemon.start_get("-d", out, "--timeout", "5min", "huge")
        peak = 0
        while client.running:
            try:
                peak = client.kilobytes("VmHWM")
            except TypeError:  # it has just ended
                pass
            time.sleep(0.1)
        client.succeed()
        assert 0 < peak < 64 * 1024 and daemon.process.kilobytes("VmHWM") < 64 * 1024
        assert (out / "huge").stat().st_size == size
        with open(out / "huge", "rb") as file:
            for mark in marks:
                file.seek(mark)
                assert file.read(4) == struct.pack("!I", mark % 999_983)
    finally:
        for path in out.iterdir():
            path.unlink()


def test_netcat_is_a_client(daemon, capture):
    air = capture(daemon)
    daemon.put("x", b"hello")
    run("sh", "-c", f"printf 'GET /x\\n' | nc -u -w1 127.0.0.1 {daemon.address[1]}")
    assert air.wait_for_page("x") == b"hello"


def test_packets_follow_the_profile(daemon, capture):
    air = capture(daemon)
    page = daemon.put("a b&c.html", noise(600 * 1400 + 7))
    toi = daemon.toi("a%20b&c.html")
    assert air.wait_for_page("a b&c.html") == page

    packets = [p for p in air.packets if not p.on_repair_port]
    assert [(p.counter - packets[0].counter) % 2**32 for p in packets] == list(range(len(packets)))
    for p in air.data("a b&c.html"):
        assert p.raw[:4] == b"\x10\xa0\x04\x00" and (p.tsi, p.toi, p.block) == (1, toi, 0)
        assert len(p.payload) == (7 if p.symbol == 600 else 1400)
    announced = air.announcements("a b&c.html")
    assert packets[0] is announced[0]
    assert len({p.instance for p in announced}) == len(announced) >= 3
    for p in announced:
        assert p.raw[:4] == b"\x10\xa0\x09\x00" and p.raw[16] == 0xC0 and p.raw[17] >> 4 == 1
        assert p.raw[20:40] == struct.pack("!BBHIHHIHH", 0x40, 4, 0, len(p.payload), 0, 1400,
                                           65535, 0, 0)
    assert announced[0].fdt.tag == f"{{{FDT}}}FDT-Instance"
    assert 3600 < (int(announced[0].fdt.get("Expires")) - 2208988800 - time.time()) % 2**32 < 1e6
    file = dict(announced[0].file)
    assert abs(int(file.pop(f"{{{OWN}}}Time")) / 1000 - time.time()) < 600
    assert len(base64.b64decode(file.pop(f"{{{OWN}}}List"))) == 32
    assert file == {
        "TOI": str(toi), "Content-Location": "file:///a%20b%26c.html",
        "Content-Length": str(len(page)), "Transfer-Length": str(len(page)),
        "Content-Type": "text/html",
        "Content-MD5": base64.b64encode(hashlib.md5(page).digest()).decode(),
        "FEC-OTI-FEC-Encoding-ID": "0", "FEC-OTI-Encoding-Symbol-Length": "1400",
        "FEC-OTI-Maximum-Source-Block-Length": "65535",
        f"{{{OWN}}}SHA256": base64.b64encode(hashlib.sha256(page).digest()).decode(),
    }


def write_pcap(path, packets, channel):
    """Wraps what a socket heard in IP and UDP again, since capturing needs privilege."""
    group, port = split_address(channel)
    with open(path, "wb") as file:
        file.write(struct.pack("IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101))
        for p in packets:
            frame = struct.pack("!BBHIBBH4B4BHHHH", 0x45, 0, p.air_bytes, 0, 1, 17, 0, 127, 0, 0, 1,
                                *map(int, group.split(".")), 4000, port, len(p.raw) + 8, 0) + p.raw
            file.write(struct.pack("IIII", int(p.time), 0, len(frame), len(frame)) + frame)


def test_tshark_decodes_every_packet(daemon, capture, tmp_path):
    air = capture(daemon)
    for name, size in [("empty", 0), ("one", 1), ("päge <&>.html", 100_000)]:
        assert daemon.put(name, noise(size)) == daemon.fetch(name) == air.wait_for_page(name)
    packets = [p for p in air.packets if not p.on_repair_port]
    write_pcap(tmp_path / "air.pcap", packets, daemon.channels[0])
    fields = ["rmt-lct.toi", "rmt-fec.esi", "_ws.malformed", "_ws.expert", "xml.attribute"]
    decoded = run("tshark", "-r", tmp_path / "air.pcap", "-T", "fields",
                  "-d", f"udp.port=={split_address(daemon.channels[0])[1]},alc",
                  *(word for field in fields for word in ("-e", field)), text=True)
    rows = [line.split("\t") for line in decoded.stdout.splitlines()]
    assert [(int(r[0]), int(r[1], 0)) for r in rows] == [(p.toi, p.symbol) for p in packets]
    assert not any(row[2] or row[3] for row in rows)
    assert ["Content-MD5" in row[4] for row in rows] == [p.toi == 0 for p in packets]


def bytes_in_each_second(packets):
    totals, end, total = [], 0, 0
    for first in packets:
        while end < len(packets) and packets[end].time < first.time + 1:
            total += packets[end].air_bytes
            end += 1
        totals.append(total)
        total -= first.air_bytes
    return totals


def test_rate_is_never_exceeded(serve, capture):
    daemon = serve(downlink={"slot": "500ms"})
    air = capture(daemon)
    daemon.put("page", noise(3_000_000))
    daemon.tell("GET /page")
    air.wait_for_data("page")
    for milliseconds in (12, 19, 25, 29, 39):
        daemon.process.kill(signal.SIGSTOP)
        time.sleep(milliseconds / 1000)
        daemon.process.kill(signal.SIGCONT)
        time.sleep(0.05)
    air.wait_for_page("page")
    # The pacer's slack, and a last packet with its announcement.
    assert max(bytes_in_each_second(air.packets)) <= 1.013 * 1_250_000 + 2 * 1500


def test_idle_daemon_sleeps(daemon):
    daemon.put("page", b"x")
    daemon.fetch("page")
    before = daemon.process.wake_ups()
    time.sleep(2)
    # What is left of the request wakes it a few times. A slot clock that ran on would 200 times.
    assert daemon.process.wake_ups() - before < 20
