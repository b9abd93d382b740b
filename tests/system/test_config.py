"""The config file and the daemon's life as a process."""

import os
import re
import shutil
import tempfile
from pathlib import Path

import pytest

from harness import PAGECAST, PAGECASTD, SOURCE, pagecast, run


@pytest.fixture
def check(tmp_path):
    def check_text(text):
        (tmp_path / "c.conf").write_bytes(text if isinstance(text, bytes) else text.encode())
        return run(PAGECASTD, "-c", "c.conf", "--check", cwd=tmp_path, text=True)
    return check_text


ROOT = 'content = { root = "."; };\n'
CHANNEL = 'downlink = {{ channels = ( {{ address = "239.1.1.1:7000"; {} }} ); }};'


@pytest.mark.parametrize("line, expected", [
    ("downlink = { ttl = 256; };", 'downlink.ttl: "256" is not a whole number from 0 to 255'),
    ("downlink = { ttl = 4294967297; };", '"4294967297" is not a whole number'),
    ("downlink = { slot = 10; };", 'downlink.slot: "10" is not a duration with its unit'),
    ("downlink = { repair = 0.1; };", 'is not a share such as "10%"'),
    ("downlink = { tll = 1; };", "downlink.tll: unknown setting; did you mean downlink.ttl?"),
    ("donwlink = { ttl = 1; };", "did you mean downlink.ttl?"),
    ("content = { cache = 1; };", "repeats a key or a group"),
    ("ttl = 1;", "did you mean downlink.ttl?"),
    ('downlink = { rate = "1Mbit"; };',
     "did you mean downlink.channels.rate? It is written downlink = { channels = ( { rate = ...; } ); };"),
    ('downlink = { adress = "239.1.1.1"; };', "did you mean downlink.channels.address?"),
    (CHANNEL.format("ttl = 1;"), "did you mean downlink.ttl? It is written downlink = { ttl = ...; };"),
    ('origins = { url = "http://x/"; };', "did you mean origins.mirrors.url?"),
    ('origins = { cache = "1GiB"; };', "content.cache or origins.cache_dir or origins.cache_size?"),
    ('mirrors = { name = "a"; };', "did you mean origins.mirrors.name?"),
    ("carousel = { push = true; };", "did you mean pages.push? It is written pages = ( { push = ...; } );"),
    ('pages = ({ match = "*"; share = "5%"; });', "did you mean carousel.share?"),
    ("uplink = { rate = 5; };", "did you mean uplink.rate_limit or"),
    ('control = { state_dir = "x"; };', "did you mean state_dir? It stands outside every group"),
    ("uplink = { downlink = { ttl = 1; }; };", "did you mean downlink? It stands outside every group"),
    ("downlink = { port = 1; };", "pagecast.conf(5) lists them"),
    ("downlink.ttl = 1;", "stands in its group: downlink = { ... };"),
    ("downlink = 5;", "downlink: this must be a group"),
    ("downlink = { ttl = [1]; };", "downlink.ttl: this must be a whole number"),
    ('downlink = { interface = "nope0"; };', 'downlink.interface: no interface is named "nope0"'),
    ("downlink = { channels = (); };", "at least one channel"),
    ('downlink = { channels = ({ rate = "1Mbit"; }); };', '"address" is missing'),
    ('downlink = { channels = ({ address = "10.0.0.1:7"; }); };', "is not a multicast group"),
    ('downlink = { channels = ({ address = "232.1.1.1:7"; }); };', "set downlink.source"),
    ('downlink = { channels = ({ address = "239.1.1.1:8"; }, { address = "239.1.1.1:9"; }); };',
     "clashes with the address on line 2"),
    ('zones = ({ name = "a b"; address = "239.1.1.1"; });', 'zones.name: "a b" is not a name'),
    ('zones = ({ name = "a"; address = "239.1.1.1"; channels = [2]; });', "there is no channel 2"),
    ('origins = { mirrors = ({ name = "a"; url = "ftp://x/"; }); };', "is not a URL"),
    ('origins = { mirrors = ({ name = "a"; url = "http://x/"; }); };', "set state_dir or origins.cache_dir"),
    *((f'origins = {{ mirrors = ({{ name = "a"; url = "http://{host}/"; }}); }};', "is not a URL")
      for host in ("", "x:80a", "x:99999", "::1", "[::1")),
    ('origins = { mirrors = ({ name = "a"; url = "http://me:pw@[::1]:80"; }); };', "set state_dir"),
    ('origins = { collections = ({ prefix = "news/*"; }); };', "without a *"),
    ('origins = { collections = ({ prefix = "a/"; }, { prefix = "/a/"; }); };', "taken by an earlier collection"),
    ('origins = { collections = ({ mirrors = ["b"]; }); };', '"b" is not among origins.mirrors'),
    (CHANNEL.format('rate = "10";'), 'downlink.channels.rate: "10" is not a rate with its unit'),
    (CHANNEL.format('rat = "1Mbit";'), "did you mean rate?"),
    ('scheduler = { policy = "lifo"; };', "is not one of whittle, whittle-light, pip"),
    ('uplink = { udp = ["7411"]; };', "is not an IP address and port"),
    ('uplink = { allow = ["10.0.0.0/33"]; };', "is not a network"),
    ('pages = ({ match = "*"; weight = 0; });', "pages.weight"),
    ('signing = { key = "c.conf"; };', "signing.key: c.conf: not an unencrypted Ed25519 key"),
    ("downlink = { slot = 10ms; ttl = 1; };", "syntax error at or before `downlink = { slot"),
    ('state_dir = "x;\nsigning = { key = "a@b"; };', "a string is not closed on its line"),
    ("pages = ({ match = alerts/*; });", "a comment is not closed"),
    ('origins = { mirrors = { name = "a"; url = "http://x/"; }; }; /*\nstate_dir = "x";', "a comment is not closed"),
    ('@include "/"', "@include is not supported"),
    ('scheduler = { policy = "\\x1b[2J"; };', "\\x1b[2J"),
])
def test_error_gives_file_line_key_and_what_is_allowed(check, line, expected):
    result = check(ROOT + line)
    assert result.returncode == 2
    assert result.stderr.startswith("pagecastd: c.conf:2: ") and expected in result.stderr


@pytest.mark.parametrize("text, expected", [
    ("", "content.root is missing"),
    ('content = { root = "absent"; };', "c.conf:1: content.root: cannot use absent: No such file"),
    ('content = { root = ".";', "the file ends too soon"),
    (b"\x7fELF\0\0", "not a text file"),
    (b"#" * 2_000_000, "larger than the limit"),
], ids=range(5))
def test_unusable_files(check, text, expected):
    result = check(text)
    assert result.returncode == 2 and expected in result.stderr


UNTIDY = """content = { root = "root"; };
uplink = { udp = [ "%s", ]; tcp = []; rate_limit = 1000.0; };
control = { socket = "%s"; };
scheduler = { discount = 1; policy = "Whittle"; max_wait = "1 min"; };
pages = ( { match = "a,]#*"; weight = 5; }, /* more to come, */ );
downlink = { ttl = "0"; channels = ( { address = "%s"; rate = "10 Mbit/s"; }, ); };
# the last line"""


@pytest.mark.parametrize("save", [
    lambda text: text.encode(),
    lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    lambda text: text.replace("\n", "\r").replace(" = ", "\u00a0= ").encode(),
    lambda text: text.replace("10 Mbit/s", "10mbps").encode(),
    lambda text: text.replace("10 Mbit/s", "1,25 MB/s").encode(),
])
def test_files_as_people_save_them(new_daemon, save):
    daemon = new_daemon()
    daemon.config_path.write_bytes(save(UNTIDY % (daemon.server, daemon.socket, daemon.channels[0])))
    assert "10 Mbit/s in all" in daemon.start().process.log
    assert daemon.put("page", b"x") == daemon.fetch("page")


def documented_keys():
    table = (SOURCE / "lib/config/settings.c").read_text()
    return re.findall(r"\{SETTING\(([\w.]+),", table), re.findall(r"\{FIELD\(\w+ \w+, (\w+),", table)


def test_every_setting_is_in_the_manual_and_the_sample():
    manual = (SOURCE / "man/pagecast.conf.5").read_text()
    sample = (SOURCE / "etc/pagecast.conf").read_text()
    keys, members = documented_keys()
    assert len(keys) > 20 and members
    for key in keys + members:
        assert re.search(rf"^\.It Cm {re.escape(key)}( |$)", manual, re.M), key
        assert re.search(rf"\b{key.split('.')[-1]} +=", sample), key


def test_sample_is_valid(tmp_path):
    result = run(PAGECASTD, "-c", SOURCE / "etc/pagecast.conf", "--root", tmp_path, "--check")
    assert result.returncode == 0, result.stderr


def test_check_leaves_a_running_daemon_alone(daemon):
    assert run(PAGECASTD, "-c", daemon.config_path, "--check").returncode == 0
    second = run(PAGECASTD, "-c", daemon.config_path, text=True)
    assert second.returncode == 1 and "uplink.udp: cannot listen on UDP" in second.stderr


def test_root_alone_serves_as_an_ordinary_user(network, spawn):
    nobody = {"user": 65534, "group": 65534, "extra_groups": []}
    with network.host(), tempfile.TemporaryDirectory() as shared:
        os.chmod(shared, 0o777)
        programs = [shutil.copy(program, shared) for program in (PAGECASTD, PAGECAST)]
        Path(shared, "page").write_text("hello")
        Path(shared, "private").touch(0o600)
        quiet = {"PATH": os.environ["PATH"], "TMPDIR": shared}
        daemon = spawn(programs[0], "--root", shared, env=quiet, **nobody)
        daemon.wait_for_log("serving")
        assert run(programs[1], "get", "-o", "-", "page", env=quiet, **nobody).stdout == b"hello"
        assert pagecast("get", "-o", "-", "private").returncode == 1
        daemon.wait_for_log("Permission denied")
        assert daemon.stop() == 0


def commands():
    return re.findall(r"^  (\w+) {2,}\w", pagecast("--help").stdout, re.M)


def test_help_and_version_everywhere():
    assert "get" in commands()
    for command in [[PAGECASTD], [PAGECAST]] + [[PAGECAST, name] for name in commands()]:
        assert b"Example" in run(*command, "--help").stdout, command
        assert re.fullmatch(rb"pagecast[a-z-]* \d+\.\d+\.\d+\n", run(*command, "--version").stdout)
        wrong = run(*command, "--no-such-option")
        assert wrong.returncode == 2 and b"--no-such-option" in wrong.stderr and not wrong.stdout


def test_every_command_warns_of_an_option_that_replaces_an_earlier_one():
    for command in [PAGECASTD, "--root"], [PAGECAST, "get", "--server"], [PAGECAST, "top", "--socket"]:
        flag = command[-1]
        result = run(*command, "first", flag[:5], "second", "--version", text=True)
        assert result.returncode == 0 and f'{flag} is given more than once; "second"' in result.stderr
    assert not run(PAGECAST, "get", "--channel", "a", "--channel", "b", "--tcp", "--tcp", "--version").stderr


def test_directory_is_no_ca_file(new_daemon, tmp_path):
    daemon = new_daemon(origins={"cache_dir": tmp_path / "cache", "ca_file": tmp_path,
                                 "mirrors": [{"name": "m", "url": "https://127.0.0.1:1/"}]})
    result = run(PAGECASTD, "--check", "-c", daemon.config_path, text=True)
    assert result.returncode == 2 and "origins.ca_file" in result.stderr and "Is a directory" in result.stderr
