"""The earlier releases that `./dev released` builds, and ways to run them beside today's build."""

import json

import pytest

from flute import Sender
from harness import BUILD, SOURCE, free_port, new_channel, noise, run, wait_for
from heads import is_head

COMMITS = dict(line.split() for line in (SOURCE / "tests/releases").read_text().splitlines()
               if line and not line.startswith("#"))


class Build:
    def __init__(self, source, built):
        self.source = source
        self.pagecastd, self.pagecast = built / "daemon/pagecastd", built / "tools/pagecast"
        self.planner = built / "tools/pagecast-plan"
        self.header_dir, self.library_dir = source / "lib/client", built / "lib/.libs"

    def output(self, *arguments, **options):
        return output_of(run(self.pagecast, *arguments, text=True, **options))


TODAY = Build(SOURCE, BUILD)


@pytest.fixture(params=COMMITS)
def release(request):
    if not (SOURCE / ".git").exists():
        pytest.skip("earlier releases are built from git history, which a tarball lacks")
    directory = SOURCE / "build-released" / request.param
    stamp = directory / "built-from"
    if not stamp.exists() or stamp.read_text().strip() != COMMITS[request.param]:
        pytest.fail(f"release {request.param} is not built; run ./dev released", pytrace=False)
    return Build(directory, directory)


def need_planner(*builds):
    if not all(build.planner.exists() for build in builds):
        pytest.skip("built without Clp and Cbc")


def use(daemon, server, client):
    """From now on, the daemon starts as one build's program, and its clients as another's."""
    daemon.server_program, daemon.client_program = server.pagecastd, client.pagecast
    return daemon


def output_of(result):
    assert result.returncode == 0, result.stderr
    return result.stdout


def results_of_get(daemon, out, *arguments):
    report = json.loads(output_of(daemon.get("--json", "-d", out, *arguments)))
    return {page["name"]: page["result"] for page in report["pages"]}


def make_keys(build, directory):
    build.output("keygen", directory / "key.pem")
    return directory / "key.pem", directory / "key.pub"


def start_gateway(daemon, cache, *arguments):
    """The process, and the port on which it serves."""
    port = free_port()
    process = daemon.spawn(daemon.client_program, "gateway", "-l", f"127.0.0.1:{port}", "-d", cache,
                           *arguments)
    process.wait_for_log("serving")
    return process, port


def settle(daemon, air):
    """Waits until nothing is owed, and returns a function for the page packets sent from then on."""
    def idle():
        wait_for(lambda: daemon.status()["waiting_pages"] == 0, "an idle daemon")

    def sent_since():
        idle()
        return [packet for packet in air.packets[before:] if packet.toi and not is_head(packet)]

    idle()
    before = len(air.packets)
    return sent_since


def interrupt_download(daemon, air, out):
    """Leaves a get's partial download of "page" in `out`. Returns the page and the symbols held.

    The get hears a replay of the page's start and then all of a second page, whose arrival shows
    that it has read the rest. So nothing here depends on the format of its files.
    """
    # The start fits any receive buffer. With more than 64 holes, the whole stripe would be sent.
    page, held = daemon.put("page", noise(100 * 1400)), set(range(40))
    daemon.put("marker", b"x")
    daemon.tell("GET /page", "GET /marker")
    air.wait_for_page("page"), air.wait_for_page("marker")
    sender = Sender(channel := new_channel())
    client = daemon.spawn(daemon.client_program, "get", "-s", f"127.0.0.1:{free_port()}",
                          "--channel", channel, "-d", out, "page", "marker")
    announcement = air.announcements("page")[0]
    wait_for(lambda: list(out.iterdir()) or sender.raw(announcement.raw), "the download to begin")
    for packet in *air.data("page")[:len(held)], air.announcements("marker")[0], *air.data("marker"):
        sender.raw(packet.raw)
    wait_for((out / "marker").exists, "the second page")
    client.stop()
    (out / "marker").unlink()
    return page, held


def source_symbols(packets):
    """Without the first, which a client that resumes always asks for again."""
    return {packet.symbol for packet in packets if not packet.on_repair_port} - {0}
