"""Signed pages, and what a client with the key refuses."""

import base64
import hashlib
import re
import struct

import pytest

from flute import OWN, Sender
from harness import PAGECAST, SANITIZED, files_in, new_channel, noise, pagecast, run, wait_for
from receivers import leave_partial_download


@pytest.fixture
def keys(tmp_path):
    assert pagecast("keygen", tmp_path / "key.pem").returncode == 0
    return tmp_path / "key.pem", tmp_path / "key.pub"


@pytest.fixture
def signed(serve, keys):
    return serve(signing={"key": keys[0]})


def get_with_key(daemon, keys, out):
    return daemon.start_get("--key", keys[1], "-d", out, "page")


def test_keygen_makes_a_pair_that_openssl_reads(keys):
    private, public = keys
    assert private.stat().st_mode & 0o777 == 0o600
    assert b"ED25519" in run("openssl", "pkey", "-in", private, "-text", "-noout").stdout
    assert run("openssl", "pkey", "-in", private, "-pubout").stdout == public.read_bytes()
    before = private.read_bytes()
    assert pagecast("keygen", private).returncode == 1 and private.read_bytes() == before


def test_signature_is_the_documented_one(signed, keys, capture, tmp_path):
    air = capture(signed)
    page = signed.put("a b.txt", b"signed")
    assert signed.fetch("a b.txt", "--key", keys[1]) == page
    file = air.announcements("a b.txt")[0].file
    (tmp_path / "message").write_bytes(
        b"pagecast version 1\0" +
        struct.pack("!IQQQHB", int(file["TOI"]), int(file[f"{{{OWN}}}Time"]), 6, 6, 1400, 0) +
        hashlib.sha256(page).digest() + b"text/plain\0a b.txt")
    (tmp_path / "signature").write_bytes(base64.b64decode(file[f"{{{OWN}}}Sig"]))
    assert run("openssl", "pkeyutl", "-verify", "-pubin", "-inkey", keys[1], "-rawin", "-in",
               tmp_path / "message", "-sigfile", tmp_path / "signature").returncode == 0


def test_longest_promised_name_fits_the_smallest_signed_packet(serve, keys):
    daemon = serve(signing={"key": keys[0]}, downlink={"mtu": 1280}, pages=[{"match": "*", "gzip": True}])
    name = "/".join(["d" * 170] * 3)
    assert len(name) == 512
    assert daemon.put(name, bytes(9_000_000)) == daemon.fetch(name, "--key", keys[1])


def test_unsigned_or_wrongly_signed_exits_5(serve, keys, out, tmp_path):
    pagecast("keygen", tmp_path / "other.pem")
    clients = {}
    for settings, reason in [({}, "does not sign"),
                             ({"signing": {"key": tmp_path / "other.pem"}}, "does not match")]:
        daemon = serve(**settings)
        daemon.put("page", b"x")
        assert daemon.fetch("page") == b"x"
        clients[reason] = get_with_key(daemon, keys, out)
    for reason, client in clients.items():
        assert client.wait() == 5 and reason in client.log
    assert files_in(out) == []


def test_copy_fetched_without_the_key_is_not_taken_as_current(daemon, keys, out):
    daemon.put("page", b"x")
    assert daemon.get("-d", out, "page").returncode == 0
    assert get_with_key(daemon, keys, out).wait() == 5


def test_private_key_is_not_taken_for_the_public_one(signed, keys):
    result = signed.get("--key", keys[0], "-o", "-", "page")
    assert result.returncode == 2 and "this is a private key" in result.stderr


def record(daemon, air, name, content):
    daemon.put(name, content)
    toi = daemon.toi(name)
    wait_for(lambda: any(p.toi == toi for p in air.packets))
    return toi, air.announcements(name)[-1].payload


@pytest.mark.parametrize("forgery", ["none", "renamed", "digest", "bytes", "type", "time", "older"])
def test_replayed_and_altered_pages(signed, keys, capture, spawn, out, forgery):
    air = capture(signed)
    old_toi, old_fdt = record(signed, air, "page", b"old")
    held = b"held"
    signed.put("page", held)
    assert signed.get("--key", keys[1], "-d", out, "page").returncode == 0
    toi, fdt = record(signed, air, "page", b"new")
    other_toi, other_fdt = record(signed, air, "pagf", b"bad")

    def digest(content):
        return base64.b64encode(hashlib.sha256(content).digest())

    toi, fdt, content = {
        "none": (toi, fdt, b"new"),
        "renamed": (other_toi, other_fdt.replace(b"///pagf", b"///page"), b"bad"),
        "digest": (toi, fdt.replace(digest(b"new"), digest(b"bad")), b"bad"),
        "bytes": (toi, fdt, b"bad"),
        "type": (toi, fdt.replace(b"application/octet-stream", b"text/html"), b"new"),
        "time": (old_toi, re.sub(rb'Time="1', b'Time="2', old_fdt), b"old"),
        "older": (old_toi, old_fdt, b"old"),
    }[forgery]
    signed.process.stop()
    forger = Sender(signed.channels[0])
    client = signed.start_get("--channel", signed.channels[0], "--key", keys[1], "-d", out, "page")
    wait_for(lambda: forger.fdt(fdt) or forger.data(toi, content) or not client.running)
    assert (client.wait(), (out / "page").read_bytes()) == ((0, b"new") if forgery == "none" else (5, held))


def test_forged_announcements_cost_neither_memory_nor_disk(signed, keys, out):
    listener = signed.start_listen(out, "--key", keys[1])
    forger = Sender(signed.channels[0])

    def flood_then_publish(round_):
        for i in range(3000):
            toi = round_ * 10_000 + i + 1
            forger.announce(f"d{i}/forged", b"", toi, **{
                "Content-Length": 10**10, "Transfer-Length": 10**10,
                "own:Sig": base64.b64encode(noise(64, i)).decode()})
            forger.data(toi, bytes(1400))
        signed.put(f"real-{round_}", b"real")
        wait_for(lambda: signed.toi(f"real-{round_}") and (out / f"real-{round_}").exists())
        return listener.kilobytes("VmRSS")

    before, after = flood_then_publish(0), flood_then_publish(1)
    assert SANITIZED or after - before < 1024
    assert sorted(path.name for path in out.iterdir()) == ["real-0", "real-1"]
    assert listener.log.count("refused") == 1


def test_without_a_key_unfinished_pages_are_still_capped(spawn, out):
    channel = new_channel()
    listener = spawn(PAGECAST, "listen", "--channel", channel, "-d", out)
    listener.wait_for_log("listening")
    forger = Sender(channel)
    for i in range(1000):
        forger.announce(f"never-{i}", bytes(3000), i + 1)
    wait_for(lambda: forger.page("real", b"real", 5000) or (out / "real").exists())
    assert len(files_in(out)) <= 129
    assert listener.stop() == 0 and files_in(out) == ["real"]


def test_partial_download_does_not_hide_that_the_server_no_longer_signs(signed, daemon, keys, capture, out):
    signed.put("page", noise(10_000))
    leave_partial_download(signed, capture(signed), out, 3, "--key", keys[1])
    daemon.put("page", b"other")
    assert get_with_key(daemon, keys, out).wait() == 5
