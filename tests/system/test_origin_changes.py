"""What a mirror withdraws, redirects or corrects."""

import os
import threading
from contextlib import suppress
from contextlib import ExitStack

import pytest

from gateway import Gateway
from harness import PAGECASTD, PATIENCE, noise, wait_for
from holding import held
from mirrors import behind, cache, copies, nginx, scripted, send_response


@pytest.fixture
def site(scripted):
    """`pages` gives each path's status, headers and body. It answers a matching validator with 304."""
    def answer(handler):
        mirror.answering.wait(PATIENCE)
        status, headers, body = mirror.pages[handler.path]
        validator = handler.headers["If-None-Match"]
        mirror.validators.append((handler.path, validator))
        if status == 200 and validator and validator == headers.get("ETag"):
            status, body = 304, b""
        send_response(handler, status, headers, body)

    mirror = scripted(answer)
    mirror.pages, mirror.validators, mirror.answering = {}, [], threading.Event()
    mirror.answering.set()
    return mirror


@pytest.fixture
def web(site, behind, spawn, tmp_path):
    daemon = behind(site, max_age="1s")
    gateway = Gateway(spawn, tmp_path / "gateway", "-s", daemon.server, "--max-age", "0", "--timeout", "1h")
    gateway.daemon = daemon
    return gateway


def hold_secret(paths):
    """An error page may take the page's place."""
    def start_of(path):
        with suppress(FileNotFoundError):
            return path.read_bytes()[:6]
    return b"secret" in map(start_of, paths)


@pytest.mark.parametrize("status, headers", [
    (401, {}), (403, {}), (404, {}), (410, {}), (451, {}), (200, {"Cache-Control": "private"}),
    (302, {"Location": "http://127.0.0.1:9/login"})])
def test_withdrawn_page_leaves_both_caches(site, web, cache, status, headers):
    site.pages["/page.txt"] = 200, {}, b"secret"
    assert web.get("/page.txt").body == b"secret"
    site.pages["/page.txt"] = status, headers, b"no"
    wait_for(lambda: web.get("/page.txt").status != 200)
    assert not hold_secret(web.pages()) and web.daemon.ask("GET /page.txt").startswith("ERR")
    wait_for(lambda: not hold_secret(copies(cache)))


def test_failing_mirror_withdraws_nothing(site, web):
    site.pages["/page.txt"] = 200, {}, b"kept"
    web.get("/page.txt")
    site.pages["/page.txt"] = 500, {}, b""
    wait_for(lambda: web.get("/page.txt") and web.daemon.status()["origins"]["stale"])
    assert web.get("/page.txt").body == b"kept"


def test_withdrawal_that_comes_after_the_browser_was_served(site, web):
    site.pages["/page.txt"] = 200, {}, b"secret"
    web.get("/page.txt")
    site.answering.clear()
    site.pages["/page.txt"] = 403, {}, b""
    wait_for(lambda: web.get("/page.txt").body == b"secret" and len(site.paths) > len(site.validators))
    site.answering.set()
    wait_for(lambda: not hold_secret(web.pages()))


def test_withdrawn_page_leaves_the_carousel(site, behind):
    site.pages["/page"] = 200, {}, b"secret"
    daemon = behind(site, rate="100kbit", max_age="1s", start=False)
    daemon.configure(pages=[{"match": "page", "push": True}])
    daemon.start()
    wait_for(lambda: daemon.status().get("carousel", {}).get("broadcasts"))
    site.pages["/page"] = 451, {}, b""
    wait_for(lambda: not daemon.status().get("carousel", {}).get("pages"))


def test_validators_go_only_to_the_url_that_gave_them(site, behind):
    for name in "/a", "/b":
        site.pages[name] = 200, {"ETag": '"same"'}, name.encode()
    site.pages["/latest"] = 302, {"Location": "/a"}, b""
    daemon = behind(site, max_age="1s")
    wait_for(lambda: daemon.fetch("latest") == b"/a" and ("/a", '"same"') in site.validators)
    daemon.process.stop()
    site.pages["/latest"] = 302, {"Location": "/b"}, b""
    daemon.start()
    wait_for(lambda: daemon.fetch("latest") == b"/b")
    site.pages["/latest"] = 200, {"ETag": '"same"'}, b"itself"
    wait_for(lambda: daemon.fetch("latest") == b"itself")


@pytest.mark.parametrize("validators", [{}, {"ETag": '"1"'}])
def test_corrected_media_type_is_a_new_version_that_costs_one_packet(site, web, capture, out, validators):
    air, page = capture(web.daemon), noise(14_000)
    site.pages["/app"] = 200, {"Content-Type": "text/plain", **validators}, page
    tag = web.get("/app").getheader("ETag")
    web.daemon.get("-d", out, "app")
    site.pages["/app"] = 200, {"Content-Type": "text/javascript", **validators}, page
    reply = wait_for(lambda: (reply := web.get("/app")).getheader("Content-Type") == "text/javascript" and reply)
    assert reply.body == page and (reply.getheader("ETag") == tag) == bool(validators)
    web.daemon.get("-d", out, "app")
    first, *_, last = air.announcements("app")
    assert first.file["TOI"] != last.file["TOI"]
    sent = wait_for(lambda: [packet for packet in air.packets if packet.toi == int(last.file["TOI"])])
    assert all(packet.on_repair_port for packet in sent)


@pytest.mark.skipif(os.geteuid() != 0, reason="mounting needs root")
def test_transfer_that_fails_as_it_resumes_frees_its_mirror(site, behind, cache):
    site.pages.update({"/large": (200, {}, bytes(30 << 20)), "/small": (200, {}, b"small")})
    cache.mkdir()
    daemon = behind(site, start=False)
    daemon.process = daemon.spawn("unshare", "--mount", "sh", "-c", 'mount -t tmpfs -o size=1M none "$0"; exec "$@"',
                                  cache, PAGECASTD, "-c", daemon.config_path)
    daemon.process.wait_for_log("serving")
    assert daemon.fetch("small") == b"small"
    pid = daemon.process.pid

    def mirror():
        return daemon.status()["origins"]["mirrors"][0]

    site.answering.clear()
    daemon.tell("GET /large")
    wait_for(lambda: "/large" in site.paths)
    with ExitStack() as workers:
        for thread in {int(task) for task in os.listdir(f"/proc/{pid}/task")} - {pid}:
            workers.enter_context(held(thread))
        site.answering.set()
        wait_for(lambda: mirror()["bytes"] > 8 << 20, "the transfer to pause")
        daemon.status()
    wait_for(lambda: mirror()["transfers"] == 0, "the transfer to end")
    assert daemon.fetch("small") == b"small"


def test_answer_cut_within_its_headers_is_no_empty_page(scripted, behind):
    answers = [b"HTTP/1.0 200 OK\r\n\r\nwhole"]
    daemon = behind(scripted(lambda handler: handler.wfile.write(answers[-1])), max_age="1s")
    assert daemon.fetch("page") == b"whole"
    answers.append(b"HTTP/1.1 200 OK\r\nServer: x\r\nCa")
    wait_for(lambda: daemon.fetch("page") != b"whole" or daemon.status()["origins"]["stale"])
    assert daemon.fetch("page") == b"whole"


def test_refusal_by_another_mirror_withdraws_nothing_while_the_source_is_down(site, nginx, behind):
    site.pages["/page"] = 200, {}, b"kept"
    daemon = behind(site, nginx("return 403;"), max_age="1s")
    assert daemon.fetch("page") == b"kept"
    site.pages["/page"] = 503, {}, b""
    wait_for(lambda: daemon.fetch("page") == b"kept" and daemon.status()["origins"]["stale"])


def test_redirect_may_spell_the_host_in_another_case(site, behind):
    site.url = f"http://LocalHost:{site.server_port}/"
    site.pages.update({"/a": (302, {"Location": site.url.lower() + "b"}, b""), "/b": (200, {}, b"b")})
    assert behind(site).fetch("a") == b"b"


def test_withdrawal_outlasts_the_mirror(site, web):
    site.pages["/page.txt"] = 200, {}, b"secret"
    web.get("/page.txt")
    site.pages["/page.txt"] = 410, {}, b""
    wait_for(lambda: web.daemon.ask("GET /page.txt") == "ERR not-found")
    site.pages["/page.txt"] = 500, {}, b""
    wait_for(lambda: web.daemon.ask("GET /page.txt") == "ERR unavailable", "the mirror to be asked again")
    assert web.get("/page.txt").status >= 400
