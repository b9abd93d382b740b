"""Headless Chromium, kept to this host."""

import os
import tempfile

from harness import run


def chromium(url, *flags):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        result = run("chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
                     "--disable-background-networking", "--disable-component-update",
                     "--disable-sync", "--no-proxy-server", f"--user-data-dir={profile}",
                     "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                     *(["--no-sandbox"] if os.geteuid() == 0 else []), *flags, url,
                     text=True, timeout=180)
    assert result.returncode == 0, result.stderr
    return result.stdout
