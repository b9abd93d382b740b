"""What `pagecastd --check` warns of: a start that would fail, and settings without effect."""

import os
import shutil
import socket
import tempfile
from pathlib import Path

import pytest

from harness import PAGECASTD, free_port, run

MIRRORS = [{"name": "m", "url": "http://127.0.0.1:1/"}]


def check(daemon):
    """The warnings, of a check that must pass and change nothing."""
    def on_disk():
        return {path: path.lstat().st_mtime_ns for path in daemon.config_path.parent.rglob("*")}
    before = on_disk()
    result = run(PAGECASTD, "-c", daemon.config_path, "--check", text=True)
    assert result.returncode == 0 and on_disk() == before, result.stderr
    return [line for line in result.stderr.splitlines() if "warning" in line]


@pytest.mark.parametrize("key, settings", [
    ("uplink.udp", {"uplink": {"udp": ["192.0.2.77:7411"]}}),
    ("uplink.tcp", {"uplink": {"tcp": ["[2001:db8::77]:7411"]}}),
    ("uplink.udp", {"uplink": {"udp": ["127.0.0.1:7411", "0.0.0.0:7411"]}}),
    ("control.http", {"control": {"http": "192.0.2.77:7412"}}),
    ("control.http", {"control": {"http": "127.0.0.1:7411"}, "uplink": {"tcp": ["127.0.0.1:7411"]}}),
    ("downlink.source", {"downlink": {"source": "192.0.2.77"}}),
    ("state_dir", {"state_dir": "root/page"}),
    ("state_dir", {"state_dir": "root/page/state"}),
    ("state_dir", {"state_dir": "root/dangling"}),
    ("state_dir", {"state_dir": "/proc/pagecast"}),
    ("origins.cache_dir", {"origins": {"mirrors": MIRRORS, "cache_dir": "root"}}),
    ("origins.cache_dir", {"origins": {"mirrors": MIRRORS, "cache_dir": "root/page/cache"}}),
    ("origins.cache_dir", {"origins": {"mirrors": MIRRORS, "cache_dir": "./new/"}, "state_dir": "new"}),
    ("origins.cache_dir", {"origins": {"mirrors": MIRRORS, "cache_dir": "new"}, "state_dir": "new/state"}),
    ("origins.mirrors.url", {"origins": {"mirrors": [{"name": "m", "url": "http://[x]/"}]}, "state_dir": "new"}),
    ("control.socket", {"control": {"socket": "root/page"}}),
    ("control.socket", {"control": {"socket": "root/page/control"}}),
    ("control.socket", {"control": {"socket": "x" * 120}}),
    ("control.socket", {"control": {"socket": "new"}, "state_dir": "new"}),
])
def test_failing_start_is_foreseen(network, new_daemon, key, settings):
    with network.host():
        daemon = new_daemon(**settings)
        daemon.put("page", b"x")
        (daemon.root / "dangling").symlink_to("absent")
        [warning] = check(daemon)
        start = run(PAGECASTD, "-c", daemon.config_path, text=True)
    assert f": {key}: " in warning and "will not start" in warning
    assert start.returncode == 1 and f": {key}: " in start.stderr


def test_no_warning_before_or_beside_a_running_daemon(new_daemon):
    daemon = new_daemon(state_dir="var/state", origins={"mirrors": MIRRORS}, uplink={"trace": "var/trace.csv"})
    assert check(daemon) == []
    daemon.start()
    result = run(PAGECASTD, "-c", daemon.config_path, "--check", text=True)
    assert result.stderr == "pagecastd: the configuration is valid\n"
    assert daemon.put("page", b"x") == daemon.fetch("page")


def test_port_of_another_program(daemon):
    with socket.create_server(("127.0.0.1", free_port())) as other:
        daemon.configure(control={"http": "%s:%d" % other.getsockname()})
        [warning] = check(daemon)
    assert "control.http" in warning and Path("/proc/self/comm").read_text().strip() in warning


@pytest.mark.parametrize("path", ["absent/trace.csv", "root", "pagecast.conf/trace.csv"])
def test_trace_that_cannot_be_written(new_daemon, path):
    [warning] = check(new_daemon(uplink={"trace": path}))
    assert "uplink.trace: cannot write" in warning


def test_what_an_ordinary_user_may_not(network):
    with network.host(), tempfile.TemporaryDirectory() as shared:
        os.chmod(shared, 0o755)
        Path(shared, "conf").write_text('content = { root = "."; }; state_dir = ".";\n'
                                        'uplink = { tcp = "127.0.0.1:80"; }; control = { socket = "a/b"; };')
        said = run(shutil.copy(PAGECASTD, shared), "-c", f"{shared}/conf", "--check", text=True,
                   user=65534, group=65534, extra_groups=[]).stderr
    assert all(f": {key}: cannot" in said for key in ("state_dir", "uplink.tcp", "control.socket"))


@pytest.fixture
def site(new_daemon):
    daemon = new_daemon()
    daemon.put("alerts/gale.txt", b"x")
    (daemon.root / "latest").symlink_to("alerts")
    return daemon


@pytest.mark.parametrize("match, advice", [
    ("alerts/", 'write "alerts/*"'), ("alerts", 'write "alerts/*"'), ("/", 'write "/*"'),
    ("./alerts/*", 'leave out the "./"'), ("ROOT/alerts/*", 'write "alerts/*"'),
    (".well-known/*", "starts with a dot"), ("*/.index", "starts with a dot"), ("../*", "starts with a dot"),
    ("alerts//*", "two slashes"), ("http://example.org/*", "without scheme"), ("latest/*", "symbolic link"),
    ("*.{css,js}", "a rule for each"), ("^alerts", "regular expression"), ("alerts/.*", "regular expression"),
])
def test_rule_that_matches_nothing(site, match, advice):
    site.configure(pages=[{"match": match.replace("ROOT", str(site.root)), "push": True}])
    [warning] = check(site)
    assert "pagecast.conf:5: pages.match" in warning and advice in warning


def test_rules_that_can_match(site):
    site.configure(pages=[{"match": match, "weight": 2} for match in (
        "*", "/alerts/*", "alerts*", "*.txt", "alerts/gale.txt", "to/come", "a[/.]b", "[!.]*", "latest*")])
    assert check(site) == []


def test_collections_and_rules_for_mirrors(site):
    del site.settings["content"]
    site.configure(state_dir="state", pages=[{"match": m} for m in ("news", "sport/*", "n*", "news/a")],
                   origins={"mirrors": MIRRORS, "collections": [{"prefix": p} for p in ("/news/", "./a/", "a//")]})
    assert [warning.split('"')[1] for warning in check(site)] == ["news", "sport/*", "./a/", "a//"]


def test_start_and_reload_warn_too(site):
    site.configure(pages=[{"match": "alerts/"}])
    assert '"alerts/" matches nothing' in site.start().process.log
    said = site.reload(pages=[{"match": "\\x1b\\xff/"}, {"match": "alerts"}])
    assert '"\\x1b\\xff/" matches nothing' in said and "1 more" in said
    site.process.wait_for_log('"alerts" matches nothing')


@pytest.mark.parametrize("tail, expected", [
    ("/* for later\ncarousel = { share = 0; };", "the rest of the file is ignored"),
    ("/* for later\ncarousel = { share = 0; };\n/* the end */", "all up to line 7 is ignored"),
    ('state_dir = "state";"\ncarousel = { share = 0; };', "a string is not closed"),
])
def test_unclosed_comment_or_string(site, tail, expected):
    site.config_path.write_text(site.config_path.read_text() + tail)
    [warning] = check(site)
    assert "pagecast.conf:5: " in warning and expected in warning


def test_closed_comments(site):
    site.config_path.write_text(site.config_path.read_text() +
                                '# 5" /* \n/* "\npages = ({ match = "a/*"; });\n*/ // /*')
    assert check(site) == []
