"""What an update costs, beside zsync. docs/performance.md gives the method."""

import contextlib
import filecmp
import os
import random
import shutil
import socket
import time

from stage import finish
from harness import run, wait_for

RATE = "200Mbit"
PACKAGES = ["postgresql-15", "perl-modules-5.36", "git"]  # the first that has two versions
NGINX_CONF = """
daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
http {{
    log_format sent $bytes_sent;
    access_log sent.log sent;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    server {{ listen {address}:80; root .; }}
}}
"""


def edited(old, seed, shift=False, edit=20_000):
    """With 1% of its bytes replaced; or with `shift`, inserted and removed in turn."""
    dice, new = random.Random(seed), bytearray(old)
    places = sorted(dice.randrange(len(old) - edit) for _ in range(max(len(old) // 100 // edit, 1)))
    for turn, place in enumerate(reversed(places)):
        removed, inserted = [(0, edit), (edit, 0)][turn % 2] if shift else (edit, edit)
        new[place:place + removed] = dice.randbytes(inserted)
    return new


def unpack_package(directory, package):
    """The tar of a package's files, or None."""
    directory.mkdir()
    if run("apt-get", "download", package, cwd=directory, timeout=600).returncode != 0:
        return None
    return run("dpkg-deb", "--fsys-tarfile", *directory.glob("*.deb"), check=True).stdout


def real_pair(stage):
    for package in PACKAGES:
        rows = [line.split("|") for line in run("apt-cache", "madison", package, text=True).stdout.splitlines()]
        versions = list(dict.fromkeys(row[1].strip() for row in rows if row[2].endswith("Packages")))[:2]
        if len(versions) == 2:
            new, old = (unpack_package(stage.directory / f"{package}-{v}", f"{package}={v}") for v in versions)
            if new and old:
                return f"{package} {versions[1]} to {versions[0]}", old, new
    return None


class Trial:
    """A new version on both servers."""

    def __init__(self, stage, new):
        self.stage = stage
        self.root = stage.directory / "versions"
        shutil.rmtree(self.root, ignore_errors=True)
        self.root.mkdir()
        self.page = self.root / "image"
        self.page.write_bytes(new)

    @contextlib.contextmanager
    def sites(self, olds):
        """A directory for each old copy, whose file must end up as the new version."""
        copies = [self.stage.directory / "sites" / str(i) / "image" for i in range(len(olds))]
        for i, (old, copy) in enumerate(zip(olds, copies)):
            copy.parent.mkdir(parents=True)
            if i > 0 and old is olds[0] is not None:
                os.link(copies[0], copy)
            elif old is not None:
                copy.write_bytes(old)
        yield copies
        assert all(filecmp.cmp(self.page, copy, shallow=False) for copy in copies)
        shutil.rmtree(self.stage.directory / "sites")

    def pagecast(self, *olds, compress=False):
        """Bytes on the air, and the seconds until all have the new version."""
        pages = [{"match": "*", "compress": True}] if compress else []
        with self.sites(olds) as copies, self.stage.daemon(RATE, content={"root": self.root}, pages=pages) as daemon:
            started, gets = time.monotonic(), []
            for copy in copies:
                with self.stage.client:
                    gets.append(daemon.start_get("-o", copy, "image"))
            for get in gets:
                finish(get)
            seconds = time.monotonic() - started
            wait_for(lambda: daemon.status()["waiting_requests"] == 0)
            return daemon.status()["air_bytes"], seconds

    def zsync(self, old):
        """Bytes that nginx sent, the control file among them; and the seconds."""
        stage, address = self.stage, self.stage.server.address
        run("zsyncmake", "-u", "image", "image", cwd=self.root, check=True)
        (self.root / "nginx.conf").write_text(NGINX_CONF.format(address=address))
        server = stage.on(stage.server, "nginx", "-e", "stderr", "-p", self.root, "-c", "nginx.conf")

        def is_up():
            with stage.client, socket.socket() as probe:
                return probe.connect_ex((address, 80)) == 0

        wait_for(is_up, "nginx")
        direct = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
        with self.sites([old]) as (copy,):
            started = time.monotonic()
            finish(stage.on(stage.client, "zsync", "-q", f"http://{address}/image.zsync", cwd=copy.parent, env=direct))
            seconds = time.monotonic() - started
        server.stop()
        return sum(map(int, (self.root / "sent.log").read_text().split())), seconds


def measure(stage, show, size):
    def megabytes(cost):
        return f"{cost[0] / 1e6:.2f} MB; {cost[1]:.1f} s"

    def beside_zsync(what, old, new):
        trial = Trial(stage, new)
        ours, theirs = trial.pagecast(old), trial.zsync(old)
        show(what, megabytes(ours), f"{ours[0] / theirs[0]:.2f} × zsync's {megabytes(theirs)}")
        return trial, ours[0]

    def beside(what, cost, other, name):
        show(what, megabytes(cost), f"{cost[0] / other:.3f} × {name}")

    base = b"".join(random.Random(seed).randbytes(10**6) for seed in range(size // 10**6))
    beside_zsync(f"{size // 10**6} MB, 1% in edits of 1 kB", base, edited(base, 1, edit=1000))
    beside_zsync("1% inserted and removed, in edits of 20 kB", base, edited(base, 2, shift=True))
    new = edited(base, 3)
    trial, one = beside_zsync("1% replaced, in edits of 20 kB", base, new)
    beside("20 receivers with that old copy", trial.pagecast(*[base] * 20), one, "one")
    olds = [edited(base, seed) for seed in range(4, 8)]
    singly = sum(trial.pagecast(old)[0] for old in olds)
    beside("4 that each lack another 1% besides", trial.pagecast(*olds), singly, "one after another")
    del olds
    whole, _ = trial.pagecast(None)
    beside("an identical copy without a record", trial.pagecast(new), whole, "the whole page")
    beside("an unrelated old copy", trial.pagecast(base[::-1]), whole, "the whole page")

    if not (pair := real_pair(stage)):
        print(f"  skipped a real pair: apt offers no two versions of {' or '.join(PACKAGES)}")
        return
    name, old, new = pair
    print(f"  {name}, unpacked to a tar of {len(new) / 1e6:.0f} MB:")
    trial, _ = beside_zsync("update", old, new)
    whole, _ = trial.pagecast(None, compress=True)
    beside("update, with compress", trial.pagecast(old, compress=True), whole, "the whole page, compressed")
