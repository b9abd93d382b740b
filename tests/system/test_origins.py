"""Pages from HTTP mirrors."""

import contextlib
import os
import shutil
import signal
import socket
import time

import pytest

from browser import chromium
from harness import PAGECASTD, PATIENCE, http, noise, run, wait_for
from mirrors import behind, cache, copies, listed, nginx, scripted

LARGE = 9_000_000


def test_a_thousand_requests_cause_one_fetch_and_keep_their_wait(nginx, behind, capture):
    mirror = nginx()
    page = mirror.put("a b/c.custom", noise(300_000))
    daemon = behind(mirror)
    air = capture(daemon)
    mirror.process.kill(signal.SIGSTOP)
    for batch in range(10):
        daemon.tell(*(f"GET /a%20b/c.custom client={batch}-{i}" for i in range(100)))
    daemon.ask("INFO")  # so they have all arrived
    time.sleep(0.3)
    mirror.process.kill(signal.SIGCONT)
    assert air.wait_for_page("a b/c.custom") == page
    assert air.announcements("a b/c.custom")[0].file["Content-Type"] == "text/x-custom"
    status = wait_for(lambda: (s := daemon.status())["served"] == 1000 and s)
    assert status["broadcasts"] == 1 and status["mean_wait_seconds"] > 0.25
    assert daemon.fetch("a b/c.custom") == page
    assert wait_for(lambda: mirror.requests) == [("/pub/a%20b/c.custom", 200, len(page))]


def test_collections_go_to_their_mirrors_and_the_root_comes_first(nginx, serve, cache):
    one, two = nginx(), nginx()
    for mirror in one, two:
        for name in "news/a", "news/local/b", "news/both", "other":
            mirror.put(name, mirror.name.encode())
    daemon = serve(origins={"cache_dir": cache, "mirrors": listed(one, two), "collections": [
        {"prefix": "news/", "mirrors": [one.name]}, {"prefix": "/news/local/", "mirrors": [two.name]}]})
    assert [daemon.fetch(name) for name in ("news/a", "news/local/b", "news/both")] == [
        b"mirror0", b"mirror1", b"mirror0"]
    assert daemon.put("news/both", b"own") == daemon.fetch("news/both")
    assert daemon.ask("GET /other") == "ERR not-found"


def test_costly_collection_is_fetched_first(scripted, behind):
    def answer(handler):
        handler.server.done.wait(60)
        handler.wfile.write(b"HTTP/1.0 200 OK\r\n\r\nx")

    mirror = scripted(answer)
    daemon = behind(mirror, collections=[{"prefix": "cheap/"}, {"prefix": "dear/", "cost": 1000}])
    daemon.tell(*(f"GET /{kind}/{i}" for kind in ("cheap", "dear") for i in range(5)))
    wait_for(lambda: daemon.status()["origins"]["fetching"] == 10)
    mirror.done.set()
    wait_for(lambda: len(mirror.paths) == 10)
    assert all(path.startswith("/dear/") for path in mirror.paths[1:5])


@pytest.mark.parametrize("size", [0, 1, 2 * 2**20, 2 * 2**20 + 1])
def test_sizes_around_a_piece(nginx, behind, size):
    mirrors = nginx(), nginx()
    for mirror in mirrors:
        page = mirror.put("page", noise(size))
    assert behind(*mirrors).fetch("page") == page


def test_mirrors_pool_on_a_large_page(nginx, behind):
    mirrors = [nginx("limit_rate 20m;") for _ in range(3)]
    for mirror in mirrors:
        page = mirror.put("page", noise(LARGE))
    daemon = behind(*mirrors)
    assert daemon.fetch("page") == page
    assert sum(mirror["bytes"] for mirror in daemon.status()["origins"]["mirrors"]) < 1.02 * len(page)
    wait_for(lambda: all(mirror.requests for mirror in mirrors), "each mirror to be asked")
    assert all(status == 206 for mirror in mirrors for _, status, size in mirror.requests if size)


@pytest.mark.parametrize("difference", ["another time", "the same time and size", "no ranges", "no ETag"])
def test_no_pooling_without_proof(nginx, behind, difference):
    directives = {"no ranges": "max_ranges 0;", "no ETag": "etag off;"}.get(difference, "")
    mirrors = nginx("etag off;" if difference == "no ETag" else ""), nginx(directives)
    head = noise(100_000) if difference != "the same time and size" else b""
    pages = [mirror.put("page", head + noise(LARGE, i + 1), 1_700_000_000 + i * (difference == "another time"))
             for i, mirror in enumerate(mirrors)]
    assert behind(*mirrors).fetch("page") in pages


def test_page_that_changes_mid_fetch_is_not_mixed(nginx, behind):
    old_for_two_pieces = 'if ($http_range ~ "^bytes=(0|2097152)-") { rewrite ^ /pub/old; }'
    mirrors = nginx(old_for_two_pieces), nginx(old_for_two_pieces)
    for mirror in mirrors:
        mirror.put("old", noise(LARGE))
        page = mirror.put("page", noise(LARGE, 1), 1_800_000_000)
    assert behind(*mirrors).fetch("page") == page


@pytest.mark.parametrize("directives", ["", "max_ranges 0;"])
def test_mirror_stopped_mid_transfer(nginx, behind, out, directives):
    mirrors = nginx("limit_rate 20k;" + directives), nginx(directives)
    for mirror in mirrors:
        page = mirror.put("page", noise(LARGE))
    daemon = behind(*mirrors)
    client = daemon.start_get("-d", out, "page")
    wait_for(lambda: daemon.status()["origins"]["mirrors"][0]["bytes"])
    mirrors[0].process.stop(signal.SIGKILL)
    client.succeed()
    assert (out / "page").read_bytes() == page
    assert daemon.metrics()['mirror_up{mirror="mirror0"}'] == 0


@pytest.mark.parametrize("reply", [
    b"HTTP/1.1 503 Busy\r\nContent-Length: 0\r\n\r\n",
    b"HTTP/1.1 429 Slow down\r\nRetry-After: 600\r\nContent-Length: 0\r\n\r\n",
    b"HTTP/1.1 403 No\r\nContent-Length: 0\r\n\r\n",
    b"HTTP/1.1 200 OK\r\nContent-Length: 100\r\n\r\ncut",
    b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3\r\ncut\r\n",
    b"HTTP/1.1 206 Part\r\nContent-Range: bytes 2-4/5\r\nContent-Length: 3\r\n\r\nbad",
    b"HTTP/1.1 200 OK\r\nContent-Encoding: br\r\nContent-Length: 3\r\n\r\nbad",
    b"HTTP/1.1 304 Same\r\n\r\n",
    b"HTTP/1.1 500 Broken\r\nContent-Length: 0\r\n\r\n",
    b"garbage",
], ids=range(10))
def test_bad_mirror_fails_over(nginx, scripted, behind, reply):
    bad, good = scripted(lambda handler: handler.wfile.write(reply)), nginx()
    good.put("page", b"whole")
    daemon = behind(bad, good)
    started = time.monotonic()
    assert daemon.fetch("page") == b"whole"
    assert 1 <= len(bad.paths) <= 2 + (time.monotonic() - started)  # it rests for a second


def test_silent_mirror_fails_over(nginx, scripted, behind):
    silent, good = scripted(lambda handler: handler.server.done.wait(60)), nginx()
    good.put("page", b"whole")
    daemon = behind(silent, good, timeout="1s")
    daemon.tell("GET /page")
    daemon.process.wait_for_log("the mirror scripted fails")
    assert wait_for(lambda: good.requests)[0][0] == "/pub/page"


def test_silent_name_server_does_not_hold_up_the_daemon(behind, network, tmp_path):
    (tmp_path / "resolv.conf").write_text("nameserver 127.0.0.1\noptions timeout:30 attempts:5\n")
    with network.host(), socket.socket(type=socket.SOCK_DGRAM) as name_server:
        name_server.bind(("127.0.0.1", 53))
        daemon = behind(start=False, timeout="1s", mirrors=[{"name": "far", "url": "http://mirror.test/"}])
        daemon.process = daemon.spawn("unshare", "--mount", "sh", "-c", 'mount --bind "$0" /etc/resolv.conf && exec "$@"',
                                      tmp_path / "resolv.conf", PAGECASTD, "-c", daemon.config_path)
        daemon.process.wait_for_log("serving")
        assert daemon.ask("GET /page") == "ERR unavailable"
        daemon.process.wait_for_log("Resolving timed out")


def test_broken_pages_do_not_hold_up_the_others(nginx, behind):
    mirror = nginx("location /pub/broken { return 500; }")
    mirror.put("page", b"x")
    daemon = behind(mirror)
    daemon.tell(*(f"GET /broken{i}" for i in range(20)))
    wait_for(lambda: daemon.status()["origins"]["mirrors"][0]["failures"])
    assert daemon.ask("GET /page").startswith("OK")
    wait_for(lambda: daemon.status()["origins"]["mirrors"][0]["failures"] == 20)
    assert daemon.metrics()['mirror_up{mirror="mirror0"}'] == 1


def test_stale_copy_is_served_while_all_are_down(nginx, behind):
    mirror = nginx("add_header Cache-Control max-age=1;")
    mirror.put("page", b"old")
    daemon = behind(mirror)
    daemon.fetch("page")
    mirror.process.stop()
    daemon.reload(origins={"timeout": "1s"})
    wait_for(lambda: daemon.fetch("page") == b"old" and daemon.status()["origins"]["stale"])
    assert daemon.ask("GET /other") == "ERR unavailable"
    mirror.put("page", b"new", 1_800_000_000)
    daemon.reload(origins={"timeout": "60s"})
    mirror.start()
    wait_for(lambda: daemon.fetch("page") == b"new")
    daemon.process.wait_for_log("answers again")
    assert daemon.process.log.count("fails") == 1


@pytest.mark.parametrize("value", ["private", "max-age=60, No-Store", 'private="Set-Cookie"', "no-cache; no-store"])
def test_private_pages_are_never_broadcast(nginx, behind, capture, cache, value):
    mirror = nginx(f"add_header Cache-Control '{value}';")
    mirror.put("page", b"secret")
    daemon = behind(mirror)
    air = capture(daemon)
    assert daemon.ask("GET /page") == "ERR unavailable"
    assert air.packets == [] and copies(cache) == []


def test_one_kind_of_trouble_hides_no_other_in_the_log(nginx, behind):
    mirror = nginx("add_header Cache-Control private; location = /pub/403 { return 403; } "
                   "location = /pub/503 { return 503; }")
    mirror.put("page", b"secret")
    daemon = behind(mirror)
    for name, complaint in ("page", "private"), ("403", "not getting 403"), ("503", " fails: "):
        daemon.tell(f"GET /{name}")
        daemon.process.wait_for_log(complaint)


def test_only_the_mirrors_are_contacted(nginx, scripted, behind):
    stranger = scripted(lambda handler: handler.wfile.write(b"HTTP/1.0 200 OK\r\n\r\nstranger"))
    targets = {"inside": "/pub/page", "away": stranger.url, "above": "/secret", "dots": "/pub/../secret",
               "encoded": "/pub/%2e%2e/secret", "sibling": "/public", "circle": "/pub/circle",
               "disguised": f"http://127.0.0.1:$server_port@127.0.0.1:{stranger.server_port}/pub/"}
    mirror = nginx("".join(f"location = /pub/{name} {{ return 302 {to}; }}" for name, to in targets.items()))
    mirror.put("page", b"page")
    daemon = behind(mirror, start=False).start(env={**os.environ, "http_proxy": stranger.url, "no_proxy": ""})
    assert daemon.fetch("inside") == b"page"
    for name in list(targets)[1:]:
        assert daemon.ask(f"GET /{name}") == "ERR unavailable", name
    for name in "../secret", "%2e%2e/secret", "%252e%252e/secret", "x%3F/../../secret", "%5C..%5Csecret":
        assert daemon.ask(f"GET /{name}") == "ERR not-found", name
    assert stranger.paths == []
    assert all(path.startswith("/pub/") and "/.." not in path for path, _, _ in mirror.requests)


def test_refused_redirect_is_logged_without_the_password(nginx, behind):
    mirror = nginx("absolute_redirect off; return 301 /moved;")
    mirror.url = mirror.url.replace("//", "//user:secret@")
    daemon = behind(mirror)
    assert daemon.ask("GET /page") == "ERR unavailable"
    daemon.process.wait_for_log(f"redirects to 127.0.0.1:{mirror.port}/moved, which is below no mirror")
    assert "secret" not in daemon.process.log


def test_https_is_verified(nginx, behind, tmp_path):
    for name in "127.0.0.1", "127.0.0.2":
        run("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=test", "-addext",
            f"subjectAltName=IP:{name}", "-keyout", tmp_path / name, "-out", tmp_path / name, check=True)
    right, wrong = nginx("", tmp_path / "127.0.0.1"), nginx("", tmp_path / "127.0.0.2")
    for mirror in right, wrong:
        mirror.put("page", b"x")
    daemon = behind(right)
    daemon.tell("GET /page")
    daemon.process.wait_for_log("certificate")
    daemon.reload(origins={"ca_file": tmp_path / "127.0.0.2", "mirrors": listed(wrong)})
    daemon.tell("GET /page")
    wait_for(lambda: daemon.status()["origins"]["mirrors"][0]["failures"])
    assert daemon.status()["origins"]["fetched"] == 0
    shutil.copy(tmp_path / "127.0.0.1", tmp_path / "127.0.0.2")  # the same ca_file, with other content
    time.sleep(1)  # the least for which certificates are kept
    daemon.reload(origins={"mirrors": listed(right)})
    assert daemon.fetch("page") == b"x"


def test_refresh_keeps_to_its_budget_and_leaves_no_page_out(nginx, behind):
    mirror = nginx()
    names = [f"p{i}" for i in range(30)]
    daemon = behind(mirror)
    for name in names:
        mirror.put(name, b"old")
        daemon.toi(name)
    for name in names:
        mirror.put(name, b"new", 1_800_000_000)
    (mirror.root / "p29").unlink()
    daemon.tell(*["GET /p0"] * 300)
    started = time.monotonic()
    daemon.reload(origins={"refresh": 15})
    wait_for(lambda: daemon.status()["origins"]["changed"] == 29 == daemon.status()["origins"]["cached_pages"])
    wait_for(lambda: any(status == 304 for _, status, _ in mirror.requests))
    assert len(mirror.requests) - 30 <= 15 * (time.monotonic() - started) + 2
    assert daemon.fetch("p7") == b"new" and daemon.ask("GET /p29") == "ERR not-found"


def test_long_download_holds_up_neither_the_next_revalidation_nor_a_request(scripted, behind):
    def answer(handler):
        is_revalidation = handler.server.paths.count(handler.path) > 1
        handler.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Length: 2\r\n\r\nx")
        if is_revalidation:
            handler.server.done.wait(2 * PATIENCE)
        else:
            handler.wfile.write(b"x")

    mirror = scripted(answer)
    daemon = behind(mirrors=listed(mirror, capacity=3), timeout="5min")
    for name in "abc":
        daemon.toi(name)
    daemon.reload(origins={"refresh": 1})
    wait_for(lambda: len(mirror.paths) >= 3 + 2)
    time.sleep(1.5)  # in which a third would begin
    assert daemon.fetch("new") == b"xx"


def test_page_without_validators_changes_only_when_its_bytes_do(scripted, behind):
    body = [b"old"]
    daemon = behind(scripted(lambda handler: handler.wfile.write(
        b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nConnection: close\r\n\r\n3\r\n%s\r\n0\r\n\r\n" % body[0])),
        refresh=20)
    assert daemon.fetch("page") == b"old"
    origins = wait_for(lambda: (o := daemon.status()["origins"])["changed"] + o["unchanged"] and o)
    assert origins["changed"] == 0
    body[0] = b"new"
    wait_for(lambda: daemon.status()["origins"]["changed"] == 1)
    assert daemon.fetch("page") == b"new"


def test_type_with_a_quoted_parameter_is_announced_without_it(scripted, behind, capture):
    daemon = behind(scripted(lambda handler: handler.wfile.write(
        b'HTTP/1.0 200 OK\r\nContent-Type: text/html; charset="utf-8"\r\n\r\nx')))
    air = capture(daemon)
    daemon.fetch("page")
    assert wait_for(lambda: air.announcements("page"))[0].file["Content-Type"] == "text/html"


def test_revalidation_brings_a_new_lifetime(scripted, behind):
    def answer(handler):
        handler.wfile.write([b'HTTP/1.0 200 OK\r\nETag: "a"\r\nCache-Control: max-age=3600\r\n\r\nold',
                             b"HTTP/1.0 304 Same\r\nCache-Control: max-age=1\r\n\r\n",
                             b"HTTP/1.0 200 OK\r\n\r\nnew"][stage])

    stage = 0
    daemon = behind(scripted(answer))
    daemon.toi("page")
    stage = 1
    daemon.reload(origins={"refresh": 20})
    wait_for(lambda: daemon.status()["origins"]["unchanged"])
    daemon.reload(origins={"refresh": 0})
    wait_for(lambda: daemon.status()["origins"]["fetching"] == 0)
    stage = 2
    wait_for(lambda: daemon.fetch("page") == b"new")


def test_lagging_mirror_does_not_bring_an_old_version_back(nginx, behind):
    ahead, lagging = nginx(), nginx()
    ahead.put("page", b"new", 1_800_000_000), lagging.put("page", b"old")
    daemon = behind(ahead, lagging, refresh=10)
    assert daemon.fetch("page") == b"new"
    ahead.process.stop()
    wait_for(lambda: len(lagging.requests) >= 2)
    assert daemon.fetch("page") == b"new"


def test_cache_keeps_to_its_size(nginx, behind, cache):
    mirror = nginx()
    daemon = behind(mirror, cache_size="1MiB")
    for i in [*range(8), 0]:
        assert mirror.put(f"p{i}", noise(300_000, i)) == daemon.fetch(f"p{i}")
        wait_for(lambda: daemon.status()["waiting_requests"] == 0)
        assert sum(path.stat().st_size for path in copies(cache)) <= 2**20
    mirror.put("large", bytes(2**20))
    assert daemon.ask("GET /large") == "ERR unavailable"
    daemon.process.wait_for_log("origins.cache_size")


def test_page_without_a_length_cannot_empty_the_cache(scripted, behind):
    def answer(handler):
        with contextlib.suppress(ConnectionError):
            handler.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + bytes(int(handler.path[1:])))

    daemon = behind(scripted(answer), cache_size="1MiB")
    assert daemon.fetch("250000") == bytes(250_000)
    wait_for(lambda: daemon.status()["waiting_requests"] == 0)
    assert daemon.ask("GET /2000000") == "ERR unavailable"
    assert daemon.status()["origins"]["cached_pages"] == 1
    daemon.process.wait_for_log("gave no length")


def test_cache_survives_a_kill_and_damage(nginx, behind, cache):
    mirror = nginx("limit_rate_after 400k; limit_rate 1k;")
    pages = {name: mirror.put(name, noise(size)) for name, size in [("kept", 10), ("cut", 9000), ("slow", 900_000)]}
    daemon = behind(mirror)
    daemon.toi("kept"), daemon.toi("cut"), daemon.tell("GET /slow")
    wait_for(lambda: any(path.name.startswith("part-") for path in copies(cache)))
    daemon.process.stop(signal.SIGKILL)
    pages["slow"] = mirror.put("slow", noise(300_000, 1))
    os.truncate(next(path for path in copies(cache) if 9000 < path.stat().st_size < 20_000), 9500)
    daemon.start()
    assert {name: daemon.fetch(name) for name in pages} == pages
    assert [path for path, _, _ in mirror.requests].count("/pub/kept") == 1 and len(copies(cache)) == 3
    for path in copies(cache):
        path.unlink()
    assert daemon.start_get("-o", "-", "slow").wait() == 0


def test_full_disk(nginx, behind, cache, network):
    mirror = nginx()
    cache.mkdir()
    daemon = behind(mirror, start=False)
    daemon.process = daemon.spawn("unshare", "--mount", "sh", "-c", 'mount -t tmpfs -o size=1m none "$0"; exec "$@"',
                                  cache, PAGECASTD, "-c", daemon.config_path)
    daemon.process.wait_for_log("serving")
    for i in range(6):
        assert mirror.put(f"p{i}", noise(300_000, i)) == daemon.fetch(f"p{i}")
    mirror.put("large", bytes(3_000_000))
    assert daemon.get("-o", "-", "large").returncode == 1
    daemon.process.wait_for_log("No space left")
    assert daemon.fetch("p0") == noise(300_000, 0)


def test_mirrors_come_and_go_with_reloads(nginx, daemon, cache, out):
    slow, fast = nginx("limit_rate 10k;"), nginx()
    for mirror in slow, fast:
        page = mirror.put("page", noise(500_000))
    assert daemon.ask("GET /page") == "ERR not-found" and "origins" not in daemon.status()
    assert "restart" not in daemon.reload(origins={"cache_dir": cache, "mirrors": listed(slow)})
    client = daemon.start_get("-d", out, "page")
    wait_for(lambda: daemon.status()["origins"]["mirrors"][0]["bytes"])
    daemon.reload(origins={"mirrors": listed(fast)})
    client.succeed()
    assert (out / "page").read_bytes() == page
    daemon.reload(origins={"mirrors": []})
    assert daemon.ask("GET /page") == "ERR not-found"


def test_new_capacity_and_cost_leave_transfers_alone(scripted, behind):
    def answer(handler):
        handler.server.done.wait(60)
        handler.wfile.write(b"HTTP/1.0 200 OK\r\n\r\nx")

    mirror = scripted(answer)
    daemon = behind(mirror)
    daemon.tell("GET /a", "GET /b")
    wait_for(lambda: mirror.paths)
    daemon.reload(origins={"mirrors": listed(mirror, capacity=2), "collections": [{"cost": 5}]})
    wait_for(lambda: len(mirror.paths) >= 2)
    mirror.done.set()
    wait_for(lambda: daemon.status()["served"] == 2)
    assert sorted(mirror.paths) == ["/a", "/b"]


def test_retry_after_outlasts_a_reload(nginx, scripted, behind):
    busy = scripted(lambda handler: handler.wfile.write(b"HTTP/1.0 429 Slow down\r\nRetry-After: 600\r\n\r\n"))
    daemon = behind(busy)
    assert daemon.ask("GET /page") == "ERR unavailable"
    spare = nginx()
    spare.put("page", b"x")
    daemon.reload(origins={"mirrors": listed(busy, spare)})
    assert daemon.fetch("page") == b"x"
    assert len(busy.paths) == 1 == daemon.status()["origins"]["mirrors"][0]["failures"]


def test_status_shows_them(nginx, behind):
    mirror = nginx()
    mirror.put("page", b"12345")
    daemon = behind(mirror)
    daemon.fetch("page")
    assert "mirror0" in daemon.command("status").stdout
    assert daemon.metrics()['mirror_bytes_total{mirror="mirror0"}'] == 5
    assert run("promtool", "check", "metrics", input=http(daemon.http_port, "/metrics").body).returncode == 0
    assert "<td>mirror0</td>" in chromium(f"http://127.0.0.1:{daemon.http_port}/", "--dump-dom",
                                          "--virtual-time-budget=1000")


def test_cache_format_1_opens(scripted, behind, cache):
    cache.mkdir()
    (cache / "format").write_text("pagecast-origin-cache 1\n")
    trailer = b'pagecast-copy 1\na%20b\n4\n1700000000\n0\n7\n"tag"\ntext/plain\n'.ljust(2048, b"\0")
    (cache / "c8687a08aa5d6ed2044328fa6a697ab8").write_bytes(b"kept" + trailer)
    mirror = scripted(lambda handler: None)
    assert behind(mirror).fetch("a b") == b"kept" and mirror.paths == []


def test_copy_from_a_removed_mirror_gives_way_to_an_older_page(nginx, behind):
    former, present = nginx(), nginx()
    former.put("page", b"former", modified=1_700_000_000)
    present.put("page", b"present", modified=1_600_000_000)
    daemon = behind(former, max_age="1s")
    assert daemon.fetch("page") == b"former"
    daemon.reload(origins={"mirrors": listed(present)})
    wait_for(lambda: daemon.fetch("page") == b"present")
