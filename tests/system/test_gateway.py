"""pagecast gateway, as browsers use it."""

import shutil
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from browser import chromium
from flute import Sender
from gateway import Gateway
from harness import SANITIZED, SOURCE, free_port, noise, pagecast, wait_for
from holding import held, wait_until_idle, worker_of


@pytest.fixture
def gateway(spawn, tmp_path, daemon):
    started = []

    def start(*arguments):
        where = [] if "--channel" in arguments else ["-s", daemon.server]
        started.append(Gateway(spawn, tmp_path / "cache", *where, *arguments))
        return started[-1]

    yield start
    assert not started or started[-1].process.stop() == 0


def test_types_head_and_missing_pages(daemon, gateway):
    web = gateway()
    daemon.put("dir/index.html", b"<p>hi")
    daemon.put("a b.css", b"")
    page = web.get("/dir/?from=link")
    assert (page.status, page.body, page.headers.get_content_type()) == (200, b"<p>hi", "text/html")
    empty = web.get("/a%20b.css")
    assert (empty.status, empty.body, empty.headers.get_content_type()) == (200, b"", "text/css")
    with socket.create_connection(("127.0.0.1", web.port)) as raw:
        raw.sendall(b"HEAD /dir/ HTTP/1.0\r\n\r\n")
        head = raw.makefile("rb").read()
    assert b"Content-Length: 5\r\n" in head and head.endswith(b"\r\n\r\n")
    assert [web.get(path).status for path in ("/absent", "/../format", "/%zz")] == [404, 404, 400]
    assert web.get("/dir/", "POST").status == 405


def test_directory_without_its_slash_is_redirected(daemon, gateway):
    daemon.put("a b/news/index.html", b"<p>hi")
    asking = gateway()
    assert asking.get("/a%20b").status == 404
    replies = [asking.get("//a%20b/news?x")]
    assert asking.get("/a%20b/news/").body == b"<p>hi"
    asking.process.stop()
    replies.append(gateway("--channel", daemon.channels[0]).get("/a%20b/news?x"))
    assert [(reply.status, reply.getheader("Location")) for reply in replies] == [(301, "news/?x"), (302, "news/?x")]


@pytest.mark.parametrize("header, status, part", [
    ("bytes=10-19", 206, slice(10, 20)), ("bytes=9990-", 206, slice(9990, None)),
    ("bytes=-5", 206, slice(-5, None)), ("bytes=5000-99999", 206, slice(5000, None)),
    ("bytes=10000-", 416, slice(0)), ("bytes=-0", 416, slice(0)),
    ("bytes=5-1", 200, slice(None)), ("bytes=0-,1-", 200, slice(None)),
    ("bytes=20000-,, 7-99999999999999999999", 206, slice(7, None)),
    ("bytes=" + ",".join(["1-1"] * 201), 200, slice(None)),
], ids=lambda value: str(value)[:20])
def test_ranges(daemon, gateway, header, status, part):
    page = daemon.put("page", noise(10_000))
    response = gateway().get("/page", Range=header)
    assert (response.status, response.body) == (status, page[part])
    start, end, _ = part.indices(10_000)
    assert response.getheader("Content-Range") == {
        206: f"bytes {start}-{end - 1}/10000", 416: "bytes */10000", 200: None}[status]


def test_revalidation_costs_no_airtime(daemon, gateway, capture):
    air, web = capture(daemon), gateway("--max-age", "0")
    daemon.put("page", b"one")
    tag = web.get("/page").getheader("ETag")
    assert web.get("/page", If_None_Match=f'"x", {tag}').status == 304
    assert web.get("/page").body == b"one" and len(air.data("page")) == 1
    daemon.put("page", b"two")
    changed = web.get("/page", If_None_Match=tag, If_Range=tag, Range="bytes=1-")
    assert (changed.status, changed.body) == (200, b"two")
    assert [web.get("/page", If_Match=each, Range="bytes=1-").status
            for each in (tag, changed.getheader("ETag"))] == [412, 206]
    (daemon.root / "page").unlink()
    assert web.get("/page").status == 404 and web.pages() == []


def test_fresh_copy_is_served_unasked_unless_the_browser_reloads(daemon, gateway):
    web = gateway("--max-age", "1h")
    daemon.put("page", b"one")
    assert web.get("/page").body == b"one"
    daemon.put("page", b"two")
    assert web.get("/page").body == b"one"
    assert web.get("/page", Cache_Control="max-age=0").body == b"two"


def test_crowd_of_browsers_costs_one_broadcast(daemon, gateway, capture):
    air, web = capture(daemon), gateway()
    page = daemon.put("page", noise(700_000))
    with ThreadPoolExecutor(30) as browsers:
        assert set(browsers.map(lambda _: web.get("/page").body, range(30))) == {page}
    # A request that crosses the pass's start is sent those packets again.
    assert 500 <= len(air.data("page")) < 750


def test_caches_what_others_asked_for_and_keeps_it_across_restarts(daemon, gateway):
    web = gateway("--channel", daemon.channels[0])
    daemon.put("page.json", b"{}")
    daemon.fetch("page.json")
    wait_for(web.pages)
    daemon.process.stop()
    web.process.stop(signal.SIGKILL)
    web = gateway("--timeout", "200ms")
    kept = web.get("/page.json")
    assert (kept.body, kept.getheader("Content-Type")) == (b"{}", "application/json")
    assert web.get("/other").status == 504


def test_download_goes_on_after_a_504(daemon, gateway):
    web = gateway("--channel", daemon.channels[0], "--timeout", "100ms")
    page, sender = noise(2 * 1400), Sender(daemon.channels[0])
    sender.announce("page", page, 1)
    sender.packet(1, 0, page[:1400])
    wait_for(web.downloads)
    assert web.get("/page").status == 504
    sender.packet(1, 1, page[1400:])
    wait_for(web.pages)
    assert web.get("/page").body == page


@pytest.fixture
def overhearing(daemon, gateway):
    """A gateway with no uplink and no timeout to fall back on, and a sender for its channel."""
    return gateway("--channel", daemon.channels[0], "--timeout", "1h"), Sender(daemon.channels[0])


def test_browser_that_waits_for_a_directory_is_redirected_when_its_index_comes(overhearing):
    web, sender = overhearing
    browser = web.connect()
    browser.request("GET", "/news")
    web.connect().close()
    sender.page("news/index.html", b"x", 1)
    assert browser.getresponse().getheader("Location") == "news/"


def send_for_checking(web, sender, content):
    """Packets are taken in order, so the page is whole once the next download has begun."""
    sender.announce("page", b"true", 1)
    sender.data(1, content)
    sender.announce("next", b"x", 2)
    wait_for(lambda: len(web.downloads()) == 2)


@pytest.mark.parametrize("content", [b"true", b"fake"])
def test_browser_joins_a_page_that_is_being_checked(overhearing, content):
    web, sender = overhearing
    browser = web.connect()
    with held(worker_of(web.process)):
        send_for_checking(web, sender, content)
        browser.request("GET", "/page")
        web.connect().close()
    if content == b"fake":
        assert web.pages() == []
        sender.page("page", b"true", 1)
    assert browser.getresponse().read() == b"true"


def test_reload_is_not_answered_by_a_page_that_is_still_being_saved(daemon, gateway):
    web = gateway("--max-age", "1h")
    browser = web.connect()
    daemon.put("page", b"one")
    with held(worker_of(web.process)):
        assert web.get("/page", Range="bytes=0-").body == b"one"
        daemon.put("page", b"two")
        browser.request("GET", "/page", headers={"Cache-Control": "no-cache"})
        web.connect().close()
    assert browser.getresponse().read() == b"two"


def test_browser_joins_a_page_in_the_moment_that_it_lands(overhearing):
    web, sender = overhearing
    browser, worker = web.connect(), worker_of(web.process)
    with ExitStack() as checking:
        checking.enter_context(held(worker))
        send_for_checking(web, sender, b"true")
        with held(web.process.pid):
            checking.close()
            wait_for(web.pages)
            wait_until_idle(worker)
            browser.request("GET", "/page")
    assert browser.getresponse().read() == b"true"


def test_large_page_is_served_without_taking_its_size_in_memory(serve, spawn, tmp_path):
    daemon = serve(rate="500Mbit")
    web = Gateway(spawn, tmp_path / "cache", "-s", daemon.server)
    page = daemon.put("page", noise(20_000_000))
    assert web.get("/page", "HEAD").getheader("Content-Length") == "20000000"
    before = web.process.kilobytes("VmHWM")
    if SANITIZED:  # which holds back the memory that checking the pieces frees
        web.get("/page")
        before = web.process.kilobytes("VmHWM")
    assert web.get("/page").body == page
    assert web.get("/page", Range="bytes=4097-3000000").body == page[4097:3000001]
    assert web.process.kilobytes("VmHWM") - before < 5000


def test_cache_keeps_to_its_size(daemon, gateway):
    web = gateway("--cache-size", "500kB")
    for i in range(10):
        assert daemon.put(f"p{i}", noise(100_000, i)) == web.get(f"/p{i}").body
        web.get("/p0")
        assert sum(path.stat().st_size for path in web.cache.iterdir()) <= 500_000
    assert noise(100_000, 0) in [path.read_bytes() for path in web.pages()]
    daemon.put("large", bytes(600_000))
    refused = web.get("/large")
    assert refused.status == 502 and b"no room" in refused.body


def test_cache_from_a_run_without_the_key_is_not_served_with_it(daemon, gateway, tmp_path):
    daemon.put("page", b"unsigned")
    web = gateway()
    assert web.get("/page").status == 200
    web.process.stop()
    pagecast("keygen", tmp_path / "key.pem")
    refused = gateway("--key", tmp_path / "key.pub", "--timeout", "1s").get("/page")
    assert refused.status == 504 and b"--key" in refused.body


def test_browser_that_leaves_harms_nobody(daemon, gateway):
    web = gateway()
    page = daemon.put("page", noise(500_000))
    for _ in range(1100):
        with socket.create_connection(("127.0.0.1", web.port)) as leaver:
            leaver.sendall(b"GET /page HTTP/1.1\r\nHost: x\r\n\r\n")
    assert wait_for(lambda: (r := web.get("/page")).status == 200 and r).body == page


def test_directory_with_other_files_is_not_taken_for_a_cache(daemon, out):
    (out / "thesis.txt").write_text("mine")
    result = pagecast("gateway", "-s", daemon.server, "-d", out, "-l", f"127.0.0.1:{free_port()}")
    assert result.returncode == 1 and "neither empty nor a cache" in result.stderr


def test_sample_site_in_a_browser(daemon, gateway):
    shutil.copytree(SOURCE / "demo/site", daemon.root, dirs_exist_ok=True,
                    copy_function=shutil.copyfile)
    web = gateway()
    page = chromium(f"http://127.0.0.1:{web.port}/", "--dump-dom", "--virtual-time-budget=10000")
    assert "Outer Skerries" in page, "the script did not fill in the forecast"
    assert len(web.pages()) >= 5


def test_what_others_ask_for_leaves_half_the_cache_to_our_browsers(daemon, gateway, capture):
    air, web = capture(daemon), gateway("--cache-size", "1MB")
    ours = daemon.put("ours", noise(100_000))
    assert web.get("/ours").body == ours
    for i in range(20):
        theirs = daemon.put(f"p{i}", noise(100_000, i + 1))
        daemon.fetch(f"p{i}")
    assert web.get("/p19").body == theirs
    assert web.get("/ours").body == ours and len(air.data("ours")) == 72


def test_large_page_is_kept_though_its_broadcast_begins_after_the_504(daemon, gateway):
    web = gateway("--cache-size", "200kB", "--timeout", "100ms")
    page = daemon.put("page", noise(140_000))
    with held(daemon.process.pid):
        assert web.get("/page").status == 504
    assert wait_for(web.pages)[0].read_bytes() == page


def test_past_256_awaited_pages_browsers_get_503(overhearing):
    web, sender = overhearing
    browsers = [web.connect() for _ in range(256)]
    for i, browser in enumerate(browsers):
        browser.request("GET", f"/p{i}")
    web.connect().close()
    assert web.get("/one-more").status == 503
    sender.page("p255", b"x", 1)
    assert browsers[255].getresponse().read() == b"x"


def test_doubled_slash_is_no_host_name(daemon, spawn, tmp_path):
    daemon.put("page", b"top"), daemon.put("dir/page", b"below")
    gateway = Gateway(spawn, tmp_path / "cache", "-s", daemon.server)
    assert gateway.get("//dir/page?x=1").body == b"below"
