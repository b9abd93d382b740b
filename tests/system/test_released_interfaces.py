"""Whatever a release offered to scripts and programs is still there. More may have come."""

import json
import re
import tempfile
from pathlib import Path

import pytest

from flute import OWN
from harness import SANITIZED, SOURCE, http, new_channel, noise, run, wait_for
from mirrors import Nginx
from releases import TODAY, make_keys, need_planner, output_of, release, use

TRACE = SOURCE / "tests/unit/data/offline/figure-1.csv"


def assert_nothing_is_lost(release, survey):
    """`survey` takes a build, and returns the set of what it offers."""
    promised = survey(release)
    assert promised
    assert promised - survey(TODAY) == set()


def fields_in(value, path=""):
    """The path of each field in a JSON document, with the kind of its value."""
    if isinstance(value, dict):
        return {field for key, item in value.items() for field in fields_in(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {f"{path}[]", *(field for item in value for field in fields_in(item, f"{path}[]"))}
    return {f"{path}: {'number' if type(value) in (int, float) else type(value).__name__}"}


def flags_of(*command):
    """Each flag in the command's help, with what its parser makes of it."""
    def parse(flag):
        # Whether or not the flag swallows --version, the command ends before it does anything.
        result = run(*command, flag, "--version", "--help", text=True)
        return result.stdout, result.stderr.replace(flag, "FLAG")

    help_text = output_of(run(*command, "--help", text=True))
    version = run(*command, "--version", text=True).stdout
    refusals = parse("--no-such-flag"), parse("-%")

    def kind_of(flag):
        outcome = parse(flag)
        return "unknown" if outcome in refusals else "alone" if outcome[0] == version else "with a value"

    named = set(re.findall(r"(?<![\w-])(?:--[a-z][a-z-]*|-[a-z]\b)", help_text)) - set(command)
    kinds = {flag: kind_of(flag) for flag in named}
    return {f"{flag} {kind}" for flag, kind in kinds.items() if kind != "unknown"}


def test_flags_of_the_daemon(release):
    assert_nothing_is_lost(release, lambda build: flags_of(build.pagecastd))


@pytest.mark.skipif(SANITIZED, reason="hundreds of sanitized starts are slow, and the flags are the same")
def test_commands_and_their_flags(release):
    commands = re.findall(r"^  (\w+)  ", release.output("--help"), re.M)
    assert "get" in commands
    commands += [f"sim --model {model}" for model in ("zones", "packets", "mirrors")]
    if not (release.planner.exists() and TODAY.planner.exists()):
        commands.remove("plan")
    assert_nothing_is_lost(release, lambda build: {
        f"{command}: {flag}" for command in commands for flag in flags_of(build.pagecast, *command.split())})


@pytest.mark.parametrize("settings", ["as-shipped", "all"])
def test_sample_config(release, settings):
    text = (release.source / "etc/pagecast.conf").read_text()
    if settings == "all":  # the sample has every key, most of them in comments
        text = re.sub(r"^( *)# (?=\w+ = | +\S|\);)", r"\1", text, flags=re.M)
        assert not re.search(r"^ *#.* = ", text, re.M)
    with tempfile.TemporaryDirectory() as short:  # for the socket's path
        home = Path(short)
        make_keys(release, home)[0].rename(home / "signing.pem")
        output_of(run("openssl", "req", "-x509", "-key", "signing.pem", "-subj", "/CN=test",
                      "-out", "mirrors-ca.pem", cwd=home))
        (home / "c.conf").write_text(re.sub(r'"/(srv|etc|run|var/lib)/pagecast', f'"{home}', text))
        for build in release, TODAY:
            output_of(run(build.pagecastd, "--check", "-c", home / "c.conf", text=True))


@pytest.mark.parametrize("command", [
    "sim --zipf 20 --load 1 --slots 200 --policy all",
    "sim --trace TRACE",
    "sim --model zones --load 1 --slots 200",
    "sim --model packets --load 0.1 --slots 200",
    "sim --model mirrors --mirrors 2,3 --collection 1:5:1 --collection 2.5:1:1,2 --jobs 1000",
    "index",
    "cycle --servers 1,5",
    "cycle --pages 1:1,2:1,3:2",
    "plan --trace TRACE",
    "plan --trace TRACE --method compare",
])
def test_json_of_calculations(release, command):
    if command.startswith("plan"):
        need_planner(release, TODAY)
    arguments = [TRACE if word == "TRACE" else word for word in command.split()]
    assert_nothing_is_lost(release, lambda build: fields_in(json.loads(build.output(*arguments, "--json"))))


def test_json_of_clients(release, new_daemon):
    def survey(build):
        daemon = use(new_daemon(), build, build).start()
        out = daemon.root.parent
        daemon.put("p1", b"x")
        listener = daemon.start_listen(out / "heard", "--json")
        reports = {"get": daemon.get("--json", "-d", out, "p1", "absent").stdout}
        reports["listen"] = wait_for(lambda: listener.out.endswith("\n") and listener.out)
        (out / "trace.csv").write_text("time,page\n0,p1\n")
        reports["load"] = build.output("load", "-s", daemon.server, "--trace", out / "trace.csv", "--json")
        return fields_in({command: json.loads(text) for command, text in reports.items()})

    assert_nothing_is_lost(release, survey)


def metrics_in(text):
    """Each family with its type, and each series with its labels."""
    return {line if line.startswith("#") else line.rsplit(" ", 1)[0]
            for line in text.splitlines() if not line.startswith("# HELP")}


@pytest.mark.parametrize("feature", ["zones", "schedule"])  # no daemon has both
def test_status_metrics_and_routes(release, feature, new_daemon, spawn, tmp_path):
    mirror = Nginx(tmp_path / "mirror", spawn)
    schedule = tmp_path / "schedule.csv"
    schedule.write_text("slot,channel,page\n900000,1,page\n")

    def survey(build):
        daemon = use(new_daemon(rate="10kbit", pages=[{"match": "pushed", "push": True}]), build, build)
        daemon.configure(state_dir=daemon.root.parent / "state",
                         origins={"mirrors": [{"name": "m", "url": mirror.url}]})
        if feature == "zones":
            daemon.configure(zones=[{"name": "north", "address": new_channel(), "networks": ["127.0.0.0/8"]}])
        daemon.put("page", bytes(5_000_000)), daemon.put("pushed", b"x")
        daemon.start().ask("GET /page")
        if feature == "schedule":
            output_of(daemon.command("play", schedule))
        status = daemon.status()
        assert status["queues"] and {feature, "origins", "carousel"} <= status.keys()
        routes = {path: http(daemon.http_port, path) for path in ("/", "/status.json", "/healthz", "/metrics")}
        return {*fields_in(status, "status"),
                *fields_in(json.loads(routes["/status.json"].body), "/status.json"),
                *metrics_in(routes["/metrics"].body.decode()),
                *(f"{path} {each.status} {each.headers.get_content_type()}" for path, each in routes.items())}

    assert_nothing_is_lost(release, survey)


def test_answers_on_the_uplink(release, new_daemon):
    def survey(build):
        daemon = use(new_daemon(downlink={"source": "127.0.0.1"}), build, build).start()
        daemon.put("a b", noise(20_000))
        toi = re.search(r"\btoi=(\d+)", daemon.ask("GET /a%20b"))[1]
        lines = ["INFO", "INFO zone=north", "GET /a%20b", "GET /a%20b client=9f count=25 unknown=1",
                 "GET /a%20b have=TOI", "GET /a%20b have=TOI need=0-3,9", "GET /absent", "GET /.hidden",
                 "GET /%zz", "PUT /a%20b", "GET /" + "x" * 2000]
        answers = {line[:50]: daemon.ask(line.replace("TOI", toi)) for line in lines}
        # The protocol promises that this much padding makes room for the answer.
        with daemon.udp() as uplink:
            uplink.send(b"GET /a%20b id=1".ljust(64))
            answers["64 bytes"] = uplink.recv(4096).decode()
        return {(line, re.sub(r"^(toi|channels)=.+", r"\1=", word))
                for line, answer in answers.items() for word in answer.split()}

    assert_nothing_is_lost(release, survey)


def test_packets(release, new_daemon, capture, tmp_path):
    private, _ = make_keys(release, tmp_path)
    varying = {"TOI", f"{{{OWN}}}Time", f"{{{OWN}}}Sig"}

    def survey(build):
        daemon = use(new_daemon(signing={"key": private}, downlink={"repair": "10%"}), build, build).start()
        air = capture(daemon)
        daemon.put("dir/a b.html", noise(10_000))
        daemon.ask("GET /dir/a%20b.html")
        wait_for(lambda: any(packet.on_repair_port for packet in air.packets), "parity")
        air.wait_for_page("dir/a b.html")
        announcement = air.announcements("dir/a b.html")[0]
        parity = next(packet for packet in air.packets if packet.on_repair_port)
        return {announcement.raw[:4], *announcement.fdt.attrib,
                *(key if key in varying else (key, value) for key, value in announcement.file.items()),
                # All but the counter and the TOI.
                *((p.raw[:4], p.tsi, p.raw[16:]) for p in [*air.data("dir/a b.html"), parity])}

    assert_nothing_is_lost(release, survey)


def test_symbols_of_the_library(release):
    assert_nothing_is_lost(release, lambda build: set(output_of(run(
        "nm", "-D", "--defined-only", "--just-symbols", build.library_dir / "libpagecast.so", text=True)).split()))


def test_declarations_in_the_header(release, tmp_path):
    """The compiler refuses a second declaration of a function that differs from the first."""
    released = output_of(run("cc", "-E", "-P", release.header_dir / "pagecast.h", text=True))
    functions = re.findall(r"^[^;{}\n]*\bpagecast_\w+\([^;]*;", released, re.M)
    constants = re.findall(r"\b(PAGECAST_\w+) = (\d+)", released)
    assert functions and constants
    (tmp_path / "user.c").write_text("\n".join([
        "#include <pagecast.h>",
        *(f'_Static_assert(sizeof &{name}, "");' for name in re.findall(r"\b(pagecast_\w+)\(", released)),
        *functions,
        *(f'_Static_assert({name} == {value}, "{name}");' for name, value in constants)]))
    output_of(run("cc", "-fsyntax-only", f"-I{TODAY.header_dir}", tmp_path / "user.c", text=True))
