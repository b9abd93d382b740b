"""What the daemon derives from a page, held against what Python and libzstd make of that page."""

import base64
import ctypes
import gzip
import hashlib
import os
import random
import re
import struct
import zlib
from pathlib import Path

import pytest

from flute import OWN
from harness import PAGECASTD, noise, pagecast, run, wait_for
from mirrors import behind, cache, nginx

SYMBOL = 1400
PIECE, FRAME, SECTION = 16 * SYMBOL, 64 * SYMBOL, 256 * SYMBOL
ZSTD_SOURCE, HASHES, SUMS = 192, 200, 201
COMPRESS = [{"match": "*", "compress": True}]
libzstd = ctypes.CDLL("libzstd.so.1")
libzstd.ZSTD_decompress.restype = ctypes.c_ssize_t
libzstd.ZSTD_decompress.argtypes = [ctypes.c_char_p, ctypes.c_size_t] * 2


def text(size, seed=0):
    """It compresses to a little over half."""
    return random.Random(seed).randbytes(size // 2 + 1).hex().encode()[:size]


def cut(content, size):
    return [content[start:start + size] for start in range(0, len(content), size)]


def expand(frames, size):
    room = ctypes.create_string_buffer(size)
    assert libzstd.ZSTD_decompress(room, size, frames, len(frames)) == size
    return room.raw


def tree_root(leaves):
    """RFC 9162, section 2.1.1."""
    if len(leaves) == 1:
        return hashlib.sha256(b"\0" + leaves[0]).digest()
    half = 1 << (len(leaves) - 1).bit_length() - 1
    return hashlib.sha256(b"\1" + tree_root(leaves[:half]) + tree_root(leaves[half:])).digest()


def piece_hashes(content):
    hashes = b"".join(hashlib.sha256(piece).digest() for piece in cut(content, PIECE))
    return [each.ljust(min(len(hashes), 512), b"\0") for each in cut(hashes, 512)]


def ask(daemon, line):
    """The TOI in the final answer."""
    with daemon.tcp() as uplink:
        uplink.sendall(f"{line} id=1\n".encode())
        answer = next(answer for answer in uplink.makefile() if " WAIT " not in answer)
    assert answer.startswith("1 OK"), answer
    return int(re.search(r"toi=(\d+)", answer)[1])


def announced(daemon, air, name):
    """The attributes in the announcement of the page's present version."""
    heard = len(own(air, 203))
    ask(daemon, f"GET /{name} v=2 want=head")
    xml = wait_for(lambda: own(air, 203)[heard:])[-1].payload.decode()
    return dict(re.findall(r' (?:p:)?([\w-]+)="([^"]*)"', xml))


def own(air, kind):
    return [p for p in air.packets if p.on_repair_port and p.symbol & 0xFF == kind]


def payloads(air, kind, count):
    """Of the packets of one of our own types, in the order of their numbers."""
    def all_of_them():
        heard = {(p.block, p.symbol): p.payload for p in own(air, kind)}
        return len(heard) == count and [heard[place] for place in sorted(heard)]
    return wait_for(all_of_them, f"{count} packets of type {kind}")


def zstd_form(daemon, air, name):
    size = int(announced(daemon, air, name)["Zstd"])
    ask(daemon, f"GET /{name} v=2 form=zstd")
    return b"".join(payloads(air, ZSTD_SOURCE, -(-size // SYMBOL)))


def spool_of(daemon):
    for link in Path(f"/proc/{daemon.process.pid}/fd").iterdir():
        if link.exists() and re.search(r"(/#\d+|memfd:spool) \(deleted\)$", os.readlink(link)):
            return link


def bytes_written(daemon):
    return int(re.search(r"wchar: (\d+)", Path(f"/proc/{daemon.process.pid}/io").read_text())[1])


@pytest.mark.parametrize("size", [FRAME + 1, SECTION, 17 * SECTION + 1])
def test_list_and_sums_are_those_of_the_page(serve, capture, size):
    daemon = serve(rate="400Mbit", pages=COMPRESS)
    air = capture(daemon)
    page = daemon.put("page", noise(size))
    leaves = piece_hashes(page)
    file = announced(daemon, air, "page")
    assert base64.b64decode(file["List"]) == tree_root(leaves) and "Zstd" not in file
    assert base64.b64decode(file["SHA256"]) == hashlib.sha256(page).digest()
    assert base64.b64decode(file["Content-MD5"]) == hashlib.md5(page).digest()

    ask(daemon, f"GET /page v=2 want=part bytes=0-{size}")
    assert [each[:len(leaves[0])] for each in payloads(air, HASHES, len(leaves))] == leaves
    ask(daemon, "GET /page v=2 want=update")
    sums = b"".join(payloads(air, SUMS, len(leaves)))
    assert [weak for weak, _ in struct.iter_unpack("!II", sums)] == list(map(zlib.adler32, cut(page, 2 * SYMBOL)))


def test_what_gains_nothing_has_no_supplement(serve, capture):
    daemon = serve(pages=COMPRESS)
    air = capture(daemon)
    for name, page in {"empty": b"", "short": b"a" * 150, "noise": noise(FRAME)}.items():
        daemon.put(name, page)
        assert not {"List", "Zstd"} & set(announced(daemon, air, name))
        assert daemon.fetch(name) == page


@pytest.mark.parametrize("size", [5000, FRAME, FRAME + 1, 9 * SECTION + 5])
def test_zstd_form_is_frames_that_the_list_places(serve, capture, size):
    daemon = serve(rate="400Mbit", pages=COMPRESS)
    air = capture(daemon)
    page = daemon.put("page", text(size))
    form = zstd_form(daemon, air, "page")
    assert expand(form, size) == page
    if size <= FRAME:
        return
    hashes, frames = piece_hashes(page), []
    leaves = [each[:len(hashes[0]) + 24] for each in payloads(air, HASHES, len(hashes))]
    for leaf in leaves:
        offset, *sizes = struct.unpack("!Q4I", leaf[-24:])
        for each in filter(None, sizes):
            frames.append(form[offset:(offset := offset + each)])
    assert [expand(frame, len(plain)) for frame, plain in zip(frames, cut(page, FRAME))] == cut(page, FRAME)
    assert [leaf[:-24] for leaf in leaves] == hashes
    assert base64.b64decode(announced(daemon, air, "page")["List"]) == tree_root(leaves)


@pytest.mark.parametrize("rule", ["gzip", "compress"])
@pytest.mark.parametrize("damage", ["none", "emptied", "overwritten"])
def test_encoded_once_and_again_if_the_spool_has_lost_it(serve, capture, rule, damage):
    daemon = serve(rate="400Mbit", pages=[{"match": "*", rule: True}], content={"cache": "1MiB"})
    air = capture(daemon)
    page = daemon.put("page", text(4_000_000))
    toi = announced(daemon, air, "page")["TOI"]
    spool = spool_of(daemon)
    size = spool.stat().st_size
    if damage != "none":
        spool.write_bytes(b"" if damage == "emptied" else noise(size))
    before = bytes_written(daemon)
    if rule == "gzip":
        daemon.toi("page")
        assert gzip.decompress(air.wait_for_page("page")) == page
    else:
        assert expand(zstd_form(daemon, air, "page"), len(page)) == page
    assert announced(daemon, air, "page")["TOI"] == toi
    made_again = (bytes_written(daemon) - before) / size
    assert made_again < 0.05 if damage == "none" else 0.9 < made_again < 1.5


def test_spool_keeps_its_bound_and_what_it_evicts_comes_back(serve, capture, tmp_path):
    daemon = serve(rate="400Mbit", pages=COMPRESS, state_dir=tmp_path / "state")
    air = capture(daemon)
    daemon.reload(content={"spool": "16MiB"})
    page = daemon.put("page", text(1_000_000))
    toi = announced(daemon, air, "page")["TOI"]
    daemon.put("large", text(1_000_000, seed=1) * 36)
    assert int(announced(daemon, air, "large")["Zstd"]) > 17 * 2**20
    assert os.readlink(spool_of(daemon)).startswith(str(tmp_path / "state"))
    assert spool_of(daemon).stat().st_size <= 16 * 2**20
    assert expand(zstd_form(daemon, air, "page"), len(page)) == page
    assert announced(daemon, air, "page")["TOI"] == toi


@pytest.mark.parametrize("options", ["size=64k", "ro"])
def test_memory_stands_in_for_a_full_or_read_only_disk(new_daemon, capture, spawn, options):
    if run("unshare", "--mount", "true").returncode != 0:
        pytest.skip("mounting needs root")
    daemon = new_daemon(rate="400Mbit", pages=COMPRESS)
    air = capture(daemon)
    page = daemon.put("page", text(1_000_000))
    # Its own files stay in reach through the working directory.
    daemon.settings["content"]["root"] = "/proc/self/cwd/root"
    del daemon.settings["control"]
    daemon.configure()
    script = (f"exec 9<'{PAGECASTD}'; for d in /var/tmp /tmp; do mount -t tmpfs -o {options} none $d; done; "
              "unset TMPDIR; exec /proc/self/fd/9 -c /proc/self/cwd/pagecast.conf")
    daemon.process = spawn("unshare", "--mount", "sh", "-ec", script, cwd=daemon.root.parent)
    daemon.process.wait_for_log("serving")
    assert expand(zstd_form(daemon, air, "page"), len(page)) == page
    daemon.process.wait_for_log("spool in memory")


def test_restart_keeps_the_version_and_its_supplement_without_reading_the_page(serve, capture, tmp_path):
    pagecast("keygen", tmp_path / "key.pem")
    daemon = serve(rate="400Mbit", pages=COMPRESS, state_dir=tmp_path / "state",
                   signing={"key": tmp_path / "key.pem"})
    air = capture(daemon)
    page = daemon.put("page", text(3_000_000))
    before = announced(daemon, air, "page")
    assert daemon.process.stop() == 0
    after = announced(daemon.start(), air, "page")
    assert [after[key] for key in ("TOI", "List", "Zstd")] == [before[key] for key in ("TOI", "List", "Zstd")]
    assert spool_of(daemon) is None
    assert expand(zstd_form(daemon, air, "page"), len(page)) == page
    assert daemon.fetch("page", "--key", tmp_path / "key.pub") == page


def crc64_xz(content):
    crc = 2**64 - 1
    for byte in content:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xC96C5795D7870F42 if crc & 1 else 0)
    return crc ^ 2**64 - 1


def test_page_in_state_format_2_gains_a_list_and_keeps_its_toi(serve, capture, tmp_path):
    daemon = serve(rate="400Mbit", state_dir=tmp_path / "state")
    air = capture(daemon)
    page = daemon.put("page", noise(3 * SECTION))
    before = announced(daemon, air, "page")
    assert daemon.process.stop() == 0
    # Rewritten by docs/formats.md, as a stored file could not have the status of this page's.
    stored = bytearray((tmp_path / "state/pages").read_bytes()[:-8 - 3 * 40])
    stored[:17] = b"pagecast-pages 2\n"
    stored[stored.index(b"\0\4page") + 12] = 0
    (tmp_path / "state/pages").write_bytes(stored + crc64_xz(stored).to_bytes(8, "big"))
    after = announced(daemon.start(), air, "page")
    assert (after["TOI"], after["List"]) == (before["TOI"], before["List"])
    assert daemon.fetch("page") == page and "warning" not in daemon.process.log


def test_reload_turns_compression_on_and_off_for_a_mirror_too(nginx, behind, capture):
    mirror = nginx()
    page = mirror.put("page", text(500_000))
    daemon = behind(mirror)
    air = capture(daemon)
    plain = announced(daemon, air, "page")
    daemon.reload(pages=COMPRESS)
    assert expand(zstd_form(daemon, air, "page"), len(page)) == page
    assert announced(daemon, air, "page")["TOI"] != plain["TOI"], "its list has another root"
    daemon.reload(pages=[{"match": "page", "compress": False}, *COMPRESS])
    again = announced(daemon, air, "page")
    assert "Zstd" not in again and again["List"] == plain["List"] and len(mirror.requests) == 1


def test_gzip_wins_over_compress(serve, capture):
    daemon = serve(pages=[{"match": "*", "compress": True, "gzip": True}])
    daemon.put("page", text(50_000))
    file = announced(daemon, capture(daemon), "page")
    assert file["Content-Encoding"] == "gzip" and "Zstd" not in file


def test_md5_follows_for_those_who_need_it(serve, capture):
    daemon = serve(rate="1Mbit")
    air = capture(daemon)
    page = daemon.put("page", noise(2**20) * 33)
    with daemon.tcp() as uplink:
        uplink.sendall(b"GET /page v=2 want=head id=new\nGET /page id=old\n")
        answers = (answer for answer in uplink.makefile() if " WAIT " not in answer)
        assert next(answers).startswith("new OK") and next(answers).startswith("old OK")
    first = wait_for(lambda: air.announcements("page"))[0]
    assert base64.b64decode(first.file["Content-MD5"]) == hashlib.md5(page).digest()
    assert base64.b64decode(first.file[f"{{{OWN}}}SHA256"]) == hashlib.sha256(page).digest()


def test_page_that_changes_before_its_md5_is_known(serve, capture):
    daemon = serve()
    air = capture(daemon)
    daemon.put("page", b"")
    os.truncate(daemon.root / "page", 300 * 2**20)
    assert "Content-MD5" not in announced(daemon, air, "page")
    with daemon.tcp() as uplink:
        uplink.sendall(b"GET /page id=old\nINFO id=info\n")
        answers = uplink.makefile()
        assert next(answers).startswith("info ")
        page = daemon.put("page", b"new")
        assert re.fullmatch(r"old OK toi=\d+ size=3\n", next(answers))
    assert air.wait_for_page("page") == page
