"""A release's clients with today's daemon, and today's clients with the release's daemon."""

import json
import os

import pytest

from flute import split_address
from harness import SANITIZED, SOURCE, files_in, http, new_channel, noise, run, wait_for
from mirrors import Nginx
from releases import (TODAY, interrupt_download, make_keys, output_of, release, results_of_get,
                      settle, source_symbols, start_gateway, use)

TEXT = b"Gale warning for all areas.\n" * 4000


@pytest.fixture(params=["released-client", "released-daemon"])
def builds(request, release):
    """That of the daemon, and that of its clients."""
    return (TODAY, release) if request.param == "released-client" else (release, TODAY)


@pytest.fixture
def mixed(new_daemon, builds):
    return lambda **settings: use(new_daemon(**settings), *builds).start()


@pytest.fixture(params=["plain", "tcp", "signed", "gzip"])
def link(request, mixed, builds, tmp_path):
    """A daemon, and the options that its clients need."""
    if request.param == "signed":
        private, public = make_keys(builds[0], tmp_path)
        return mixed(signing={"key": private}), ["--key", public]
    if request.param == "gzip":
        return mixed(pages=[{"match": "*", "gzip": True}]), []
    if request.param == "tcp":
        return mixed(uplink={"udp": []}), ["--tcp"]
    return mixed(channels=2), []


def test_get_of_new_unchanged_changed_and_missing_pages(link, capture, out):
    daemon, options = link
    air = capture(daemon)
    pages = {name: daemon.put(name, content) for name, content in
             [("text.txt", TEXT), ("dir/a b%.bin", noise(50_000)), ("empty", b"")]}

    def get():
        results = results_of_get(daemon, out, *options, *pages)
        assert {name: (out / name).read_bytes() for name in files_in(out)} == pages
        return results

    assert get() == dict.fromkeys(pages, "saved")
    assert ("Content-Encoding" in air.announcements("text.txt")[0].file) == ("pages" in daemon.settings)

    sent_since = settle(daemon, air)
    assert get() == dict.fromkeys(pages, "current")
    assert sent_since() == []

    pages["text.txt"] = daemon.put("text.txt", TEXT.upper())
    assert get() == {**dict.fromkeys(pages, "current"), "text.txt": "saved"}
    assert daemon.get("-d", out, *options, "absent").returncode == 3


def test_listen_follows_a_page_that_changes(link, out):
    daemon, options = link
    listener = daemon.start_listen(out, *options)
    for count, content in enumerate([TEXT, TEXT.upper()], 1):
        daemon.put("news/today.txt", content)
        assert daemon.fetch("news/today.txt", *options) == content
        wait_for(lambda: listener.out == "news/today.txt\n" * count, "listen to name the page")
        assert (out / "news/today.txt").read_bytes() == content
    assert listener.stop() == 0


def test_gateway_with_new_unchanged_changed_and_missing_pages(link, capture, out):
    daemon, options = link
    air = capture(daemon)
    gateway, port = start_gateway(daemon, out, "-s", daemon.server, "--max-age", "0", *options)
    daemon.put("dir/index.html", TEXT)
    first = http(port, "/dir/")
    assert (first.status, first.headers.get_content_type(), first.body) == (200, "text/html", TEXT)

    sent_since = settle(daemon, air)
    assert http(port, "/dir/", If_None_Match=first.getheader("ETag")).status == 304
    assert sent_since() == []

    # The gateway serves its old copy if the new one is long in coming.
    daemon.put("dir/index.html", b"changed")
    wait_for(lambda: http(port, "/dir/").body == b"changed", "the new version")
    assert http(port, "/absent").status == 404
    assert gateway.stop() == 0


def test_gateway_with_ranges_and_head_of_a_large_page(mixed, out):
    daemon = mixed(rate="50Mbit")
    _, port = start_gateway(daemon, out, "-s", daemon.server)
    page = noise(500_000)
    for name in "abc":
        daemon.put(name, page)
    assert http(port, "/a", Range="bytes=400000-400009").body == page[400_000:400_010]
    assert http(port, "/b", Range="bytes=-10").body == page[-10:]
    assert http(port, "/c", "HEAD").getheader("Content-Length") == "500000"
    assert http(port, "/c").body == page


def test_pushed_page_reaches_a_listener_without_an_uplink(new_daemon, builds, out):
    daemon = use(new_daemon(pages=[{"match": "*", "push": True}], downlink={"repair": "10%"}), *builds)
    page = daemon.put("page", noise(20_000))
    daemon.start().start_listen(out, "--channel", daemon.channels[0])
    wait_for((out / "page").exists)
    assert (out / "page").read_bytes() == page


def test_lost_packets_are_repaired(network, mixed, out):
    with network.host() as host:
        daemon = mixed(downlink={"offload": False})  # so that the filter sees single packets
        page = daemon.put("page", noise(100 * 1400))
        # Symbols 10 to 19 never arrive, so only parity can complete the page.
        toi, symbol = "@th,160,32", "@th,208,16"
        host.filter(f"udp dport {split_address(daemon.channels[0])[1]} {toi} != 0 {symbol} 10-19 drop")
        report = json.loads(output_of(daemon.get("--json", "-d", out, "page")))
    assert (out / "page").read_bytes() == page and report["packets_lost"] >= 10


def test_download_resumes(mixed, capture, out):
    daemon = mixed()
    air = capture(daemon)
    page, held = interrupt_download(daemon, air, out)
    sent_since = settle(daemon, air)
    assert results_of_get(daemon, out, "page") == {"page": "saved"}
    assert (out / "page").read_bytes() == page and files_in(out) == ["page"]
    assert not source_symbols(sent_since()) & held


def test_page_from_a_mirror(mixed, spawn, tmp_path, out):
    mirror = Nginx(tmp_path / "mirror", spawn)
    page = mirror.put("page", noise(50_000))
    daemon = mixed(origins={"cache_dir": tmp_path / "cache", "mirrors": [{"name": "m", "url": mirror.url}]})
    assert [results_of_get(daemon, out, "page")["page"] for _ in range(2)] == ["saved", "current"]
    assert (out / "page").read_bytes() == page
    assert daemon.get("-d", out, "absent").returncode == 3


def test_status_top_and_reload(mixed):
    daemon = mixed(rate="10kbit")
    daemon.put("wanted", bytes(5_000_000))
    for _ in range(3):
        daemon.ask("GET /wanted")
    for command in "status", "top":
        shown = output_of(daemon.command(command))
        assert "3 waiting" in shown and "wanted" in shown
    assert "downlink.tsi" in daemon.reload(scheduler={"policy": "lwf"}, downlink={"tsi": 2})
    assert daemon.status()["policy"] == "lwf"
    daemon.configure(scheduler={"policy": "nonsense"})
    refused = daemon.command("reload")
    assert refused.returncode == 2 and "nonsense" in refused.stderr


def test_link_and_get_in_a_zone(mixed):
    daemon = mixed(zones=[{"name": "north", "address": new_channel(), "networks": ["127.0.0.0/8"]}])
    output_of(daemon.command("link", 1, "north", "down"))
    assert daemon.status()["zones"][0]["links_down"] == [1]
    output_of(daemon.command("link", input="1 north up\n"))
    assert daemon.put("page", b"x") == daemon.fetch("page")
    assert daemon.command("link", 1, "west", "down").returncode == 2


def test_play(mixed, capture, tmp_path):
    daemon = mixed()
    air = capture(daemon)
    for name in "first", "second", "never":
        daemon.put(name, name.encode())
    (tmp_path / "s.csv").write_text("slot,channel,page\n0,1,first\n1,1,second\n900000,1,never\n")
    output_of(daemon.command("play", "--slot", "50ms", tmp_path / "s.csv"))
    assert air.order_of_completion(["second", "first"]) == ["first", "second"]
    wait_for(lambda: daemon.status()["schedule"]["left"] == 1)
    output_of(daemon.command("play", "--stop"))
    assert daemon.status()["schedule"]["left"] == 0


@pytest.mark.skipif(SANITIZED, reason="an outside program lacks the sanitizers' runtime")
@pytest.mark.parametrize("released", ["program", "program-and-library", "program-and-daemon"])
def test_program_that_was_linked_with_the_released_library(release, released, new_daemon, tmp_path, out):
    program = tmp_path / "program"
    output_of(run("cc", "-o", program, SOURCE / "tests/system/data/library_user.c",
                  f"-I{release.header_dir.parent}", f"-L{release.library_dir}", "-lpagecast"))
    library_dir = (release if "library" in released else TODAY).library_dir
    environment = {**os.environ, "LD_LIBRARY_PATH": library_dir}
    assert f"{library_dir}/libpagecast" in output_of(run("ldd", program, env=environment, text=True))

    private, public = make_keys(release, tmp_path)
    daemon = new_daemon(signing={"key": private}, pages=[{"match": "pushed", "push": True}])
    pages = {"asked": daemon.put("asked", noise(50_000)), "pushed": daemon.put("pushed", noise(5000))}
    use(daemon, release if "daemon" in released else TODAY, TODAY).start()
    output_of(run(program, daemon.server, daemon.channels[0], public, cwd=out, env=environment, text=True))
    assert {name: (out / name).read_bytes() for name in pages} == pages


def test_released_clients_get_the_plain_form_amid_zstd_and_parts(new_daemon, release, capture, tmp_path):
    daemon = use(new_daemon(rate="40Mbit", pages=[{"match": "*", "compress": True}]), TODAY, release)
    daemon.start()
    air = capture(daemon)
    page = daemon.put("page", noise(1_000_000).hex().encode())
    daemon.put("unseen", page)
    daemon.start_listen(heard := tmp_path / "heard")
    lines = ["v=2 form=zstd", "v=2 want=update", "v=2 want=part bytes=0-999999",
             "v=2 form=zstd need=0-99"]
    for line in lines:
        assert daemon.ask(f"GET /unseen {line}").startswith("OK")
    client = daemon.start_get("-d", tmp_path, "page")
    for line in lines:
        daemon.tell(f"GET /page {line}")
    client.succeed()
    wait_for((heard / "page").exists, "the overheard page")
    assert (tmp_path / "page").read_bytes() == (heard / "page").read_bytes() == page
    assert files_in(heard) == ["page"] and air.announcements("unseen") == []
