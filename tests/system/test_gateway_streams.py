"""Pages that pagecast gateway serves while they arrive."""

import email
import signal
import socket
import time
from http.client import HTTPConnection, IncompleteRead

import pytest

from gateway import Gateway
from harness import PATIENCE, noise, wait_for
from holding import held
from mirrors import behind, cache, scripted
from releases import TODAY, make_keys

SIZE = 12_000_000  # which takes longer than PATIENCE at 1 Mbit/s
PAGE = noise(SIZE)
SLOW = "1Mbit"


@pytest.fixture
def site(serve, spawn, tmp_path):
    """A daemon that signs, with /page, and a gateway that has its key."""
    started = []

    def start(*arguments, rate=SLOW, page=PAGE, **settings):
        private, public = make_keys(TODAY, tmp_path)
        daemon = serve(rate=rate, signing={"key": private}, **settings)
        daemon.put("page", page)
        daemon.gateway = lambda: started.append(Gateway(
            spawn, tmp_path / "cache", "-s", daemon.server, "--key", public, *arguments)) or started[-1]
        return daemon, daemon.gateway()

    yield start
    assert started[-1].process.stop() == 0, started[-1].process.log


def begin(web, path="/page", **headers):
    """The response, with its body unread."""
    browser = HTTPConnection("127.0.0.1", web.port, timeout=PATIENCE)
    browser.request("GET", path, headers={"Connection": "close", **headers})
    return browser.getresponse()


def settled_air(daemon):
    wait_for(lambda: daemon.status()["waiting_requests"] == 0, "the page to leave the air")
    return daemon.status()["air_bytes"]


def speed_up(daemon):
    daemon.reload(downlink={"channels": [{"address": daemon.channels[0], "rate": "100Mbit"}]})


def test_page_starts_at_once_and_leaves_the_air_with_its_last_browser(site):
    daemon, web = site()
    first, second = begin(web), begin(web)
    assert (first.status, first.getheader("Content-Length")) == (200, str(SIZE))
    assert first.read(30_000) == PAGE[:30_000]
    first.close()
    assert second.read(100_000) == PAGE[:100_000]
    second.close()
    assert settled_air(daemon) < SIZE / 4


def test_head_puts_no_body_on_the_air(site, capture):
    daemon, web = site()
    air = capture(daemon)
    head = web.get("/page", "HEAD")
    assert (head.status, head.getheader("Content-Length")) == (200, str(SIZE))
    assert web.get("/absent", "HEAD").status == 404
    assert settled_air(daemon) < 10_000 and air.data("page") == []


@pytest.mark.parametrize("header, part", [
    ("bytes=7000000-7000999", slice(7_000_000, 7_001_000)), ("bytes=-1000", slice(-1000, None)),
    (f"bytes={SIZE - 30_000}-", slice(-30_000, None)), (f"bytes={SIZE}-", slice(0))])
def test_range_is_fetched_alone_even_from_a_page_larger_than_the_cache(site, header, part):
    daemon, web = site("--cache-size", "2MB", rate="10Mbit")
    reply = web.get("/page", Range=header)
    assert (reply.status, reply.body) == (206 if PAGE[part] else 416, PAGE[part])
    assert settled_air(daemon) < 150_000


def test_page_larger_than_the_cache_stays_off_the_air(site):
    daemon, web = site("--cache-size", "2MB")
    refused = web.get("/page")
    assert refused.status == 502 and b"no room" in refused.body
    assert settled_air(daemon) < 10_000


def parts_of(reply):
    message = email.message_from_bytes(
        f"Content-Type: {reply.getheader('Content-Type')}\r\n\r\n".encode() + reply.body)
    assert reply.status == 206 and message.get_content_type() == "multipart/byteranges"
    assert not message.defects
    return [(part["Content-Range"], part.get_payload(decode=True)) for part in message.get_payload()]


def test_several_ranges_come_alone_in_their_order_and_are_kept(site):
    page = PAGE.replace(b"\r", b"r").replace(b"\n", b"n")  # which the MIME parser would change
    daemon, web = site(rate="50Mbit", page=page)
    starts = [SIZE - 10, *range(0, 10_000_000, 250_000), 5]
    header = "bytes=" + ",".join(f"{start}-{start + 9}" for start in starts)
    expected = [(f"bytes {start}-{start + 9}/{SIZE}", page[start:start + 10]) for start in starts]
    assert parts_of(web.get("/page", Range=header)) == expected
    used = settled_air(daemon)
    assert used < SIZE / 4
    assert parts_of(web.get("/page", Range=header)) == expected
    assert settled_air(daemon) < used + 10_000
    assert web.get("/page").body == page
    assert parts_of(web.get("/page", Range=header)) == expected


def test_range_of_a_compressed_page_comes_compressed(site):
    text = b"".join(b"%d: gale warning for all areas\n" % line for line in range(150_000))
    daemon, web = site(rate="50Mbit", page=text, pages=[{"match": "*", "compress": True}])
    assert web.get("/page", Range="bytes=2000000-2999999").body == text[2_000_000:3_000_000]
    assert settled_air(daemon) < 300_000
    assert web.get("/page").body == text


@pytest.mark.parametrize("headers, part", [({}, slice(None)), ({"Range": "bytes=1000000-"}, slice(10**6, None))])
def test_changed_page_costs_only_the_change(site, headers, part):
    daemon, web = site("--max-age", "0", rate="50Mbit", page=PAGE[:3_000_000])
    assert web.get("/page").body == PAGE[:3_000_000]
    before = settled_air(daemon)
    changed = daemon.put("page", PAGE[:2_000_000] + b"inserted" + PAGE[2_000_000:3_000_000])
    assert web.get("/page", **headers).body == changed[part]
    assert settled_air(daemon) - before < 600_000


def test_range_of_another_version_gets_the_whole_page(site):
    _, web = site(rate="50Mbit", page=PAGE[:500_000])
    reply = web.get("/page", Range="bytes=400000-", If_Range='"other"')
    assert (reply.status, reply.body) == (200, PAGE[:500_000])


def test_browser_that_joins_a_broadcast_starts_at_once_and_shares_the_rest(site, out):
    daemon, web = site(rate="10Mbit")
    web.process.stop()
    other = daemon.start_get("-d", out, "page")
    wait_for(lambda: daemon.status()["air_bytes"] > 500_000)
    reply = begin(daemon.gateway())
    start = reply.read(50_000)
    assert other.running
    joined_at = daemon.status()["air_bytes"]
    speed_up(daemon)
    assert start + reply.read() == PAGE
    other.succeed()
    assert settled_air(daemon) < 1.2 * SIZE + joined_at


def read_until_cut(reply):
    with pytest.raises(IncompleteRead) as cut:
        reply.read()
    return cut.value.partial


def test_page_that_changes_cuts_the_reply_short_and_mixes_no_bytes(site):
    daemon, web = site()
    reply = begin(web)
    start = reply.read(1000)
    changed = daemon.put("page", noise(SIZE, 1))
    assert PAGE.startswith(start + read_until_cut(reply))
    assert web.get("/page", Range="bytes=0-999").body == changed[:1000]


def test_timeout_counts_from_the_last_progress(site):
    daemon, web = site("--timeout", "2s")
    wait_for(lambda: web.get("/page", "HEAD").status == 200, "the daemon to read the page")
    reply = begin(web)
    start = reply.read(300_000)  # which takes longer than the timeout
    assert len(start) == 300_000
    with held(daemon.process.pid):
        assert PAGE.startswith(start + read_until_cut(reply))


def test_slow_mirror_is_progress(behind, scripted, spawn, tmp_path):
    def answer(handler):
        handler.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Length: 500000\r\n\r\n")
        for start in range(0, 500_000, 10_000):
            handler.wfile.write(PAGE[start:start + 10_000])
            time.sleep(0.1)

    daemon = behind(scripted(answer), rate="50Mbit")
    web = Gateway(spawn, tmp_path / "pages", "-s", daemon.server, "--timeout", "3500ms")
    assert web.get("/page").body == PAGE[:500_000]


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_download_is_resumed_after_a_restart(site, how):
    daemon, web = site(rate="20Mbit")
    reply = begin(web)
    assert reply.read(SIZE // 2) == PAGE[:SIZE // 2]
    web.process.stop(how)
    web = daemon.gateway()
    speed_up(daemon)
    assert web.get("/page").body == PAGE
    assert settled_air(daemon) < 1.45 * SIZE and web.downloads() == []


def test_partly_received_pages_count_against_the_cache(site):
    daemon, web = site("--cache-size", "3MB", rate="50Mbit")
    for i in range(6):
        page = daemon.put(f"p{i}", noise(2_000_000, i))
        assert web.get(f"/p{i}", Range="bytes=0-999999").body == page[:1_000_000]
        assert sum(512 * path.stat().st_blocks for path in web.cache.iterdir()) <= 3_000_000


@pytest.mark.parametrize("cache_size", ["1GB", "250kB"])
def test_pipelined_requests_are_asked_for_together_and_answered_in_order(site, cache_size):
    daemon, web = site("--cache-size", cache_size, rate="8kbit")
    pages = [daemon.put(f"p{i}", noise(100_000 - 9000 * i, i)) for i in range(10)]
    with socket.create_connection(("127.0.0.1", web.port), PATIENCE) as browser:
        browser.sendall(b"".join(b"GET /p%d HTTP/1.1\r\nHost: x\r\n\r\n" % i for i in range(10)))
        wait_for(lambda: daemon.status()["known_pages"] == 10, "all ten requests")
        speed_up(daemon)
        stream = browser.makefile("rb")
        for page in pages:
            assert stream.readline() == b"HTTP/1.1 200 OK\r\n"
            while stream.readline().strip():
                pass
            assert stream.read(len(page)) == page


def test_cached_page_that_is_tampered_with_is_fetched_again(site):
    _, web = site("--max-age", "1h", page=b"true")
    assert web.get("/page").body == b"true"
    assert web.get("/page").body == b"true"
    web.pages()[0].write_bytes(b"false")
    assert web.get("/page").body == b"true"


@pytest.mark.parametrize("headers", [{}, {"Range": "bytes=0-"}, {"Range": "bytes=0-9,900000-900009"}])
@pytest.mark.parametrize("is_removed", [False, True])
def test_part_that_is_here_promises_nothing_of_a_page_that_has_changed(site, headers, is_removed):
    daemon, web = site("--max-age", "1h", rate="50Mbit", page=PAGE[:2_000_000])
    assert web.get("/page", Range="bytes=0-99999").body == PAGE[:100_000]
    settled_air(daemon)
    with held(daemon.process.pid):
        changed = daemon.put("page", noise(1_000_000, 1))
        if is_removed:
            (daemon.root / "page").unlink()
        assert web.get("/page", Range="bytes=0-99").body == PAGE[:100]
        browser = web.connect()
        browser.request("GET", "/page", headers=headers)
        web.connect().close()
    reply = browser.getresponse()
    assert reply.status == (404 if is_removed else 206 if headers else 200)
    assert changed[900_000:900_010] in reply.read() or is_removed


def test_wrong_key_is_named_and_takes_the_page_off_the_air(site, spawn, tmp_path):
    daemon, _ = site()
    (tmp_path / "other").mkdir()
    _, public = make_keys(TODAY, tmp_path / "other")
    refused = Gateway(spawn, tmp_path / "other/cache", "-s", daemon.server, "--key", public).get("/page")
    assert refused.status == 502 and b"not authentic" in refused.body
    assert settled_air(daemon) < SIZE / 8
