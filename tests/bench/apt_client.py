"""A package archive, and apt with a state of its own."""

import filecmp
import hashlib
import os
import random
import time
from email.utils import formatdate


def make_archive(root, count, total):
    """A flat archive. apt opens no package that it only downloads, so they are noise, as compressed data is."""
    directory = root / "debian"
    directory.mkdir()
    dice, index = random.Random(1), ""
    shares = [dice.lognormvariate(0, 1) for _ in range(count)]
    for number, share in enumerate(shares):
        name, content = f"package{number:02}", dice.randbytes(round(total * share / sum(shares)))
        (directory / f"{name}_1_all.deb").write_bytes(content)
        index += (f"Package: {name}\nVersion: 1\nArchitecture: all\nFilename: debian/{name}_1_all.deb\n"
                  f"Size: {len(content)}\nSHA256: {hashlib.sha256(content).hexdigest()}\nDescription: noise\n\n")
    (directory / "Packages").write_text(index)
    (directory / "Release").write_text(f"Date: {formatdate(usegmt=True)}\nSHA256:\n"
                                       f" {hashlib.sha256(index.encode()).hexdigest()} {len(index)} Packages\n")
    return root


class Apt:
    def __init__(self, stage, archive, url):
        self.stage, self.packages = stage, sorted(archive.glob("debian/*.deb"))
        self.directory = stage.directory / f"apt-{next(stage.numbers)}"
        for name in ("etc/apt/apt.conf.d", "etc/apt/preferences.d", "etc/apt/sources.list.d",
                     "var/lib/apt/lists/partial", "var/cache/apt/archives/partial"):
            (self.directory / name).mkdir(parents=True)
        (self.directory / "status").touch()
        (self.directory / "etc/apt/sources.list").write_text(f"deb [trusted=yes] {url} debian/\n")
        (self.directory / "apt.conf").write_text(
            f'Dir "{self.directory}"; Dir::State::status "{self.directory}/status";\n'
            'APT::Sandbox::User "root"; Acquire::Languages "none";\n')

    def run(self, *arguments):
        """Returns the seconds that it took."""
        started = time.monotonic()
        process = self.stage.spawn("apt-get", "-qq", *arguments,
                                   env={"PATH": os.environ["PATH"], "APT_CONFIG": self.directory / "apt.conf"})
        assert process.wait(None) == 0, process.log  # apt has a timeout, and one here would poll
        return time.monotonic() - started

    def update(self):
        return self.run("--error-on=any", "update")

    def download(self):
        seconds = self.run("--download-only", "install", *(path.name.split("_")[0] for path in self.packages))
        for package in self.packages:
            copy = self.directory / "var/cache/apt/archives" / package.name
            assert filecmp.cmp(package, copy, shallow=False), f"{package.name} differs"
            copy.unlink()
        return seconds
