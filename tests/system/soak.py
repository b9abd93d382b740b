"""Ten minutes of load, reloads and changing content. Not part of CI; after ./dev build, run

    pytest-3 -s tests/system/soak.py
"""

import itertools
import os
import random
import time

from harness import PAGECAST, free_port, http, new_channel, noise, pagecast

SECONDS = int(os.environ.get("SOAK_SECONDS", 600))


def test_memory_and_descriptors_stay_flat(serve, spawn, tmp_path):
    pagecast("keygen", tmp_path / "key.pem")
    daemon = serve(rate="20Mbit", channels=2, state_dir=tmp_path / "state", content={"cache": "4MiB"},
                   signing={"key": tmp_path / "key.pem"})
    port = free_port()
    programs = {
        "pagecastd": daemon.process,
        "listen": daemon.start_listen(tmp_path / "mirror", "--key", tmp_path / "key.pub"),
        "gateway": spawn(PAGECAST, "gateway", "-s", daemon.server, "-l", f"127.0.0.1:{port}",
                         "-d", tmp_path / "cache", "--cache-size", "5MB"),
    }
    spawn(PAGECAST, "load", "-s", daemon.server, "--zipf", 2000, "--rate", 1000, "--duration", SECONDS,
          "--make-pages", daemon.root, "--page-bytes", "4kB")
    # The table of who waits has a fixed 4 MiB, which would otherwise come into use little by little.
    daemon.put("first", b"x")
    for batch in range(100):
        daemon.tell(*(f"GET /first client={batch}-{i}" for i in range(100)))
        daemon.toi("first")
    chance, samples, start = random.Random(1), [], time.monotonic()
    spare = new_channel()
    for round_ in itertools.count():
        if time.monotonic() - start > SECONDS:
            break
        name = f"changing/{round_ % 20}"
        page = daemon.put(name, noise(chance.randrange(300_000), round_))
        assert daemon.fetch(name, *chance.choice([[], ["--tcp"]])) == page
        assert http(port, f"/{name}", Cache_Control="no-cache").body == page
        daemon.tell(f"GET /{name} need=1-5", *(f"GET /absent/{round_}/{i}" for i in range(50)))
        if round_ % 3 == 0:
            (daemon.root / name).unlink()
        daemon.reload(scheduler={"policy": chance.choice(["whittle", "lwf", "fcfs"])},
                      pages=[{"match": "changing/*", "weight": chance.randint(1, 9),
                              "gzip": chance.random() < 0.5}],
                      downlink={"repair": chance.choice(["0%", "10%"]), "channels": [
                          {"address": address, "rate": f"{chance.randint(15, 25)}Mbit"}
                          for address in daemon.channels + [spare] * (round_ % 100 > 90)]})
        daemon.metrics(), daemon.status()
        samples.append({name: (p.kilobytes("VmRSS"), len(os.listdir(f"/proc/{p.pid}/fd")))
                        for name, p in programs.items()})

    quarter = len(samples) // 4
    for name in programs:
        (memory, files), (memory_later, files_later) = (
            [sorted(sample[name][i] for sample in part)[quarter // 2] for i in (0, 1)]
            for part in (samples[quarter:2 * quarter], samples[-quarter:]))
        print(f"\n{name}, medians of the second and last quarter of {len(samples)} rounds: "
              f"{memory} and {memory_later} kB, {files} and {files_later} descriptors")
        assert memory_later < 1.05 * memory and files_later <= files + 4
