"""The gateway and the daemon as one HTTP cache."""

import shutil
import signal

import pytest

from flute import Sender
from gateway import Gateway
from harness import noise, wait_for
from heads import heads, send_head
from holding import held
from mirrors import behind, cache, listed, scripted, scripted_site
from releases import TODAY, make_keys, release, use

FOREVER = {"Cache-Control": "max-age=100000"}
NEVER_FRESH = {"Cache-Control": "max-age=0"}
MODIFIED = "Wed, 01 Jan 2020 00:00:00 GMT"


@pytest.fixture
def new_site(scripted):
    """`pages` gives each target's status, fields and body. Any other is answered with the target."""
    return lambda: scripted_site(scripted, lambda target: (200, FOREVER, target.encode()))


@pytest.fixture
def site(new_site):
    return new_site()


@pytest.fixture
def open_gateway(spawn, tmp_path):
    started = []

    def start(daemon, *arguments, cache="gateway"):
        where = [] if "--channel" in arguments else ["-s", daemon.server]
        started.append(Gateway(spawn, tmp_path / cache, *where, *arguments))
        started[-1].daemon = daemon
        return started[-1]

    yield start
    assert started[-1].process.stop() == 0, started[-1].process.log


@pytest.fixture
def web(site, behind, open_gateway):
    return open_gateway(behind(site))


def outcome(reply):
    return reply.getheader("Cache-Status").removeprefix("pagecast; ")


def holds(web, path, **headers):
    return web.get(path, Cache_Control="only-if-cached", **headers).status != 504


def test_status_and_fields_arrive_and_are_then_served_without_the_daemon(site, web):
    fields = {**FOREVER, "Content-Disposition": "attachment", "Content-Encoding": "gzip", "X-Long": "x" * 9000,
              "Content-Type": "a/b", "ETag": '"1"', "Location": "/there"}
    site.pages = {f"/{status}": (status, {**fields, "Age": "500", "Set-Cookie": "a=b"}, body)
                  for status, body in [(200, b"page"), (301, b""), (404, noise(200_000)), (599, b"odd")]}
    assert [outcome(web.get(path)) for path in site.pages] == ["fwd=uri-miss"] * 4
    with held(web.daemon.process.pid):
        for path, (status, _, body) in site.pages.items():
            reply = web.get(path)
            assert (reply.status, reply.body, outcome(reply)) == (status, body, "hit")
            assert {name: reply.getheader(name) for name in fields} == fields
            assert 500 <= int(reply.getheader("Age")) < 560 and not reply.getheader("Set-Cookie")


def test_each_url_is_its_own_page(web):
    paths = ["/a", "/a?id=1", "/a?id=2", "/a/", "/.well-known/a"]
    assert [web.get(path).body.decode() for path in paths * 2] == paths * 2
    assert outcome(web.get("/x/.././a")) == "hit"


def test_conditions_and_ranges_go_by_the_origins_validators(site, web):
    site.pages["/a"] = 200, {**FOREVER, "ETag": 'W/"1"', "Last-Modified": MODIFIED}, b"0123456789"
    site.pages["/gone"] = 410, {**FOREVER, "ETag": '"1"'}, b"gone"
    earlier, later = MODIFIED.replace("2020", "2019"), MODIFIED.replace("2020", "2021")
    for status, headers in [
            (304, dict(If_None_Match='"0", "1"')), (200, dict(If_None_Match='"11"', If_Modified_Since=later)),
            (304, dict(If_Modified_Since=later)), (200, dict(If_Modified_Since=earlier)),
            (412, dict(If_Match='W/"1"')), (412, dict(If_Unmodified_Since=earlier)),
            (206, dict(Range="bytes=8-", If_Range=MODIFIED)), (200, dict(Range="bytes=8-", If_Range='W/"1"'))]:
        assert web.get("/a", **headers).status == status, headers
    assert web.get("/a", Range="bytes=20-").getheader("Cache-Control") is None
    assert web.get("/gone", Range="bytes=1-", If_None_Match='"1"').body == b"gone"


def test_request_directives(site, web):
    site.pages["/old"] = 200, {"Cache-Control": "max-age=100", "Age": "200"}, b"old"
    site.pages["/fixed"] = 200, {"Cache-Control": "max-age=100, immutable"}, b"fixed"
    assert not holds(web, "/old") and site.asked == []
    web.get("/old"), web.get("/fixed")
    assert [outcome(web.get(path, Cache_Control=directive)) for path, directive in [
        ("/old", "max-stale=10"), ("/old", "max-stale=1000"), ("/fixed", "max-age=0"), ("/fixed", "min-fresh=200")]] == [
        "fwd=stale", "hit; detail=stale", "hit", "fwd=request"]
    site.pages["/fixed"] = 200, {}, b"moved after all"
    assert web.get("/fixed", Pragma="no-cache").body == b"moved after all"


def test_stale_while_revalidate_answers_at_once_and_then_renews(site, web):
    site.pages["/a"] = 200, {"Cache-Control": "max-age=0, stale-while-revalidate=1000"}, b"one"
    web.get("/a")
    site.pages["/a"] = 200, FOREVER, b"two"
    with held(web.daemon.process.pid):
        assert web.get("/a").body == b"one"
    wait_for(lambda: web.get("/a", Cache_Control="only-if-cached").body == b"two")


def test_dead_server_is_remembered_and_only_what_may_be_stale_is_served(site, behind, open_gateway):
    site.pages["/lax"] = 200, NEVER_FRESH, b"lax"
    site.pages["/strict"] = 200, {"Cache-Control": "max-age=0, must-revalidate"}, b"strict"
    site.pages["/brief"] = 200, {"Cache-Control": "max-age=0, stale-if-error=10", "Age": "20"}, b"brief"
    web = open_gateway(behind(site))
    assert [web.get(path).status for path in site.pages] == [200] * 3
    web.daemon.process.stop()
    web.process.stop()
    web = open_gateway(web.daemon, "--timeout", "200ms")
    assert [web.get(path).status for path in site.pages] == [200, 504, 504]
    assert web.get("/lax", Cache_Control="no-cache").status == 504
    web.process.stop()
    assert outcome(open_gateway(web.daemon, "--timeout", "1h").get("/lax")) == "hit; detail=offline"


def test_stale_if_error_holds_though_the_daemon_has_lost_its_copy(site, web, cache):
    site.pages["/a"] = 200, {"Cache-Control": "max-age=0, stale-if-error=1000"}, b"kept"
    web.get("/a")
    web.daemon.process.stop()
    for path in cache.iterdir():
        path.unlink()
    site.pages["/a"] = 503, {}, b"sorry"
    web.daemon.start()
    assert [web.get("/a").body for _ in range(2)] == [b"kept"] * 2 and len(site.asked) > 1
    assert web.get("/a", Cache_Control="no-cache").status in (502, 503)


def test_one_sites_request_fills_the_others_caches_and_supersedes_their_copies(site, web, open_gateway):
    other = open_gateway(web.daemon, cache="other")
    other.get("/ready")
    site.pages["/a?x"] = 200, FOREVER, b"one"
    web.get("/a?x")
    wait_for(lambda: holds(other, "/a?x", Host="other.school.example"))
    site.pages["/a?x"] = 200, FOREVER, b"two"
    web.get("/a?x", "HEAD", Cache_Control="no-cache")
    wait_for(lambda: not holds(other, "/a?x"))
    assert other.get("/a?x").body == b"two" and site.paths.count("/a?x") == 2


def test_change_in_the_root_is_heard(daemon, open_gateway):
    web = open_gateway(daemon, "--max-age", "1h")
    assert daemon.put("page", b"one") == web.get("/page").body
    daemon.put("page", b"two")
    wait_for(lambda: web.get("/page").body == b"two")
    (daemon.root / "page").unlink()
    wait_for(lambda: web.get("/page").status == 404)
    assert web.pages() == []


def test_file_of_the_root_is_sent_once_whatever_the_query(site, serve, open_gateway, capture, cache):
    daemon = serve(origins={"cache_dir": cache, "mirrors": listed(site)})
    air, web, page = capture(daemon), open_gateway(daemon), daemon.put("film", noise(14_000))
    assert [web.get(f"/film?t={i}").body for i in range(3)] == [page] * 3
    assert len(air.data("film")) == 10


def test_sites_by_host_and_by_proxy(site, new_site, web, open_gateway):
    named, stranger = new_site(), new_site()
    named.pages["/index"] = 200, FOREVER, b"named"
    site.pages["/pub/moved"] = 301, {"Location": site.url + "pub/index"}, b""
    assert web.get("/index", Host="deb.example.org").body == b"/index"
    web.daemon.reload(origins={"mirrors": [{"name": "default", "url": site.url + "pub/"},
                                           {"name": "named", "url": named.url, "host": "deb.example.org"}]})
    wait_for(lambda: web.get("/index", Host="DEB.example.org:80").body == b"named", "the new list of sites")
    web.process.stop()
    web = open_gateway(web.daemon, "--host", "a.example,gateway.example")
    assert web.get("http://deb.example.org/index").body == b"named"
    assert web.get("/other", Host="gateway.example").body == web.get(site.url + "pub/other").body == b"/pub/other"
    assert [web.get(path).getheader("Location") for path in ("/moved", site.url + "pub/moved")] == ["/index", "/pub/index"]
    assert [web.get(stranger.url + "index").status, web.get(site.url + "index").status,
            web.get("/index", Host="stranger.example").status] == [502, 502, 421]
    assert stranger.paths == []


def test_what_is_personal_is_refused(site, web, daemon, open_gateway):
    site.pages = {f"/{word}": (200, {"Cache-Control": word}, b"secret") for word in ("private", "no-store")}
    assert [web.get(path).status for path in site.pages] == [502, 502]
    assert web.get("/login", Authorization="Basic YTpi").status == 502 and "/login" not in site.paths
    assert web.get("/a", Cookie="a=b").status == 200 and "Cookie" not in site.asked[-1]
    daemon.put("file", b"anyone's")
    assert open_gateway(daemon, cache="files").get("/file", Authorization="Basic YTpi").body == b"anyone's"


@pytest.mark.parametrize("size", [10, 300_000])
def test_relayed_response_is_kept_nowhere(site, behind, open_gateway, size):
    daemon = behind(site, relay_no_store=True)
    web, other = open_gateway(daemon), open_gateway(daemon, cache="other")
    for version in range(2):
        site.pages["/a"] = 200, {"Cache-Control": "no-store", "X-Mark": "secret"}, noise(size, version)
        assert web.get("/a").body == noise(size, version)
    for each in web, other:
        each.process.stop()
        assert each.pages() == each.downloads() == []
        assert not any(b"secret" in path.read_bytes() for path in each.cache.iterdir())


def test_heads_outlive_a_crash_unless_they_are_damaged(site, web, open_gateway):
    web.get("/kept?"), web.get("/damaged?")
    web.process.stop(signal.SIGKILL)
    [damaged] = [path for path in web.cache.glob("*.head") if b"/damaged?" in path.read_bytes()]
    damaged.write_bytes(damaged.read_bytes().replace(b"max-age=1", b"max-age=9"))
    web = open_gateway(web.daemon)
    assert [outcome(web.get(path)) for path in ("/kept?", "/damaged?")] == ["hit", "fwd=uri-miss"]


def test_heads_count_against_the_cache(site, behind, open_gateway):
    web = open_gateway(behind(site), "--cache-size", "100kB")
    for i in range(40):
        site.pages[f"/{i}"] = 301, FOREVER, b""
        assert web.get(f"/{i}").status == 301
    assert 10 < len(list(web.cache.glob("*.head"))) <= 100_000 // 4096


def test_replayed_and_forged_heads_change_nothing(site, behind, open_gateway, capture, tmp_path):
    private, public = make_keys(TODAY, tmp_path)
    daemon = behind(site, start=False)
    daemon.configure(signing={"key": private})
    air, web = capture(daemon.start()), open_gateway(daemon, "--key", public)
    for path, place in [("/a", "old"), ("/a", "new"), ("/b", "last")]:
        site.pages[path] = 301, {**FOREVER, "Location": place}, b""
        assert web.get(path, Cache_Control="no-cache").getheader("Location") == place
    old, new = heads(air, "/a")[0].raw, heads(air, "/a")[-1].raw
    forged = new[:4] + b"\x7f" + new[5:].replace(b"new", b"bad")
    sender = Sender(daemon.channels[0], tsi=air.packets[0].tsi)
    send_head(sender, old), send_head(sender, forged)
    web.process.wait_for_log("refused a head")
    assert web.get("/a").getheader("Location") == "new"


def test_without_a_key_a_reload_ends_a_forgery(site, web, capture):
    air = capture(web.daemon)
    site.pages["/a"] = 301, {**FOREVER, "Location": "true"}, b""
    web.get("/a")
    true = wait_for(lambda: heads(air, "/a"))[0].raw
    send_head(Sender(web.daemon.channels[0], tsi=air.packets[0].tsi), true[:5] + b"\x01" + true[6:].replace(b"true", b"fake"))
    wait_for(lambda: web.get("/a").getheader("Location") == "fake")
    assert web.get("/a", Cache_Control="no-cache").getheader("Location") == "true"
    reply = web.get("/a")
    assert (reply.getheader("Location"), outcome(reply)) == ("true", "hit")


def test_gateway_with_no_uplink_serves_what_it_overheard(site, web, open_gateway):
    listener = open_gateway(web.daemon, "--channel", web.daemon.channels[0], cache="listener")
    site.pages["/a?x"] = 404, {"Cache-Control": "no-cache", "X-Mark": "1"}, b"none"
    site.pages["/b"] = 200, {"X-Mark": "2"}, noise(200_000)
    for path, (status, fields, body) in site.pages.items():
        browser = listener.connect()
        browser.request("GET", path)
        listener.connect().close()
        web.get(path)
        reply = browser.getresponse()
        assert (reply.status, reply.getheader("X-Mark"), reply.read()) == (status, fields["X-Mark"], body)


@pytest.mark.parametrize("discovers", [True, False])
def test_released_daemon_gives_files_and_no_wrong_page(new_daemon, release, open_gateway, discovers):
    daemon = use(new_daemon(), release, TODAY).start()
    daemon.put("style.css", b"style"), daemon.put("article", b"any"), daemon.put("dir/index.html", b"index")
    web = open_gateway(daemon, *([] if discovers else ["-s", daemon.server, "--channel", daemon.channels[0]]))
    assert [web.get(path).body for path in ("/style.css?v=2", "/article", "/dir/")] == [b"style", b"any", b"index"]
    assert web.get("/dir").getheader("Location") == "dir/"
    assert [web.get(path).status for path in ("/article?id=2", "http://other.example/article")] == [502, 502]


def two_sites(site, named, behind):
    named.pages["/a"] = 200, FOREVER, b"named"
    daemon = behind(site)
    daemon.reload(origins={"mirrors": [{"name": "default", "url": site.url},
                                       {"name": "named", "url": named.url, "host": "deb.example.org"}]})
    return daemon


def test_gateway_with_no_uplink_hears_the_sites_and_keeps_them(site, new_site, behind, open_gateway):
    web = open_gateway(two_sites(site, new_site(), behind))
    web.get("/before", Host="deb.example.org")
    listener = open_gateway(web.daemon, "--channel", web.daemon.channels[0], cache="listener")
    web.get("/a"), web.get("/a", Host="deb.example.org")
    assert [listener.get("/a", Host=host).body for host in ("deb.example.org", "localhost")] == [b"named", b"/a"]
    web.daemon.process.stop(), listener.process.stop()
    again = "--channel", web.daemon.channels[0], "--timeout", "200ms"
    listener = open_gateway(web.daemon, *again, cache="listener")
    assert listener.get("/a", Host="deb.example.org").body == b"named"
    listener.process.stop()
    [sites] = [path for path in listener.cache.glob("*.head") if b"Site: " in path.read_bytes()]
    sites.unlink()
    listener = open_gateway(web.daemon, *again, cache="listener")
    assert [listener.get("/a", Host="deb.example.org").status, listener.get("/a").status] == [504, 200]


def test_list_of_sites_is_aired_unasked_after_a_reload(site, behind, capture):
    daemon = behind(site)
    air = capture(daemon)
    daemon.reload(origins={"mirrors": [{"name": "named", "url": site.url, "host": "deb.example.org"}]})
    assert wait_for(lambda: heads(air, "*"))[0].fields["Site"] == "deb.example.org"


def test_what_may_not_be_stored_is_not_replayed_and_displaces_no_copy(site, behind, open_gateway, cache):
    web = open_gateway(behind(site), "--timeout", "1s")
    site.pages = {"/lax": (200, NEVER_FRESH, b"lax"),
                  "/strict": (200, {"Cache-Control": "max-age=0, must-revalidate"}, b"strict")}
    web.get("/lax"), web.get("/strict")
    web.daemon.process.stop()
    for path in cache.iterdir():
        path.unlink()
    web.daemon.start()
    site.pages = {"/lax": (503, {}, b"sorry"), "/strict": (503, {}, b"sorry"), "/500": (500, {}, b"oops"),
                  "/302": (302, {"Location": "/once"}, b"moved")}
    assert [web.get(path).status for path in site.pages] == [503, 503, 500, 302]
    web.daemon.process.stop()
    replies = [web.get(path) for path in site.pages]
    assert [(reply.status, reply.getheader("Retry-After")) for reply in replies] == [(200, None)] + [(504, "10")] * 3


def test_dead_server_keeps_no_client_waiting_and_is_found_again(web, open_gateway):
    web = open_gateway(web.daemon, "--timeout", "1h", cache="patient")
    web.get("/a")
    web.daemon.process.stop()
    assert [web.get(path).status for path in ("/b", "/c")] == [504, 504]
    web.daemon.start()
    assert web.get("/d").body == b"/d"


def test_upgraded_daemon_is_asked_again_before_a_refusal(new_daemon, release, open_gateway):
    daemon = use(new_daemon(), release, TODAY).start()
    daemon.put("article", b"any")
    web = open_gateway(daemon)
    assert [web.get(path).status for path in ("/article", "/article?id=2")] == [200, 502]
    daemon.process.stop()
    use(daemon, TODAY, TODAY).start()
    assert web.get("/article?id=2").body == b"any"


def test_cache_can_be_emptied_or_removed_while_in_use(web, open_gateway):
    web.get("/a")
    shutil.rmtree(web.cache)
    assert [web.get(path).body for path in ("/a", "/b")] == [b"/a", b"/b"]
    for path in web.cache.iterdir():
        path.unlink()
    assert web.get("/c").body == b"/c"
    web.process.stop()
    assert open_gateway(web.daemon).get("/c").body == b"/c"
