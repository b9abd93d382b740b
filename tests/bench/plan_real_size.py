"""Plans 30,000 Zipf requests over 1,000 pages, from overload to light load."""

import json
import os
import random
import subprocess
import sys
import tempfile

REQUESTS, PAGES = 30_000, 1_000


def write_trace(file, slots):
    dice = random.Random(1)
    pages = dice.choices(range(PAGES), [1 / (rank + 1) for rank in range(PAGES)], k=REQUESTS)
    file.write("time,page\n")
    file.writelines(f"{dice.randrange(slots)},p{page}\n" for page in pages)
    file.flush()


def measure(planner, slots, channels):
    with tempfile.NamedTemporaryFile("w") as trace:
        write_trace(trace, slots)
        command = [planner, "--trace", trace.name, "--channels", str(channels), "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            plan = json.load(process.stdout)
            usage = os.wait4(process.pid, 0)[2]
    total, bound = plan["total_response"], plan["lp_bound"]
    print(f"{slots:6} {channels:8} {bound:10.0f} {total:10} {total / bound - 1:10.2%} "
          f"{usage.ru_utime + usage.ru_stime:6.1f} {usage.ru_maxrss / 1024:5.0f}", flush=True)


if __name__ == "__main__":
    print(" slots channels      bound      round over bound  CPU s   MiB")
    for shape in (300, 1), (3_000, 4), (10_000, 1), (30_000, 1):
        measure(sys.argv[1], *shape)
