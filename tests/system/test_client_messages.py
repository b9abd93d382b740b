"""Clients say what went wrong, rather than nothing or the wrong thing."""

import os

import pytest

from flute import Sender, announcement
from harness import PAGECAST, new_channel, run, wait_for


@pytest.mark.parametrize("name, hint", [
    ("http://127.0.0.1:7411/index.html", "with -s"), ("host:7411/index.html", "with -s"),
    ("news", "news/ gets"), ("a%20b.txt", "percent-encoding"), ("*.txt", "no pattern")])
def test_missing_name_gets_a_hint(daemon, name, hint):
    result = daemon.get("-o", "-", name)
    assert result.returncode == 3 and hint in result.stderr


@pytest.mark.parametrize("send", [
    lambda sender: sender.fdt(announcement("a.txt", b"x", 1).replace(b"own:SHA256", b"own:Other")),
    lambda sender: sender.raw(bytes.fromhex("10100300 00000000 00010001 00000000 78"))],
    ids=["no digest", "short TSI and TOI"])
def test_listen_says_that_it_hears_only_foreign_flute(spawn, out, send):
    sender = Sender(channel := new_channel())
    listener = spawn(PAGECAST, "listen", "--channel", channel, "-d", out)
    listener.wait_for_log("listening")
    send(sender)
    listener.wait_for_log("only foreign packets")
    sender.page("ours", b"x", 2)
    wait_for((out / "ours").exists)
    assert listener.log.count("only foreign packets") == 1


@pytest.fixture
def exfat(tmp_path):
    if os.geteuid() != 0 or not all(map(os.path.exists, ["/dev/fuse", "/dev/loop-control"])):
        pytest.skip("mounting exFAT needs root, FUSE and loop devices")
    image, disk = tmp_path / "image", tmp_path / "disk"
    disk.mkdir()
    image.touch()
    os.truncate(image, 16 << 20)
    run("/usr/sbin/mkfs.exfat", image, check=True)
    device = run("/usr/sbin/losetup", "--find", "--show", image, check=True, text=True).stdout.strip()
    try:
        run("/usr/sbin/mount.exfat-fuse", device, disk, check=True)
    finally:
        run("/usr/sbin/losetup", "--detach", device)  # once it is no longer in use
    yield disk
    run("umount", disk, check=True)


@pytest.mark.parametrize("first, second, named", [
    ("Turkey.html", "turkey.html", '"Turkey.html"'), ("News/index.html", "news/index.html", '"News"'),
    ("Ärger", "ärger", "another file")])
def test_names_that_the_disk_cannot_tell_apart_are_reported(daemon, exfat, first, second, named):
    daemon.put(second, b"second")
    for content in b"first", b"first, changed":
        daemon.put(first, content)
        assert daemon.get("-d", exfat, first).returncode == 0
        result = daemon.get("-d", exfat, second)
        assert result.returncode == 1 and named in result.stderr
        assert (exfat / first).read_bytes() == content
