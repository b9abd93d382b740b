"""The files of docs/examples, unchanged, on the hosts and at the paths that docs/web.md puts them."""

import hashlib
import os
import re
import shlex
import shutil
import socket
import ssl
import threading
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from harness import PAGECAST, PAGECASTD, SOURCE, noise, pagecast, run, wait_for

EXAMPLES = SOURCE / "docs/examples"
HEAD_END, GATEWAY, ORIGIN, RESOLVER = "192.0.2.1", "192.0.2.2", "192.0.2.80", "192.0.2.53"
FRESH = "max-age=1000"
NAMES = "www.example.org", "deb.example.org", "shop.example.org"
TLS_SQUID = shutil.which("squid-openssl")  # as ./dev names it


class Origin(BaseHTTPRequestHandler):
    """Notes who asks: the daemon is on this host, and a proxy that falls back on the other."""

    def answer(self):
        world, url = self.server.world, self.headers["Host"] + self.path
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        world.asked.append((url, "ordinary" if self.client_address[0] == GATEWAY else "broadcast"))
        control, body = world.pages.get(url, (FRESH, None))
        status = 404 if body is None else 200
        body = (body or b"") + sent + "".join(self.headers.get(h, "") for h in ("Authorization", "Cookie")).encode()
        self.send_response(status)
        self.send_header("Cache-Control", control)
        self.send_header("Last-Modified", formatdate(world.modified, usegmt=True))
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST = answer

    def log_message(self, *_):
        pass


def resolve(server):
    """Every name has the origin's address, and no other record."""
    while (message := server.recvfrom(512))[0]:
        query, peer = message
        end = query.index(0, 12) + 5
        is_a = query[end - 4:end - 2] == b"\0\1"
        record = b"\xc0\x0c\0\1\0\1\0\0\0\x3c\0\4" + socket.inet_aton(ORIGIN)
        server.sendto(query[:2] + b"\x81\x80\0\1\0" + bytes([is_a]) + bytes(4) + query[12:end] + record * is_a, peer)


class World:
    """A head-end beside the origins, and one remote host. Each has its own copy of some directories."""

    def __init__(self, network, spawn, directory):
        self.spawn, self.directory, self.pages, self.asked = spawn, directory, {}, []
        self.modified = 1_700_000_000
        self.local_address = GATEWAY  # of the sites, as the remote host sees them
        self.near, self.far = network.host(), network.host()
        self.near.ip(f"link add eth1 type veth peer name eth0 netns {self.far.path}", "link set eth1 up",
                     *(f"address add {address}/24 dev eth1" for address in (HEAD_END, ORIGIN, RESOLVER)))
        self.far.ip(f"address add {GATEWAY}/24 dev eth0", "link set eth0 up")
        wait_for(lambda: "state UP" in self.near.run("ip", "link", "show", "eth1") and
                 "state UP" in self.far.run("ip", "link", "show", "eth0"))
        for name in "etc/pagecast", "etc/ssl/certs", "etc/ssl/private", "work", "var/log/pagecast-gateway":
            (directory / name).mkdir(parents=True)
        (directory / "etc/resolv.conf").write_text(f"nameserver {RESOLVER}\n")
        self.make_certificate()
        assert pagecast("keygen", directory / "etc/pagecast/signing.pem").returncode == 0
        self.start_origins()

    def make_certificate(self):
        """Not self-signed, as Squid checks no name in a certificate that it trusts outright."""
        key, leaf = self.directory / "etc/ssl/private/web-cache.pem", self.directory / "leaf.pem"
        authority, authority_key = self.directory / "etc/ssl/certs/ca-certificates.crt", self.directory / "ca.key"
        for flags in (["-subj", "/CN=authority", "-keyout", authority_key, "-out", authority],
                      ["-subj", f"/CN={NAMES[0]}", "-keyout", key, "-out", leaf, "-CA", authority, "-CAkey", authority_key,
                       "-addext", "subjectAltName=" + ",".join(f"DNS:{name}" for name in NAMES)]):
            made = run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", *flags)
            assert made.returncode == 0, made.stderr
        key.write_text(leaf.read_text() + key.read_text())
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.tls.load_cert_chain(key)

    def start_origins(self):
        with self.near:
            self.servers = []
            for port in 80, 443:
                server = ThreadingHTTPServer((ORIGIN, port), Origin, bind_and_activate=False)
                server.socket.bind(server.server_address)  # server_bind() would look up its name
                server.server_activate()
                self.servers.append(server)
            self.resolver = socket.socket(type=socket.SOCK_DGRAM)
            self.resolver.bind((RESOLVER, 53))
        server.socket = self.tls.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
        for server in self.servers:
            server.world = self
            threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        threading.Thread(target=resolve, args=[self.resolver], daemon=True).start()

    def close(self):
        for server in self.servers:
            server.shutdown()
            server.server_close()
        with self.near, socket.socket(type=socket.SOCK_DGRAM) as stop:
            stop.sendto(b"", (RESOLVER, 53))

    def start(self, host, *command, **options):
        """In a mount namespace of its own, so nothing of this machine is changed."""
        address = ORIGIN if host is self.near else self.local_address
        hosts = self.directory / f"hosts-{address}"
        if not hosts.exists():
            hosts.write_text(f"127.0.0.1 localhost\n{GATEWAY} gateway.lan\n" +
                             "".join(f"{address} {name}\n" for name in NAMES))
        mounts = f"""mount -t overlay -o lowerdir={self.directory}/etc:/etc overlay /etc
                     mount --bind {hosts} /etc/hosts; mount --bind {self.directory}/var/log /var/log
                     for place in /run /var/lib /dev/shm; do mount -t tmpfs tmpfs $place; done
                     mkdir /run/pagecast /var/lib/pagecast; exec "$@" """
        environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
        with host:
            return self.spawn("unshare", "--mount", "sh", "-ec", mounts, "sh", *command, cwd=self.directory / "work",
                              env={**environment, **options})

    def start_broadcast(self):
        self.daemon = self.start(self.near, PAGECASTD, "-c", EXAMPLES / "pagecast.conf")
        self.daemon.wait_for_log("serving")
        self.start_gateway()

    def start_gateway(self, *more):
        unit = (EXAMPLES / "pagecast-gateway.service").read_text().replace("\\\n", "")
        _, *arguments = shlex.split(re.search("ExecStart=(.*)", unit)[1])
        self.gateway = self.start(self.far, PAGECAST, *arguments, *more, CACHE_DIRECTORY=self.directory / "cache")
        self.gateway.wait_for_log("serving")

    def await_port(self, process, port):
        wait_for(lambda: self.far.run("ss", "-Hltn", f"sport = :{port}") or not process.running)
        assert process.running, process.log

    def curl(self, url, *flags):
        """The status, the body, and the way by which the origin was last asked meanwhile."""
        self.asked.clear()
        client = self.start(self.far, "curl", "-sS", "-w", "\n%{http_code}", *flags, url)
        client.succeed()
        body, _, status = client.out.rpartition("\n")
        ways = [way for asked, way in self.asked if url.endswith(asked)]
        return int(status), body, ways[-1] if ways else None


@pytest.fixture
def world(network, spawn, tmp_path):
    made = World(network, spawn, tmp_path)
    yield made
    made.close()


def check_ways(world, scheme, *flags):
    """What can be broadcast is, and all else still arrives."""
    top = f"/{scheme}"
    for host, path, control in [("www", "page?a=%2F", FRESH), ("deb", "page?a=%2F", FRESH), ("shop", "page", FRESH),
                                ("www", "private", "private"), ("www", "no-store", "no-store"), ("www", "form", FRESH)]:
        world.pages[f"{host}.example.org{top}/{path}"] = control, f"{host} {path}".encode()

    def get(host, path, *more):
        return world.curl(f"{scheme}://{host}.example.org{top}/{path}", *flags, *more)

    for host in "www", "deb":
        assert get(host, "page?a=%2F") == (200, f"{host} page?a=%2F", "broadcast")
        assert get(host, "page?a=%2F") == (200, f"{host} page?a=%2F", None)
    assert get("www", "absent") == (404, "", "broadcast")
    for path in "long?" + "q" * 4000, "a/..%2Fb":
        world.pages[f"www.example.org{top}/{path}"] = FRESH, b"refused"
        assert get("www", path) == (200, "refused", "ordinary")
    assert get("shop", "page") == (200, "shop page", "ordinary")
    assert get("www", "private") == (200, "www private", "ordinary")
    assert get("www", "no-store") == (200, "www no-store", "ordinary")
    assert get("www", "form", "-d", "+sent") == (200, "www form+sent", "ordinary")
    assert get("www", "form", "-H", "Authorization: Bearer x") == (200, "www formBearer x", "ordinary")
    assert get("www", "form", "-b", "who=me") == (200, "www formwho=me", "ordinary")


def check_origins_are_verified(world):
    world.pages["uncertified.example.org/"] = FRESH, b"forged"
    status, _, _ = world.curl("https://www.example.org/", "-H", "Host: uncertified.example.org")
    assert status in (502, 503) and not [url for url, _ in world.asked if url.startswith("uncertified")]


def check_outage(world, scheme, *flags):
    assert world.gateway.stop() == 0, world.gateway.log
    world.start_gateway("--timeout", "1s")
    for stopped in world.daemon, world.gateway:
        assert stopped.stop() == 0, stopped.log
        world.pages[f"www.example.org/{stopped.pid}"] = FRESH, b"still"
        assert world.curl(f"{scheme}://www.example.org/{stopped.pid}", *flags) == (200, "still", "ordinary")


def test_the_first_steps_of_the_guide(world):
    world.pages["www.example.org/"] = FRESH, b"welcome"
    world.start_broadcast()
    assert world.curl("http://gateway.lan:7480/")[:2] == (200, "welcome")
    assert world.asked == [("www.example.org/", "broadcast")]
    wait_for(lambda: "Cache-Status: pagecast; hit" in world.curl("http://gateway.lan:7480/", "-I")[1])
    assert world.curl("http://www.example.org/", "-x", "gateway.lan:7480") == (200, "welcome", None)
    assert world.curl("http://gateway.lan:7480/.pagecast/healthz")[:2] == (200, "ok\n")
    log = world.directory / "var/log/pagecast-gateway/access.log"
    wait_for(log.read_text)
    assert pagecast("sim", "--trace", log).returncode == 0


def test_nginx_in_front(world):
    world.start_broadcast()
    scratch = " ".join(f"{kind}_temp_path /run;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (config := world.directory / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid /run/nginx.pid; user root; events {{}}
        http {{ {scratch} access_log off; include {EXAMPLES}/nginx.conf; }}""")
    world.await_port(world.start(world.far, "nginx", "-c", config, "-e", "stderr"), 443)
    check_ways(world, "http")
    check_ways(world, "https")
    assert world.curl("http://gateway.lan/")[::2] == (421, None)
    assert world.curl("http://www.example.org/.pagecast/")[::2] == (404, None)
    check_origins_are_verified(world)
    check_outage(world, "https")


def start_squid(world, *examples):
    """Around the examples stands what Debian's squid.conf has, and what keeps Squid off the disk."""
    includes = " ".join(str(EXAMPLES / name) for name in examples)
    world.start_broadcast()
    (config := world.directory / "squid.conf").write_text(f"""
        acl localnet src 192.0.2.0/24
        include {includes}
        http_access deny all
        http_port 3128
        visible_hostname gateway.lan
        pid_filename none
        access_log none
        cache_log /dev/null
        netdb_filename none
        pinger_enable off
        """)
    world.await_port(world.start(world.far, TLS_SQUID or "squid", "-N", "-d1", "-f", config), 3128)


def test_squid_as_the_browsers_proxy(world):
    world.local_address = ORIGIN
    start_squid(world, "squid.conf")
    proxy = "-x", "gateway.lan:3128"
    check_ways(world, "http", *proxy)
    world.pages["www.example.org/tunnel"] = FRESH, b"through"
    assert world.curl("https://www.example.org/tunnel", *proxy) == (200, "through", "ordinary")
    check_outage(world, "http", *proxy)


@pytest.mark.skipif(not TLS_SQUID, reason="this needs the Squid with OpenSSL that ./dev test brings")
def test_squid_ending_tls(world):
    start_squid(world, "squid.conf", "squid-tls.conf")
    check_ways(world, "http")
    check_ways(world, "https")
    check_origins_are_verified(world)
    check_outage(world, "https")


def publish(world, version):
    """An archive of one package, whose index claims to stay fresh. apt opens no package that it only downloads."""
    world.modified += 1
    package, name = noise(100_000, version), f"pool/tool_{version}+b1_all.deb"
    index = (f"Package: tool\nVersion: {version}+b1\nArchitecture: all\nFilename: {name}\nSize: {len(package)}\n"
             f"SHA256: {hashlib.sha256(package).hexdigest()}\nDescription: noise\n").encode()
    release = (f"Date: {formatdate(world.modified, usegmt=True)}\nSuite: stable\nComponents: main\nArchitectures: all\n"
               f"SHA256:\n {hashlib.sha256(index).hexdigest()} {len(index)} main/binary-all/Packages\n").encode()
    for path, body in {name.replace("+", "%2b"): package, "dists/stable/Release": release,
                       "dists/stable/main/binary-all/Packages": index}.items():
        world.pages[f"deb.example.org/debian/{path}"] = FRESH, body
    return package


@pytest.mark.parametrize("recipe", ["proxy", "mirror"])
def test_apt(world, recipe):
    apt = world.directory / "apt"
    for name in "etc/apt/apt.conf.d", "etc/apt/sources.list.d", "var/lib/apt/lists/partial", "var/cache/apt/archives/partial":
        (apt / name).mkdir(parents=True)
    (apt / "status").touch()
    (apt / "apt.conf").write_text(f"""Dir "{apt}"; Dir::State::status "{apt}/status"; APT::Sandbox::User "root";
        Acquire::AllowInsecureRepositories "true"; APT::Get::AllowUnauthenticated "true"; Acquire::Languages "none";""")
    if recipe == "proxy":
        (apt / "etc/apt/apt.conf.d/50pagecast").symlink_to(EXAMPLES / "apt-proxy.conf")
        (apt / "etc/apt/sources.list").write_text("deb http://deb.example.org/debian stable main\n")
    else:
        (apt / "etc/apt/sources.list.d/pagecast.list").symlink_to(EXAMPLES / "apt-mirror.list")
    world.start_broadcast()
    for version in 1, 2:
        package = publish(world, version)
        for arguments in ["--error-on=any", "update"], ["--download-only", "install", "tool"]:
            world.start(world.far, "apt-get", "-qq", *arguments, APT_CONFIG=apt / "apt.conf").succeed()
        assert (apt / f"var/cache/apt/archives/tool_{version}+b1_all.deb").read_bytes() == package
    assert {way for _, way in world.asked} == {"broadcast"}


def test_the_gateway_unit_is_valid(tmp_path):
    unit = tmp_path / "pagecast-gateway.service"
    unit.write_text((EXAMPLES / unit.name).read_text().replace("/usr/bin/pagecast", str(PAGECAST)))
    checked = run("systemd-analyze", "verify", "--man=no", unit, text=True)
    assert (checked.returncode, checked.stderr) == (0, "")
