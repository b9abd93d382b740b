"""`make install`, and libpagecast as a program outside the project sees it."""

import os
import re
import shlex

import pytest

from flute import Sender
from harness import BUILD, SANITIZED, SOURCE, files_in, new_channel, noise, run, wait_for

pytestmark = pytest.mark.skipif(SANITIZED, reason="an outside program lacks the sanitizers' runtime")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Compiles a C program against a staged installation."""
    stage = tmp_path_factory.mktemp("stage")
    made = run("make", "-C", BUILD, "install", f"DESTDIR={stage}", timeout=300,
               env={**os.environ, "MAKEFLAGS": ""})
    assert made.returncode == 0, made.stderr
    (description,) = stage.rglob("pagecast.pc")
    flags = run("pkg-config", "--cflags", "--libs", "pagecast", text=True, env={
        **os.environ, "PKG_CONFIG_PATH": description.parent, "PKG_CONFIG_SYSROOT_DIR": stage}).stdout

    def compile_(name, source):
        (stage / f"{name}.c").write_text(source)
        built = run("cc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-o", stage / name,
                    stage / f"{name}.c", *shlex.split(flags),
                    f"-Wl,-rpath,{description.parent.parent}")
        assert built.returncode == 0, built.stderr
        return stage / name

    compile_.stage = stage
    return compile_


def test_only_the_api_is_exported(installed):
    (library,) = installed.stage.rglob("libpagecast.so")
    (header,) = installed.stage.rglob("*.h")
    exported = {line.split()[-1] for line in
                run("nm", "-D", "--defined-only", library, text=True).stdout.splitlines()}
    assert exported == set(re.findall(r"\b(pagecast_\w+)\(", header.read_text()))


def test_example_in_the_manual(installed, daemon, out):
    manual = (SOURCE / "man/libpagecast.3").read_text()
    example = re.search(r"\.Sh EXAMPLES.*?\.Bd -literal\n(.*?)\.Ed", manual, re.S)[1]
    fetch = installed("fetch", example.replace("\\e", "\\"))
    page = daemon.put("page", noise(100_000))
    assert run(fetch, daemon.server, "page", out / "copy").returncode == 0
    assert (out / "copy").read_bytes() == page
    missing = run(fetch, daemon.server, "absent", out / "copy", text=True)
    assert (missing.returncode, missing.stderr) == (3, "absent: no such page\n")


def test_listening_and_wrong_options(installed, daemon, spawn, out):
    program = installed("mirror", r"""
        #include <pagecast.h>
        #include <stdio.h>
        static int saved(const char *name, void *count) { puts(name); return ++*(int *)count; }
        int main(int argc, char **argv) {
            struct pagecast *client = pagecast_new();
            int count = 0;
            if (argc != 4 || pagecast_set(client, "colour", "blue") != PAGECAST_INVALID ||
                pagecast_set(client, "timeout", "soon") != PAGECAST_INVALID ||
                pagecast_set(client, "channels", argv[1]) || pagecast_set(client, "timeout", "1ms") ||
                pagecast_listen(client, argv[3], saved, &count) != PAGECAST_TIMED_OUT ||
                pagecast_set(client, "channels", argv[2]) || pagecast_set(client, "timeout", NULL))
                return 9;
            return (int)pagecast_listen(client, argv[3], saved, &count);
        }""")
    daemon.put("page", b"x")
    silent = new_channel()
    mirror = spawn(program, silent, daemon.channels[0], out)
    wait_for(lambda: daemon.tell("GET /page") or not mirror.running)
    mirror.succeed()
    assert (out / "page").read_bytes() == b"x"


def test_every_page_that_lands_is_named_though_the_call_is_ending(installed, spawn, out):
    program = installed("brief-mirror", r"""
        #define _DEFAULT_SOURCE
        #include <pagecast.h>
        #include <stdio.h>
        #include <unistd.h>
        static int saved(const char *name, void *unused) {
            (void)unused;
            usleep(100000);
            return puts(name) >= 0;
        }
        int main(int argc, char **argv) {
            struct pagecast *client = pagecast_new();
            if (argc != 3 || pagecast_set(client, "channels", argv[1]))
                return 9;
            return (int)pagecast_listen(client, argv[2], saved, NULL);
        }""")
    sender = Sender(channel := new_channel())
    mirror = spawn(program, channel, out)
    wait_for(lambda: [sender.page(f"p{toi}", b"x", toi) for toi in range(1, 6)] and not mirror.running)
    mirror.succeed()
    assert sorted(mirror.out.split()) == files_in(out)


def test_listening_needs_no_callback_but_a_directory_that_it_may_write(installed, daemon, spawn, out):
    program = installed("silent-mirror", r"""
        #define _POSIX_C_SOURCE 200809L
        #include <pagecast.h>
        #include <unistd.h>
        int main(int argc, char **argv) {
            struct pagecast *client = pagecast_new();
            if (argc != 2 || pagecast_set(client, "channels", argv[1]) ||
                (geteuid() == 0 && seteuid(65534) != 0) ||
                pagecast_listen(client, "/", NULL, NULL) != PAGECAST_FAILED)
                return 9;
            return (int)pagecast_listen(client, ".", NULL, NULL);
        }""")
    out.chmod(0o777)
    mirror = spawn(program, daemon.channels[0], cwd=out)
    for name in "first", "second":
        daemon.put(name, b"x")
        wait_for(lambda: daemon.tell(f"GET /{name}") or (out / name).exists() or not mirror.running)
    assert mirror.running
