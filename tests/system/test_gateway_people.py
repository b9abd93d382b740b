"""What the gateway tells people: error pages, its status page, metrics and the access log."""

import json
import os
import re
import signal
import socket
import threading

import pytest

from browser import chromium
from gateway import Gateway
from harness import PATIENCE, SOURCE, free_port, new_channel, noise, pagecast, run, wait_for
from mirrors import behind, cache, listed, nginx

HTML = {"Accept": "text/html,*/*;q=0.8"}
NAVIGATION = {**HTML, "Upgrade_Insecure_Requests": "1"}
MANUAL = SOURCE / "man/pagecast-gateway.1"


@pytest.fixture
def gateway(spawn, tmp_path):
    started = []
    yield lambda *arguments: started.append(Gateway(spawn, tmp_path / f"gateway{len(started)}", *arguments)) or started[-1]
    for each in started:
        assert each.process.stop() == 0, each.process.log


def metrics(web, path="/.pagecast/metrics"):
    lines = web.get(path).body.decode().splitlines()
    return {line.split()[0].removeprefix("pagecast_gateway_"): float(line.split()[1])
            for line in lines if not line.startswith("#")}


def status(web):
    return json.loads(web.get("/.pagecast/status.json").body)


def send(web, request):
    with socket.create_connection(("127.0.0.1", web.port), PATIENCE) as client:
        client.sendall(request)
        return client.makefile("rb").read()


def check_error(web, target, code, title, result, retries):
    page, text = web.get(target, **HTML), web.get(target)
    assert (page.status, text.status) == (code, code)
    assert page.headers["Content-Type"].startswith("text/html") and f"<h1>{title}</h1>".encode() in page.body
    assert text.headers["Content-Type"].startswith("text/plain") and text.body.splitlines()[0] in page.body
    assert len(page.body) < 1500 and "no-cache" in page.headers["Cache-Control"]
    delay = re.search(r'http-equiv="refresh" content="(\d+)"', page.body.decode())
    assert bool(delay) == retries and text.headers["Retry-After"] == (delay and delay[1])
    assert metrics(web)[f'requests_total{{result="{result}"}}'] == 2


def test_what_can_never_come_is_not_tried_again(nginx, behind, gateway):
    mirror = nginx("location /pub/mine { add_header Cache-Control private; }")
    mirror.put("mine", b"secret")
    mirror.put("film", noise(300_000))
    web = gateway("-s", behind(mirror).server, "--cache-size", "200kB")
    check_error(web, "http://elsewhere.example/", 502, "Site not served", "no-site", False)
    check_error(web, "/mine", 502, "Private page", "private", False)
    check_error(web, "/film", 502, "Too large", "too-large", False)


def test_a_dead_server_is_named_and_a_browser_hears_of_it_early(gateway):
    nobody = f"127.0.0.1:{free_port()}"
    check_error(gateway("-s", nobody, "--timeout", "200ms"), "/page", 504, "The server is down", "server-down", True)
    web = gateway("-s", nobody, "--timeout", "1000s")
    assert b"<h1>The server is down</h1>" in web.get("/page", **NAVIGATION).body
    assert metrics(web, "/metrics")["server_up"] == 0 and web.get("/.pagecast/healthz").status == 503
    assert nobody in status(web)["link"]["reason"]


def test_a_dead_link_is_named(daemon, gateway):
    daemon.put("page", b"unheard")
    web = gateway("-s", daemon.server, "--channel", new_channel(), "--timeout", "1500ms")
    check_error(web, "/page", 504, "The link is down", "link-down", True)
    assert [metrics(web, "/metrics")[name] for name in ("server_up", "link_up")] == [1, 0]
    assert web.get("/.pagecast/healthz").body == b"link-down\n"


def test_a_browser_tries_again_until_a_queued_page_comes(serve, gateway):
    daemon = serve(pages=[{"match": "*.html", "push": True}])
    web = gateway("--channel", daemon.channels[0], "--timeout", "200ms")
    check_error(web, "/late.html", 504, "The page is queued", "queued", True)

    def publish():
        wait_for(lambda: metrics(web)['requests_total{result="queued"}'] > 2)
        daemon.put("late.html", b"<title>here at last</title>")

    threading.Thread(target=publish, daemon=True).start()
    assert "here at last" in chromium(f"http://127.0.0.1:{web.port}/late.html", "--dump-dom", "--virtual-time-budget=2000000")


def test_metrics_count_what_clients_got(daemon, gateway):
    daemon.put("secret-name", noise(5000))
    web = gateway("-s", daemon.server, "--max-age", "1h")
    assert web.get("/secret-name").status == 200
    wait_for(lambda: metrics(web)["pending_pages"] == 0 and web.pages())
    assert [web.get(path).status for path in ("/secret-name", "/secret-name", "/absent")] == [200, 200, 404]
    assert web.get("/secret-name", "POST").status == 405
    counted = metrics(web, "/metrics")
    assert {name: value for name, value in counted.items() if name.startswith("requests_total") and value} == {
        f'requests_total{{result="{result}"}}': count for result, count in [("miss", 1), ("hit", 2), ("not-found", 1), ("refused", 1)]}
    assert counted['sent_bytes_total{result="hit"}'] == 10_000 and counted["wait_seconds_count"] == 5
    assert counted["server_up"] == counted["link_up"] == 1 and counted['packets_total{result="received"}'] >= 4
    assert web.get("/.pagecast/healthz").status == 200

    text = web.get("/metrics").body
    checked = run("promtool", "check", "metrics", input=text)
    assert checked.returncode == 0, checked.stderr
    assert b"secret-name" not in text
    words = re.findall(r"# TYPE pagecast_gateway_(\S+)", text.decode()) + list(status(web)["results"])
    assert [word for word in words if word not in MANUAL.read_text()] == []


def test_own_routes_hide_no_page(nginx, serve, cache, gateway):
    mirror = nginx()
    mirror.put("metrics", b"the site's")
    mirror.put(".pagecast/metrics", b"also the site's")
    daemon = serve(origins={"cache_dir": cache, "mirrors": [{**listed(mirror)[0], "host": "site.example"}]})
    web = gateway("-s", daemon.server)
    assert web.get("/metrics", Host="site.example").body == b"the site's"
    assert web.get("/metrics", Host=f"site.example:{web.port}").body == b"the site's"
    assert web.get("http://site.example/metrics").body == b"the site's"
    assert web.get("http://site.example/.pagecast/metrics").body == b"also the site's"
    assert web.get("/metrics", Host="elsewhere.example").status == 421
    assert b"pagecast_gateway_" in web.get("/metrics").body
    for name in "metrics", "status.json", "healthz", "index.html":
        daemon.put(name, b"the root's")
        assert web.get(f"/{name}").body == b"the root's"
    assert b"pagecast_gateway_" in web.get("/.pagecast/metrics").body
    assert web.get("/.pagecast").headers["Location"] == ".pagecast/"


def test_metrics_beside_a_default_mirror_and_without_an_uplink(nginx, behind, gateway):
    daemon = behind(nginx())
    for where in ("-s", daemon.server), ("--channel", daemon.channels[0]):
        assert b"pagecast_gateway_" in gateway(*where).get("/metrics").body


def test_status_page_in_a_browser(serve, gateway):
    daemon = serve(rate="100kbit")
    daemon.put("<img src=x onerror=document.title=1>", noise(5_000_000))
    web = gateway("-s", daemon.server)
    with socket.create_connection(("127.0.0.1", web.port)) as client:
        client.sendall(b"GET /%3Cimg%20src=x%20onerror=document.title=1%3E HTTP/1.0\r\n\r\n")
        wait_for(lambda: [page["state"] for page in status(web)["pages"]] == ["arriving"])
        page = chromium(f"http://127.0.0.1:{web.port}/.pagecast/", "--dump-dom", "--virtual-time-budget=3000")
    shown = re.sub(r"<script>.*?</script>", "", page, flags=re.S)
    assert "<title>pagecast gateway</title>" in shown and "<td>&lt;img src=x" in shown and "<td>5 MB</td>" in shown
    assert shown.count("<polyline") == 3 and not re.search("NaN|undefined|does not answer", shown)


def lines_of(log, count):
    return wait_for(lambda: log.exists() and log.read_text().count("\n") == count and log.read_text().splitlines())


def test_sim_reads_the_access_log(nginx, serve, cache, gateway, tmp_path):
    mirror = nginx()
    mirror.put("page", noise(7000))
    daemon = serve(origins={"cache_dir": cache, "mirrors": [{**listed(mirror)[0], "host": "site.example"}]})
    daemon.put("page", noise(3000))
    web = gateway("-s", daemon.server, "--access-log", log := tmp_path / "access.log")
    web.get("/page", Referer="http://a.example/", User_Agent="curl/8")
    web.get("http://site.example/page")
    web.get("/page", Host="site.example")
    web.get("/metrics")
    web.get("/absent")
    assert re.fullmatch(r'default:80 127\.0\.0\.1 - - \[\d\d/\w{3}/\d{4}(:\d\d){3} \+0000\] '
                        r'"GET /page HTTP/1\.1" 200 3000 "http://a\.example/" "curl/8" miss \d+\.\d{3}', lines_of(log, 4)[0])
    result = pagecast("sim", "--trace", log, "--json")
    assert result.returncode == 0, result.stderr
    assert "3 requests, 2 pages, 10000 bytes" in result.stderr


def test_the_log_keeps_text_as_text_and_can_be_rotated(daemon, gateway, tmp_path):
    web = gateway("-s", daemon.server, "--access-log", log := tmp_path / "access.log")
    send(web, b'GET /a"b\\ HTTP/1.0\r\nHost: x" [y\r\nUser-Agent: "\xff\t\\' + b"\xfe" * 9000 + b"\r\n\r\n")
    send(web, b"\x1b[2J nonsense\r\n\r\n")
    send(web, b"GET http://me:password@elsewhere.example?q HTTP/1.0\r\n\r\n")
    lines = lines_of(log, 3)
    assert all(line.isascii() and line.isprintable() and line.count('"') == 6 and len(line) < 2000 for line in lines)
    assert lines[0].startswith(r"x\x22\x20\x5By:80 127.0.0.1 ") and r'"GET /a\x22b\x5C HTTP/1.0"' in lines[0]
    assert lines[2].startswith("elsewhere.example ") and '"GET /?q ' in lines[2] and "password" not in lines[2]
    log.rename(old := tmp_path / "access.log.1")
    web.process.kill(signal.SIGHUP)
    assert web.get("/next").status == 404
    assert "/next" in lines_of(log, 1)[0] and old.read_text().splitlines() == lines


def test_a_log_that_takes_nothing_holds_up_no_page(daemon, gateway, tmp_path):
    os.mkfifo(log := tmp_path / "fifo")
    web = gateway("-s", daemon.server, "--access-log", log)
    page = daemon.put("page", noise(50_000))
    assert web.get("/page").body == page
    web.process.wait_for_log(f"--access-log: cannot write {log}")
    assert metrics(web)["lost_log_lines_total"] == 1 and web.get("/page").body == page
    refused = pagecast("gateway", "-s", daemon.server, "-d", tmp_path / "other", "--access-log", tmp_path / "absent/log")
    assert refused.returncode == 1 and "absent/log: No such file or directory" in refused.stderr
