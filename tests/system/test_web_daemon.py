"""The daemon as an HTTP cache: requests by URL, and the heads and bodies that answer them."""

import gzip
import hashlib
import os
import time

import pytest

from harness import files_in, noise, pagecast, run, wait_for
from heads import TYPE_HEAD, TYPE_ZSTD_FDT, Asker, heads, of_type, web_announcements
from mirrors import behind, cache, copies, listed, nginx, scripted, scripted_site
from releases import release

FOREVER = {"Cache-Control": "max-age=100000"}


@pytest.fixture
def front(behind, capture):
    def start(*mirrors, **origins):
        daemon = behind(*mirrors, **origins)
        return Asker(daemon, capture(daemon))
    return start


@pytest.fixture
def site(scripted):
    return scripted_site(scripted)


def test_a_plain_page_keeps_its_name_and_gains_its_fields(nginx, front):
    mirror = nginx("""expires 1h; add_header Content-Security-Policy sandbox; add_header Set-Cookie a=b;
                      add_header Link '<a>'; add_header Link '<b>';""")
    page = mirror.put("a b/c.custom", noise(50_000))
    web = front(mirror)
    head = web.get("/a%20b/c.custom")
    assert (head.status, head.name, head.body) == (200, "a b/c.custom", page)
    assert head.fields["Last-Modified"] == "Tue, 14 Nov 2023 22:13:20 GMT"
    assert {("Content-Security-Policy", "sandbox"), ("Link", "<a>"), ("Link", "<b>")} < set(head.lines)
    assert not {"Set-Cookie", "Connection", "Content-Length"} & set(head.fields)
    assert of_type(web.air, TYPE_HEAD)[0].time <= web.air.announcements(head.name)[0].time
    assert web.daemon.fetch(head.name) == page and len(mirror.requests) == 1
    assert web.answer(head.key, f"sha256={head.sha256[:16].hex()}").startswith("CURRENT head=")
    assert web.answer(head.key, "room=9").startswith("ERR too-large size=50000 head=")


def test_each_url_is_asked_for_as_it_is(nginx, front):
    web = front(nginx("return 200 $request_uri;"))
    for key in "/a?id=1", "/a?id=2", "/dir/", "/", "/a//b", "/%61", "/.well-known/x":
        head = web.get(key)
        assert head.body.decode() == "/pub" + key
        assert head.name == ".web/" + hashlib.sha256(key.encode()).hexdigest()[:32]
    for key in "/../a", "/%2e%2e/a", "/..%2fa", "/a%5c..", "a", "A.example/":
        assert web.answer(key) == "ERR bad-request"
    assert web.answer("/" + "a" * 3072) == "ERR too-long"


def test_redirects_stay_on_the_gateway_or_leave_whole(nginx, front):
    targets = {"relative": "other?x#y", "above": "/elsewhere", "away": "https://example.org/a", "twice": "/pub//a"}
    mirror = nginx("".join(f'location = /pub/{name} {{ absolute_redirect off; return 302 "{to}"; }}'
                           for name, to in targets.items()))
    mirror.put("docs/index.html", b"docs")
    mirror.url = mirror.url.replace("//", "//user:secret@")
    web = front(mirror)
    head = web.get("/docs?q")
    assert (head.status, head.fields["Location"]) == (301, "/docs/?q")
    assert [web.get(f"/{name}").fields["Location"] for name in targets] == [
        "other?x#y", f"http://127.0.0.1:{mirror.port}/elsewhere", "https://example.org/a", "/.//a"]
    assert web.get("*").fields["Alias"] == f"127.0.0.1:{mirror.port}/pub/"


def test_get_follows_the_redirect_that_a_gateway_is_given(nginx, front):
    mirror = nginx()
    mirror.put("docs/index.html", b"docs")
    web = front(mirror)
    for _ in range(2):
        assert web.daemon.fetch("docs") == b"docs" and web.get("/docs").status == 301


def test_redirect_to_the_same_page_at_another_mirror_is_followed(nginx, front):
    second = nginx()
    second.put("page", b"x")
    web = front(nginx(f"return 302 http://127.0.0.1:{second.port}$uri;"), second)
    assert web.get("/page").body == b"x"


def test_sites_are_kept_apart(nginx, front):
    mirrors = nginx(), nginx(), nginx()
    for mirror in mirrors:
        mirror.put("InRelease", mirror.name.encode())
    default, one, two = listed(*mirrors)
    web = front(mirrors=[{**one, "host": "One.example:80"}, default, {**two, "host": "two.example:81"}])
    assert [web.get(f"{host}/InRelease").body for host in ("", "one.example", "two.example:81")] == [
        b"mirror0", b"mirror1", b"mirror2"]
    assert web.daemon.fetch("InRelease") == b"mirror0"
    assert web.answer(f"127.0.0.1:{mirrors[1].port}/pub/InRelease") == "ERR no-site"
    assert [value for name, value in web.get("*").lines if name == "Site"] == ["one.example", "two.example:81"]
    web.daemon.reload(origins={"mirrors": [{**one, "host": "one.example"}]})
    wait_for(lambda: heads(web.air, "two.example:81/InRelease")[-1].status == 0)
    wait_for(lambda: "Alias" not in heads(web.air, "*")[-1].fields)
    assert web.answer("/InRelease") == web.daemon.ask("GET /InRelease") == "ERR not-found"
    assert [len(mirror.requests) for mirror in mirrors] == [1, 1, 1]


@pytest.mark.parametrize("origins, complaint", [
    ({"mirrors": [{"name": "m", "url": "http://m/", "host": "http://a/"}]}, "a host such as"),
    ({"mirrors": [{"name": "m", "url": "http://m/", "host": "a"}], "collections": [{"mirrors": ["m"]}]},
     "collections are of the default site")])
def test_mistakes_in_sites(behind, origins, complaint):
    daemon = behind(start=False, **origins)
    result = run(daemon.server_program, "--check", "-c", daemon.config_path, text=True)
    assert result.returncode != 0 and complaint in result.stderr


def test_an_error_is_one_urls_response(site, front):
    site.pages = {f"/search?{i}": (503, {"Retry-After": 3600}, b"later") for i in range(5)}
    site.pages.update({"/cut": None, "/busy": site.pages["/search?0"], "/page": (200, {}, b"fine")})
    web = front(site)
    for i in range(5):
        head = web.get(f"/search?{i}")
        assert (head.status, head.fields["Retry-After"], head.body) == (503, "3600", b"later")
    assert web.answer("/cut") == web.daemon.ask("GET /busy") == "ERR unavailable"
    assert web.daemon.metrics()['mirror_up{mirror="scripted"}'] == 1
    assert web.get("/page").body == b"fine"


def test_another_mirror_is_tried_before_an_error_counts(nginx, front):
    good = nginx()
    good.put("page", b"x")
    web = front(nginx("return 503;"), good)
    assert web.get("/page").body == b"x" and web.get("/absent").status == 404


@pytest.mark.parametrize("failure", [None, (502, {}, b"")])
def test_stale_responses_stand_in_where_that_is_allowed(site, front, failure):
    directives = ["max-age=0", "max-age=0, stale-if-error=999", "max-age=0, must-revalidate", "max-age=0, stale-if-error=9"]
    site.pages = {f"/{i}": (200, {"Cache-Control": each, "Age": 100}, b"old") for i, each in enumerate(directives)}
    web = front(site)
    for key in site.pages:
        assert 100_000 <= web.get(key).age < 200_000
        site.pages[key] = failure
    for key in "/0", "/1":
        head = web.get(key)
        assert head.body == b"old" and head.is_unconfirmed
        assert web.answer(key, "fresh=1") == "ERR unavailable"
    for key in "/2", "/3":
        assert web.get(key).status == 502 if failure else web.answer(key) == "ERR unavailable"


def test_a_reload_gets_the_origins_error_and_others_keep_the_copy(site, front):
    site.pages = {key: (200, {"Cache-Control": "max-age=0"}, b"old") for key in ("/page", "/page?query")}
    web = front(site)
    for key in site.pages:
        web.get(key)
        site.pages[key] = 503, {}, b"sorry"
        head = web.get(key, "max-age=0")
        assert (head.status, head.body) == (503, b"sorry")
    head = web.get("/page")
    assert (head.status, head.body, head.is_unconfirmed) == (200, b"old", True)


def test_urls_that_hang_do_not_take_the_only_mirror_down(scripted, front):
    site = scripted_site(scripted, lambda target: (200, {}, b"fine") if target == "/page" else site.done.wait() and None)
    web = front(site, timeout="1s")
    assert web.answer("/hang") == web.daemon.ask("GET /hang") == "ERR unavailable"
    assert web.daemon.metrics()['mirror_up{mirror="scripted"}'] == 1
    assert web.get("/page").body == b"fine" and len(site.paths) == 3


def test_a_304_updates_the_fields_and_only_the_head_is_aired(site, front):
    site.pages["/page"] = 200, {"Cache-Control": "no-cache", "ETag": '"1"', "A": "1", "B": "1"}, noise(9000)
    web = front(site)
    first = web.get("/page")
    site.pages["/page"] = 304, {**FOREVER, "A": "2"}, b""
    assert web.answer("/page", f"sha256={first.sha256[:16].hex()}").startswith("CURRENT")
    second = wait_for(lambda: heads(web.air, "/page")[1:])[0]
    assert (second.status, second.fields["A"], second.fields["B"]) == (200, "2", "1")
    assert site.asked[1]["If-None-Match"] == '"1"' and len(web.air.data("page")) == 7
    web.get("/page")
    assert len(site.paths) == 2


def test_a_repeat_causes_no_second_fetch_and_a_crowd_one_head(site, front):
    site.pages["/page?"] = 200, {"Cache-Control": "no-cache"}, b"x"
    site.answering.clear()
    web = front(site)
    web.daemon.tell(*(f"URL /page? client={i}" for i in range(20)))
    with web.daemon.udp() as uplink:
        for number in 1, 2:
            uplink.send(f"URL /page? client=a id={number}".ljust(128).encode())
        wait_for(lambda: uplink.recv(200) == b"2 WAIT done=0 v=2\n")
        wait_for(lambda: site.paths)
        site.answering.set()
        assert uplink.recv(200).startswith(b"2 OK toi=")
    assert len(wait_for(lambda: heads(web.air, "/page?"))) == 1
    assert web.get("/page?", "waited=600000").body == b"x" and len(site.paths) == 1
    assert web.get("/page?").body == b"x" and len(site.paths) == 2


def test_reloads_reach_the_origin_once_a_second(site, front):
    web = front(site)
    site.pages["/InRelease"] = 200, FOREVER, b"0"
    web.get("/InRelease")
    started = time.monotonic()
    for version in b"1", b"2":
        site.pages["/InRelease"] = 200, FOREVER, version
        assert web.get("/InRelease").body != version
        assert web.get("/InRelease", "max-age=0").body == version
    assert time.monotonic() - started >= 1 and len(site.paths) == 3


def test_stale_while_revalidate_answers_first_and_then_tells_of_the_change(site, front):
    site.pages["/a?b"] = 200, {"Cache-Control": "max-age=0, stale-while-revalidate=999"}, b"old"
    web = front(site)
    web.get("/a?b")
    site.pages["/a?b"] = 200, FOREVER, b"new"
    site.answering.clear()
    assert web.get("/a?b").body == b"old"
    site.answering.set()
    wait_for(lambda: heads(web.air, "/a?b")[-1].sha256 == hashlib.sha256(b"new").digest())
    wait_for(lambda: web.daemon.status()["prefetch"]["sent"] == 1)


def test_a_page_that_turns_into_an_error_and_back(site, front):
    web = front(site)
    for status, body in (200, b"page"), (410, b"gone"), (200, b"again"):
        site.pages["/page"] = status, {}, body
        head = web.get("/page")
        assert (head.status, head.body, head.name == "page") == (status, body, status == 200)
        assert web.daemon.status()["origins"]["cached_pages"] == 1


def test_a_withdrawal_is_aired_and_outlasts_the_mirror(site, front):
    site.pages["/page"] = 200, FOREVER, b"secret"
    web = front(site, refresh=20)
    web.get("/page")
    site.pages["/page"] = 410, {}, b""
    wait_for(lambda: heads(web.air, "/page")[-1].status == 0)
    site.pages["/page"] = None
    assert web.answer("/page") == "ERR private"


def test_a_web_name_is_compressed_by_the_rule_for_its_path(site, front):
    site.pages["/dir/?a"] = 200, {}, b"text " * 20_000
    web = front(site)
    web.daemon.reload(pages=[{"match": "*.html", "compress": True}])
    assert web.answer("/dir/?a", "form=zstd").startswith("OK")
    wait_for(lambda: web.daemon.status()["served"] and of_type(web.air, TYPE_ZSTD_FDT))
    assert web.air.air_bytes < 10_000


def test_stored_encoding_is_kept_for_gateways_and_undone_for_get(site, front):
    packed = gzip.compress(b"hello")
    site.pages["/page"] = 200, {"Content-Encoding": "gzip", **FOREVER}, packed
    web = front(site)
    assert web.daemon.fetch("page") == b"hello"
    head = web.get("/page")
    assert (head.body, head.fields["Content-Encoding"]) == (packed, "gzip")
    assert web.daemon.fetch("page") == b"hello"


def test_private_responses_stay_off_the_air_and_no_store_is_kept_nowhere(site, front, cache):
    site.pages = {"/private": (404, {"Cache-Control": "private"}, b"secret"),
                  "/once": (200, {"Cache-Control": "no-store"}, b"once"),
                  "/again": (200, {"Cache-Control": "no-store"}, b"again")}
    web = front(site)
    assert web.answer("/private") == web.answer("/once") == "ERR private" and web.air.packets == []
    web.daemon.reload(origins={"relay_no_store": True})
    assert web.answer("/private", "max-age=0") == "ERR private"
    assert web.get("/again").body == b"again" and web.get("/again").name.startswith(".web/")
    assert site.paths.count("/again") == 2 and web.daemon.ask("GET /again") == "ERR unavailable"
    wait_for(lambda: copies(cache) == [])


def test_responses_outlast_a_restart(site, front):
    large = {f"X-{i}": "v" * 1000 for i in range(12)}
    site.pages = {"/a?b": (404, {**FOREVER, **large, "Age": 50}, b"none"), "/moved": (308, FOREVER, b"")}
    web = front(site)
    before = [web.get(key) for key in site.pages]
    assert large.items() < before[0].fields.items()
    assert web.daemon.process.stop() == 0
    web.daemon.start()
    for old in before:
        new = web.get(old.key)
        assert (new.status, new.lines, new.body) == (old.status, old.lines, old.body) and new.age >= old.age
    assert len(site.paths) == 2


def test_a_body_that_a_power_cut_has_damaged_is_fetched_again(site, front, cache):
    site.pages = {"/page": (200, FOREVER, noise(9000)), "/page?": (200, FOREVER, noise(9000, 1))}
    web = front(site)
    before = [web.get(key).body for key in site.pages]
    assert web.daemon.process.stop() == 0
    for path in copies(cache):
        path.write_bytes(bytes(4096) + path.read_bytes()[4096:])
    web.daemon.start()
    assert [web.get(key).body for key in site.pages] == before and len(site.paths) == 4


def test_an_earlier_cache_format_gives_a_head(site, front, cache):
    cache.mkdir()
    (cache / "format").write_text("pagecast-origin-cache 1\n")
    trailer = b'pagecast-copy 2\na%20b\n4\n1700000000\n900\n7\n"tag"\ntext/plain\n0\n'.ljust(2048, b"\0")
    (cache / hashlib.sha256(b"a b").hexdigest()[:32]).write_bytes(b"kept" + trailer)
    head = front(site).get("/a%20b")
    assert head.body == b"kept" and site.paths == []
    assert {"ETag": '"tag"', "Content-Type": "text/plain", "Cache-Control": "max-age=900"}.items() < head.fields.items()


def test_heads_of_the_root(nginx, serve, capture, cache):
    mirror = nginx("return 200 mirror;")
    daemon = serve(origins={"cache_dir": cache, "mirrors": listed(mirror)})
    web = Asker(daemon, capture(daemon))
    files = {"a.txt": ("météo".encode(), "text/plain; charset=utf-8"), "b.txt": ("météo".encode("latin-1"), "text/plain"),
             "c.html": (b'<meta charset="koi8-r">', "text/html"), "d.mpd": (b"", "application/dash+xml"),
             "docs/index.html": (b"docs", "text/html; charset=utf-8")}
    for name, (content, kind) in files.items():
        daemon.put(name, content)
        os.utime(daemon.root / name, (1_700_000_000,) * 2)
        head = web.get(f"/{name.removesuffix('index.html')}?ignored")
        assert (head.name, head.body, head.fields["Content-Type"]) == (name, content, kind)
        assert head.is_from_root and head.fields["Last-Modified"] == "Tue, 14 Nov 2023 22:13:20 GMT"
    head = web.get("/docs?lang=fr")
    assert (head.status, head.fields["Location"]) == (301, "docs/?lang=fr")
    assert web.get("/other").body == b"mirror" and len(mirror.requests) == 1

    daemon.put("a.txt", b"changed"), daemon.put("other", b"own"), (daemon.root / "b.txt").unlink()
    wait_for(lambda: heads(web.air, "/a.txt?ignored")[-1].sha256 == hashlib.sha256(b"changed").digest())
    wait_for(lambda: heads(web.air, "/other")[-1].is_from_root and heads(web.air, "/b.txt?ignored")[-1].status == 0)
    assert len(heads(web.air, "/c.html?ignored")) == 1


def test_the_signature_is_as_documented(serve, capture, tmp_path):
    pagecast("keygen", tmp_path / "key.pem")
    daemon = serve(signing={"key": tmp_path / "key.pem"})
    head = Asker(daemon, capture(daemon)).get("*")
    (tmp_path / "message").write_bytes(b"pagecast head 1\0" + head.raw[:-64])
    (tmp_path / "signature").write_bytes(head.signature)
    run("openssl", "pkeyutl", "-verify", "-pubin", "-inkey", tmp_path / "key.pub", "-rawin", "-in", tmp_path / "message",
        "-sigfile", tmp_path / "signature", check=True)


def test_only_gateways_see_what_is_no_page(site, behind, capture, release, spawn, tmp_path):
    site.pages = {"/gone": (404, {}, noise(5000)), "/a?b": (200, {}, noise(200_000)), "/moved": (302, {}, b"moved"),
                  "/page": (200, {}, b"page")}
    daemon = behind(site, start=False)
    daemon.configure(pages=[{"match": "*web/*", "push": True}])
    web = Asker(daemon.start(), capture(daemon))
    listeners = {tmp_path / "today": daemon.start_listen(tmp_path / "today")}
    daemon.client_program = release.pagecast
    listeners[tmp_path / "released"] = daemon.start_listen(tmp_path / "released")
    names = [web.get(key).name for key in site.pages]
    assert set(web_announcements(web.air)) == set(names[:3])
    assert {packet.name for packet in web.air.packets if packet.file} == {"page"}
    for directory, listener in listeners.items():
        wait_for(lambda: (directory / "page").exists())
        listener.stop()
        assert files_in(directory) == ["page"]
    assert not daemon.status().get("carousel", {}).get("pages")
    assert daemon.ask(f"GET /{names[0]}") == daemon.ask("GET /gone") == "ERR not-found"
    assert daemon.ask(f"GET /{names[1]} v=2").startswith("OK") and site.paths.count("/a?b") == 1
