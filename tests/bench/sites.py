"""Sites behind one long link, each with a cache of the same origin: pagecast's gateway, or nginx."""

import contextlib
import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import long_link
from gateway import Gateway
from harness import SOURCE, Daemon
from mirrors import Nginx
from network import Host, Network

MEGABITS, ROUND_TRIP = 10, 0.6

ORIGIN = """
    listen {address}:80; access_log off; sendfile on; keepalive_requests 1000000; keepalive_timeout 10m;
    send_timeout 10m; charset utf-8;
    types {{ text/html html; text/css css; application/javascript js; image/svg+xml svg; image/png png;
             application/vnd.apple.mpegurl m3u8; video/mp2t ts; }}
    gzip on; gzip_vary on; gzip_proxied any; gzip_comp_level 6;
    gzip_types text/css application/javascript image/svg+xml;
    location / {{ root {root}; expires 1h; location ~ \\.m3u8$ {{ expires 1s; }} }}"""
PEER_HTTP = """
    proxy_cache_path cache keys_zone=pages:4m use_temp_path=off;
    upstream origin {{ server {address}; keepalive 32; keepalive_requests 1000000; keepalive_timeout 10m; }}"""
PEER_SERVER = """
    access_log off; sendfile on; tcp_nopush on; keepalive_requests 1000000;
    location / { proxy_pass http://origin; proxy_http_version 1.1; proxy_set_header Connection "";
                 proxy_read_timeout 10m; proxy_cache pages; proxy_cache_revalidate on;
                 proxy_cache_lock on; proxy_cache_lock_timeout 10m; proxy_cache_lock_age 10m; }"""


@dataclass
class Site:
    host: Host
    cache: Gateway | Nginx

    @property
    def url(self):
        return f"http://127.0.0.1:{self.cache.port}"


def gateways(spawn, directory, head_end, hosts):
    with head_end:
        daemon = Daemon(directory / "daemon", spawn, f"{MEGABITS}Mbit", host=head_end.address)
        del daemon.settings["content"], daemon.settings["uplink"]["rate_limit"]
        daemon.configure(downlink={"interface": "eth0", "ttl": 1}, origins={
            "cache_dir": directory / "copies", "mirrors": [{"name": "origin", "url": f"http://{head_end.address}/"}]})
        with open(daemon.config_path, "a") as config:  # which pages are compressed, as installed
            config.write(re.search(r"^pages = \(.*?^\);", (SOURCE / "etc/pagecast.conf").read_text(), re.M | re.S)[0])
        daemon.start()
    caches = []
    for number, host in enumerate(hosts):
        with host:
            caches.append(Gateway(spawn, directory / f"gateway-{number}", "-s", daemon.server))
    for cache in caches:
        cache.process.wait_for_log("listening")
    time.sleep(2 * ROUND_TRIP)  # a gateway's own first questions are not part of any work
    return caches


def peers(spawn, directory, head_end, hosts):
    caches = []
    for number, host in enumerate(hosts):
        with host:
            caches.append(Nginx(directory / f"peer-{number}", spawn, PEER_SERVER,
                                http=PEER_HTTP.format(address=head_end.address)))
    return caches


@contextlib.contextmanager
def cold_sites(stage, start_caches, count, root):
    """A link of their own and so many sites on it. The origin serves the files in `root`."""
    directory = stage.directory / f"sites-{next(stage.numbers)}"
    with contextlib.ExitStack() as stack:
        def spawn(*command, **options):
            process = stage.spawn(*command, **options)
            stack.callback(process.stop)
            return process

        network = stack.enter_context(contextlib.closing(Network()))
        head_end, *hosts = [network.host() for _ in range(1 + count)]
        link = long_link.join(spawn, [head_end, *hosts], MEGABITS * 1e6, ROUND_TRIP)
        with head_end:
            # As on any server that is tuned for a long link.
            with open("/proc/sys/net/ipv4/tcp_slow_start_after_idle", "w") as setting:
                setting.write("0")
            Nginx(directory / "origin", spawn, ORIGIN.format(address=head_end.address, root=root))
        yield link, list(map(Site, hosts, start_caches(spawn, directory, head_end, hosts)))
        if link.mean_lateness() > ROUND_TRIP / 100:
            print(f"The machine is too busy: packets came {1000 * link.mean_lateness():.0f} ms late on average",
                  file=sys.stderr)


def at_each(sites, within, work):
    """The results of work(site), started on the sites' hosts at even steps over so many seconds."""
    def start(number, site):
        time.sleep(within * number / max(len(sites) - 1, 1))
        with site.host:
            return work(site)

    with ThreadPoolExecutor(len(sites)) as pool:
        return list(pool.map(start, range(len(sites)), sites))
