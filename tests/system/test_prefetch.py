"""What the daemon sends ahead of a gateway's requests. Its timing is tested in virtual time."""

import contextlib
import gzip
import hashlib

import pytest

from gateway import Gateway
from harness import noise, wait_for
from heads import heads
from mirrors import behind, cache, scripted
from test_web_daemon import FOREVER, front, site

PREFETCHED, BODY_FOLLOWS = 8, 16
HTML, CSS = {**FOREVER, "Content-Type": "text/html"}, {**FOREVER, "Content-Type": "text/css"}


def prefetched(web, key):
    return wait_for(lambda: [head for head in heads(web.air, key) if head.raw[1] & PREFETCHED], key)[-1]


def has_body(web, head):
    bodies = {}
    for packet in web.air.packets:
        if not packet.on_repair_port:
            bodies.setdefault(packet.toi, {})[packet.symbol] = packet.payload
    return any(hashlib.sha256(b"".join(body[place] for place in sorted(body))).digest() == head.sha256
               for body in bodies.values())


def test_a_pages_parts_follow_it_and_their_use_is_counted(site, front):
    image = noise(30_000)
    site.pages = {
        "/d/": (200, {**HTML, "Content-Encoding": "gzip"},
                gzip.compress(b"<link rel=stylesheet href='../s.css?v=1&amp;w=2'><a href=next>next</a>"
                              b"<img src=mine><img src=gone><img src=//elsewhere.example/x>")),
        "/s.css?v=1&w=2": (200, CSS, b"p { background: url('a b.png') }"),
        "/a%20b.png": (200, FOREVER, image),
        "/d/mine": (200, {"Cache-Control": "private"}, b"secret"),
        "/d/gone": (404, {}, b"gone"),
    }
    web = front(site, capacity=4)
    web.get("/d/", "client=g")
    for key in "/s.css?v=1&w=2", "/a%20b.png":
        head = prefetched(web, key)
        assert head.raw[1] & BODY_FOLLOWS and head.sha256 == hashlib.sha256(site.pages[key][2]).digest()
        wait_for(lambda: has_body(web, head), "the body")
    wait_for(lambda: len(site.asked) == len(site.pages), "each part to be fetched once")
    assert not heads(web.air, "/d/mine") and not any(b"secret" in packet.payload for packet in web.air.packets)

    with web.daemon.udp() as uplink:
        uplink.send(b"USED /a%20b.png client=g id=1")
        assert uplink.recv(100) == b"1 OK\n"
    assert web.daemon.status()["prefetch"]["hit_rate"] == 0.5
    metrics = web.daemon.metrics()
    assert (metrics["prefetches_total"], metrics["prefetch_hits_total"]) == (2, 1)
    assert metrics["prefetch_air_bytes_total"] > len(image)


def test_a_followed_playlist_is_polled_for_new_segments(site, front):
    def publish(newest):
        site.pages[f"/{newest}.ts"] = (200, FOREVER, noise(5000 + newest))
        site.pages["/live.m3u8"] = (200, {"Cache-Control": "max-age=1"},
                                    f"#EXTM3U\n#EXT-X-TARGETDURATION:6\n#EXTINF:1,\n{newest}.ts\n".encode())

    publish(1)
    web = front(site, capacity=4)
    web.get("/live.m3u8", "client=g")
    prefetched(web, "/1.ts")
    publish(2)
    for key in "/2.ts", "/live.m3u8":
        head = prefetched(web, key)
        assert head.sha256 == hashlib.sha256(site.pages[key][2]).digest()
        wait_for(lambda: has_body(web, head), "the body")


@pytest.mark.parametrize("has_length", [True, False])
def test_a_part_past_the_pages_limit_is_fetched_only_on_request(scripted, front, has_length):
    size, ended = 48 << 20, []

    def answer(handler):
        body = b"<img src=huge>" if handler.path == "/" else bytes(size)
        handler.send_response_only(200)
        for name, value in {**HTML, **({"Content-Length": len(body)} if has_length else {})}.items():
            handler.send_header(name, value)
        handler.end_headers()
        handler.close_connection = True
        with contextlib.suppress(OSError):
            handler.wfile.write(body)
        ended.append(handler.path)

    web = front(scripted(answer), capacity=4)
    web.get("/", "client=g")
    wait_for(lambda: "/huge" in ended and web.daemon.status()["origins"]["fetching"] == 0, "the fetch to end")
    assert web.daemon.status()["origins"]["mirrors"][0]["bytes"] < (17 << 20)
    assert web.answer("/huge", "room=1").startswith(f"ERR too-large size={size} ")


def test_a_gateway_serves_a_part_without_asking_and_reports_the_hit(site, front, spawn, tmp_path):
    image = noise(200_000)
    site.pages = {"/": (200, HTML, b"<img src='i?1'>"), "/i?1": (200, FOREVER, image)}
    web = front(site, capacity=4)
    gateway = Gateway(spawn, tmp_path / "gateway", "-s", web.daemon.server)
    assert gateway.get("/").body == site.pages["/"][2]
    wait_for(lambda: len(list(filter(lambda path: path.stat().st_size >= len(image),
                                     gateway.cache.rglob("[!.]*")))) == 1, "the gateway to keep the part")
    assert gateway.get("/i?1").body == image
    wait_for(lambda: web.daemon.status()["prefetch"]["hit_rate"] == 1, "the report")
    assert len(heads(web.air, "/i?1")) == 1
