"""A version is its digests, whatever TOI and time a daemon gives it."""

import hashlib
import shutil
import signal

import pytest

from flute import OWN, Sender, announcement
from harness import PAGECAST, new_channel, noise, pagecast, run, wait_for
from receivers import leave_partial_download, wait_until_all_is_sent


@pytest.fixture
def key(tmp_path):
    assert pagecast("keygen", tmp_path / "key.pem").returncode == 0
    return tmp_path / "key.pub"


@pytest.fixture
def signed(new_daemon, key, tmp_path):
    return lambda **settings: new_daemon(signing={"key": tmp_path / "key.pem"}, **settings)


def digest(content, digits):
    return hashlib.sha256(content).hexdigest()[:digits]


def test_digests_decide_over_the_toi(daemon, capture):
    air = capture(daemon)
    page = daemon.put("page.txt", noise(14_000))
    toi = daemon.toi("page.txt")

    def packets_for(fields):
        wait_until_all_is_sent(daemon)
        before = len(air.packets)
        answer = daemon.ask(f"GET /page.txt {fields}").split()[0]
        wait_until_all_is_sent(daemon)
        return answer, sum(packet.toi != 0 for packet in air.packets[before:])

    same, other, plain = digest(page, 32), digest(b"other", 32), digest(b"text/plain", 16)
    assert packets_for(f"have={toi ^ 1} sha256={same} meta={plain}") == ("CURRENT", 0)
    assert packets_for(f"have={toi} sha256={other} meta={plain}") == ("OK", 10)
    assert packets_for(f"have={toi} sha256={same} meta={digest(b'text/html', 16)}") == ("OK", 1)
    assert packets_for(f"have={toi ^ 1} sha256={same} layout=1400:14000 need=3-4") == ("OK", 2)
    assert packets_for(f"have={toi} sha256={same} layout=1180:14000 need=3-4") == ("OK", 10)
    for malformed in "sha256=12", f"sha256={'g' * 32}", "meta=", "layout=0:1", "layout=1400":
        assert daemon.ask(f"GET /page.txt {malformed}") == "ERR bad-request"


def test_copy_is_not_sent_again_by_a_daemon_that_knows_nothing_of_it(signed, key, out):
    first, second = signed().start(), signed().start()
    for daemon in first, second:
        daemon.put("page", b"same")
    first.fetch("page")  # so its time is the earlier
    assert second.get("--key", key, "-d", out, "page").returncode == 0
    assert first.get("--key", key, "-d", out, "page").returncode == 0
    assert first.status()["broadcasts"] == 1


def test_partial_download_goes_on_from_a_daemon_that_saw_the_bytes_earlier(signed, key, capture, out):
    standby, primary = signed().start(), signed().start()
    page = standby.put("page", primary.put("page", noise(100 * 1400)))
    standby.fetch("page")
    leave_partial_download(primary, capture(primary), out, 90, "--key", key)
    air = capture(standby)
    assert standby.get("--key", key, "-d", out, "page").returncode == 0
    assert (out / "page").read_bytes() == page
    assert 11 <= sum(packet.toi != 0 for packet in air.packets)
    assert len({packet.symbol for packet in air.data("page")}) < 50


def test_restored_backup_brings_back_its_version(signed, key, out, tmp_path):
    state = tmp_path / "state"
    daemon = signed(state_dir=state)

    def publish(content):
        daemon.put("page", content)
        assert daemon.start().get("--key", key, "-d", out, "page").returncode == 0
        assert (out / "page").read_bytes() == content
        toi = daemon.toi("page")
        daemon.process.stop()
        return toi

    def restore():
        shutil.rmtree(state)
        shutil.copytree(tmp_path / "backup", state)

    first = publish(b"one")
    shutil.copytree(state, tmp_path / "backup")
    second = publish(b"two")
    restore()
    assert publish(b"one") == first
    restore()
    assert publish(b"three") != second


CLOCK_BEHIND = """
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>
int clock_gettime(clockid_t which, struct timespec *now)
{
    long failed = syscall(SYS_clock_gettime, which, now);
    now->tv_sec -= which == CLOCK_REALTIME ? 1000000 : 0;
    return (int)failed;
}
"""


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_new_version_is_newer_though_the_clock_was_set_back(signed, key, capture, out, tmp_path, number):
    assert run("cc", "-shared", "-fPIC", "-xc", "-", "-o", tmp_path / "clock.so",
               input=CLOCK_BEHIND.encode()).returncode == 0
    daemon = signed(state_dir=tmp_path / "state")
    air = capture(daemon)
    daemon.put("page", b"one")
    assert daemon.start().get("--key", key, "-d", out, "page").returncode == 0
    wait_for(lambda: (tmp_path / "state/identifiers").read_text().split("\n")[2] != "0")
    daemon.process.stop(number)
    (tmp_path / "state/pages").unlink(missing_ok=True)
    daemon.put("page", b"two")
    daemon.start(env={"LD_PRELOAD": tmp_path / "clock.so", "ASAN_OPTIONS": "verify_asan_link_order=0"})
    assert daemon.get("--key", key, "-d", out, "page").returncode == 0
    assert (out / "page").read_bytes() == b"two"
    before, *_, after = air.announcements("page")
    assert int(after.fdt.get("Expires")) < int(before.fdt.get("Expires")), "the clock was not set back"
    assert int(after.file[f"{{{OWN}}}Time"]) > int(before.file[f"{{{OWN}}}Time"])


def test_toi_that_passes_to_another_page_spoils_neither(spawn, out):
    sender = Sender(channel := new_channel())
    spawn(PAGECAST, "listen", "--channel", channel, "-d", out).wait_for_log("listening")
    one, two = noise(2800, 1), noise(2800, 2)
    sender.announce("one", one, 7)
    sender.packet(7, 0, one[:1400])
    sender.page("two", two, 7)
    sender.fdt(announcement("one", one, 3))
    sender.packet(3, 1, one[1400:])
    wait_for(lambda: (out / "one").exists() and (out / "two").exists())
    assert ((out / "one").read_bytes(), (out / "two").read_bytes()) == (one, two)
