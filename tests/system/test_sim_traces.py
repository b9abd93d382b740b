"""What pagecast sim reads from the files that operators have, and what it says of them."""

import bz2
import gzip
import io
import json
import lzma
import os
import subprocess
import sys
import tarfile
import zipfile
import zlib

import pytest

from harness import PAGECAST, pagecast


def line(second, target="/a", status=200, size=1000, front="", back="", method="GET"):
    return (f'{front}192.0.2.1 - - [01/Mar/2024:12:{second // 60:02}:{second % 60:02} +0100] '
            f'"{method} {target} HTTP/1.1" {status} {size} "-" "curl/8.5"{back}\n')


def log(seconds):
    return "".join(line(second, f"/p{second % 7}", size=3000) for second in seconds).encode()


@pytest.fixture
def sim(tmp_path):
    """Writes each content to a file named by its place, and by default gives them all."""
    def run(*contents, flags=None, code=0):
        names = [str(place) for place in range(len(contents))]
        for name, content in zip(names, contents):
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        done = pagecast("sim", "--json", *(flags or ["--trace", *names]), cwd=tmp_path)
        assert done.returncode == code, done.stderr
        return done
    return run


def test_what_was_read_is_always_told(sim):
    done = sim("Title\ntime,page,size,count,note\n0,a,1000,2,x\n5,b,7,0,x\nstray\n90,c,500,1,x\n")
    assert done.stderr.splitlines()[:4] == [
        "pagecast: read 1 file: 3 requests, 2 pages, 1500 bytes of pages (1.5 kB), time span 90 s",
        "pagecast: columns read: time, page, size, count",
        "pagecast: columns ignored: note",
        "pagecast: rows skipped: 3 (1 unreadable, 1 above the header, 1 with a count of 0)"]
    assert 'skipped 1 unreadable line: 0: line 5: time "stray"' in done.stderr


def test_rows_that_carry_no_page_are_counted_and_give_no_size(sim):
    done = sim(line(0) + line(1, status=304, size=0) + line(2, status=404, size=9999) +
               line(3, method="HEAD", size=9999) + line(4, "/.env"))
    assert "1 request, 1 page, 1000 bytes" in done.stderr and "2024-03-01 11:00:00 UTC" in done.stderr
    assert "skipped: 4 (1 not GET, 1 with status 304, 1 with an error" in done.stderr
    assert "warning" not in done.stderr


def test_rotated_files_are_one_trace(sim):
    parts = log(range(40, 60)), gzip.compress(log(range(20))), log(range(20, 40)), b"", b"logfile turned over\n"
    whole = sim(log(range(60))).stdout
    assert json.loads(whole)[0]["requests"] == 60
    assert sim(*parts).stdout == whole
    assert sim(*parts, flags=["--trace", "2", "--trace", "1", "0"]).stdout == whole


def test_the_same_text_is_read_once(sim):
    done = sim(log(range(9)), gzip.compress(log(range(9))), flags=["--trace", "0", "1", "0"])
    assert json.loads(done.stdout)[0]["requests"] == 9 and "1 is the same as 0" in done.stderr


def test_a_cut_gzip_is_read_as_far_as_it_goes(sim):
    packer = zlib.compressobj(wbits=31)
    done = sim(packer.compress(log(range(10)) + log([10])[:-17]) + packer.flush(zlib.Z_SYNC_FLUSH))
    assert json.loads(done.stdout)[0]["requests"] == 10
    assert "gzip data is cut short" in done.stderr and "line 11: the line is cut" in done.stderr


def test_query_strings_are_named_or_kept(sim):
    rows = line(0, "/i.php?id=1") + line(1, "/i.php?id=2") + line(2, "/i.php?to=/../x")
    dropped, kept = sim(rows).stderr, sim(rows, flags=["--keep-query", "--trace", "0"]).stderr
    assert "3 requests, 1 page," in dropped and "--keep-query" in dropped
    assert "3 requests, 3 pages," in kept and "warning" not in kept


SQUID = "1286536308.779 1 192.0.2.1 TCP_MISS/200 9 GET http://a.example/p? - HIER_DIRECT/x text/html\n"


@pytest.mark.parametrize("contents, doubt", [
    ([line(0, front="a.example ") + line(1, front="b.example ")], "several virtual hosts"),
    ([line(0, front="wiki ") + line(1, front="shop ")], "may be a virtual host"),
    ([line(0, back=' "a.example"') + line(1, back=' rt=0.1 host="b.example"')], "may be a virtual host"),
    (["time,host,page\n0,a,p\n1,b,p\n"], "may be a virtual host"),
    ([line(0) + line(1, "http://a.example/a")], "counts as two"),
    ([2 * SQUID], "query strings were not logged"),
    ([line(0) + line(1, status=206, size=10)], "1 request got only part of a page"),
    ([line(0, status=206)], "only parts were logged"),
    ([line(0) + line(1, size=9000)], "asks for 18 kB where 10 kB were logged"),
    (["time,page\n23:59:00,a\n00:01:00,a\n"], "add a date column"),
    (["date,time,page\n2024-03-01,5,a\n2024-03-02,5,a\n"], "date column is ignored"),
    (["time,page\n2024-03-01 10:00,a\n2024-03-01 10:00+01,a\n"], "taken to be UTC"),
    (["time,page\n0,a\n9,a\n", "time,page\n0,b\n8,b\n"], "0 and 1 overlap in time"),
    (["time,page\n1700000000,a\n0001,a\n"], "times run from 1 to 1700000000"),
    (["time,page\n1700000000000,a\n"], "read as milliseconds"),
    (["time,page,octets\n0,a,5\n"], "pages without a size: 1, taken as 1400 bytes"),
    (["time,page,\x1b[2J\n0,a,5\n"], "ignored: \\x1b[2J"),
])
def test_doubts_are_named(sim, contents, doubt):
    assert doubt in sim(*contents).stderr


def zipped(data):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("log", data)
    return out.getvalue()


def tarred():
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("log"))
    return out.getvalue()


@pytest.mark.parametrize("contents, complaint", [
    ([lzma.compress(log([0]))], "xzcat FILE | pagecast"),
    ([lzma.compress(log([0]), lzma.FORMAT_ALONE)], "xzcat FILE"),
    ([log([1]), bz2.compress(log([0]))], "1: this is compressed with bzip2; use a pipe: bzcat"),
    ([(0xFD2FB528).to_bytes(4, "little")], "zstdcat FILE"),
    ([(0x184D2204).to_bytes(4, "little")], "lz4cat FILE"),
    ([zipped(log([0]))], "unzip -p FILE"),
    ([tarred()], "tar -xOf FILE"),
    ([gzip.compress(log([0])) + log([1])], "name each file after --trace"),
    ([gzip.compress(log([0]))[:-8] + bytes(8)], "gzip data is damaged"),
    ([log([0]), "time,page\n0,a\n"], "in 0 have dates and those in 1 do not"),
    ([log(range(9)), 2 * "2024/03/01 [error] open() failed\n"], "1: found neither"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_what_cannot_be_read_is_refused_with_the_way_out(sim, contents, complaint):
    assert complaint in sim(*contents, code=2).stderr


# Prints a command's peak memory in KiB. A child of the test itself would start with the test's.
MEASURE = ("import resource, subprocess, sys; subprocess.run(sys.argv[1:]); "
           "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)")


@pytest.mark.parametrize("form", ["file", "files", "gzip", "pipe"])
def test_an_oversized_trace_is_refused_in_little_memory(tmp_path, form):
    mebibyte = b"0,a\n" * 2**18
    path = tmp_path / "trace"
    path.write_bytes(gzip.compress(mebibyte) * 1025 if form == "gzip" else b"")
    if form.startswith("file"):
        os.truncate(path, 2**30 + 1 if form == "file" else 2**29 + 1)
    # A sparse file takes up most of the limit, so that the pipe's copy stays small.
    if form == "pipe":
        os.truncate(path, 2**30 - 2**19)
    paths = {"files": [path, path], "pipe": [path, "-"]}.get(form, [path])
    done = subprocess.run([sys.executable, "-c", MEASURE, PAGECAST, "sim", "--trace", *paths],
                          input=mebibyte, capture_output=True)
    assert b"larger than the limit" in done.stderr and int(done.stdout) < 100_000
