"""What receivers have stored, written here as docs/formats.md says and not by today's code."""

import hashlib
import os

from flute import Sender, announcement
from harness import PAGECAST, files_in, free_port, http, new_channel, noise, wait_for

PAGE = noise(4 * 1400)
KEY = hashlib.sha256(b"page").hexdigest()[:32]
HASHES = {"page": "f20db1776345c402", KEY: "badb9a247427644c"}


def test_partial_download_1(spawn, out):
    label = b"pagecast-partial 1\n" + announcement("page", PAGE, 1)
    (out / f".pagecast-{HASHES['page']}.part").write_bytes(
        PAGE[:3 * 1400] + bytes(1400) + bytes([0b0111]) + label.ljust(4096, b"\0"))
    sender = Sender(channel := new_channel())
    client = spawn(PAGECAST, "get", "-s", f"127.0.0.1:{free_port()}", "--channel", channel, "-d", out, "page")

    def finished():
        sender.announce("page", PAGE, 1)
        for symbol in 0, 3:  # the first is always asked for again
            sender.packet(1, symbol, PAGE[symbol * 1400:][:1400])
        return not client.running

    wait_for(finished)
    assert (out / "page").read_bytes() == PAGE and files_in(out) == ["page"]


def test_gateway_cache_1_with_held_record_1(spawn, out):
    (out / "format").write_text("pagecast-cache 1\n")
    (out / KEY).write_bytes(PAGE)
    os.utime(out / KEY, (1_700_000_000, 1_700_000_000))
    (out / f".pagecast-{HASHES[KEY]}.held").write_bytes(
        b"pagecast-held 1\n1700000000.000000000\n" + announcement("page", PAGE, 1))
    port = free_port()
    spawn(PAGECAST, "gateway", "-l", f"127.0.0.1:{port}", "-d", out, "--channel", new_channel()).wait_for_log("serving")
    response = http(port, "/page")
    assert (response.body, response.getheader("Content-Type")) == (PAGE, "text/plain")
