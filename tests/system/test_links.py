"""Delivery between hosts, over links that lose and break. What that costs is tested in tests/virtual/."""

import json
import signal
import socket
import struct
import time
from pathlib import Path

import pytest

from flute import Sender
from harness import files_in, noise, wait_for
from holding import held
from receivers import wait_until_all_is_sent


@pytest.fixture
def serve_on(serve):
    """A daemon on a host's eth0. Offload is off, so that the filters see single packets."""
    def start(host, /, downlink=(), **settings):
        with host:
            return serve(**{"host": host.address, **settings},
                         downlink={"interface": "eth0", "ttl": 1, "offload": False, **dict(downlink)})
    return start


def capture_on(host, capture, daemon):
    with host:
        return capture(daemon, local=host.address)


def get_on(host, daemon, out, *arguments):
    with host:
        return daemon.start_get("-d", out, "--json", "--timeout", "3min", *arguments)


def report_of(client):
    client.succeed(180)
    return json.loads(client.out)


@pytest.mark.parametrize("percent", [0, 5, 30])
def test_random_loss_both_ways(network, serve_on, out, percent):
    sender, receiver = network.lan(2)
    daemon = serve_on(sender, rate="30Mbit")
    page = daemon.put("page", noise(3_000_000))
    sender.filter(f"udp dport {daemon.address[1]} numgen random mod 100 < {percent} drop")
    receiver.lose(percent)
    report = report_of(get_on(receiver, daemon, out, "page"))
    assert (out / "page").read_bytes() == page
    seen = 100 * report["packets_lost"] / (report["packets_lost"] + report["packets_received"])
    assert seen == pytest.approx(percent, abs=percent / 5 + 2 * bool(percent))


def test_bursts_of_loss_are_spread_over_the_blocks(network, serve_on, out):
    sender, receiver = network.lan(2)
    daemon = serve_on(sender, rate="30Mbit", downlink={"repair": "10%"})
    page = daemon.put("page", noise(4 * 640 * 1400))
    receiver.filter("meta l4proto udp numgen inc mod 800 { 100-159 } drop")
    with receiver:
        daemon.start_listen(out, "--channel", daemon.channels[0], "-i", "eth0")
    with sender:
        daemon.tell("GET /page")
    wait_for((out / "page").exists)
    assert (out / "page").read_bytes() == page


def test_repair_ahead_completes_in_one_pass_without_an_uplink(network, serve_on, capture, out):
    sender, receiver = network.lan(2)
    daemon = serve_on(sender, rate="30Mbit", downlink={"repair": "10%"})
    air = capture_on(sender, capture, daemon)
    page = daemon.put("page", noise(3_000_000))
    # 3% by a hash of the packet's place, so that the test loses the same packets each time.
    receiver.filter("udp length > 1000 jhash @th,192,32 mod 100 seed 7 < 3 drop")
    with receiver:
        listener = daemon.start_listen(out, "--channel", daemon.channels[0], "-i", "eth0")
    with sender:
        daemon.tell("GET /page")
    wait_for((out / "page").exists)
    assert (out / "page").read_bytes() == page
    wait_until_all_is_sent(daemon)
    assert len(air.data("page")) == 2143 and 1.1 < air.air_bytes / len(page) < 1.16
    assert all((p.codepoint != 0) == p.on_repair_port for p in air.packets)
    listener.stop()
    assert "loss 2." in listener.log or "loss 3." in listener.log


def test_long_list_of_holes_is_split(network, serve_on, out):
    sender, receiver = network.lan(2)
    daemon = serve_on(sender, rate="200Mbit")
    page = daemon.put("page", noise(30_000_000))
    receiver.filter("udp length > 1400 numgen inc mod 3 0 drop")
    sender.filter("ip frag-off & 0x3fff != 0 drop", "udp length > 1240 drop")
    report_of(get_on(receiver, daemon, out, "page"))
    assert (out / "page").read_bytes() == page


def test_one_way_uplink(network, serve_on, out):
    sender, receiver = network.lan(2)
    daemon = serve_on(sender)
    page = daemon.put("page", noise(2_500_000))
    receiver.filter(f"udp sport {daemon.address[1]} drop", "udp length > 1400 numgen inc mod 50 7 drop")
    report_of(get_on(receiver, daemon, out, "--channel", daemon.channels[0], "page"))
    assert (out / "page").read_bytes() == page


@pytest.mark.parametrize("end", ["own", "far"])
def test_link_goes_down_and_returns(network, serve_on, capture, out, end):
    switch = network.switch()
    sender, receiver = switch.plug(network.host()), switch.plug(network.host())
    daemon = serve_on(sender)
    air = capture_on(receiver, capture, daemon)
    page = daemon.put("page", noise(3_000_000))
    daemon.put("unwatched", b"asked for once")
    client = get_on(receiver, daemon, out, "page")
    air.wait_for_data("page", 100)
    host, link = (sender, "eth0") if end == "own" else (switch.host, sender.port)
    host.ip(f"link set {link} down")
    daemon.process.wait_for_log("is down")
    with sender:
        daemon.toi("unwatched")
    time.sleep(1.5)
    host.ip(f"link set {link} up")
    report_of(client)
    assert (out / "page").read_bytes() == page
    assert air.wait_for_page("unwatched") == b"asked for once"
    assert daemon.process.log.count("is down") == daemon.process.log.count("is up again") == 1


@pytest.mark.parametrize("stateful, transport", [(False, []), (True, ["--tcp"])])
def test_daemon_killed_mid_page(network, serve_on, capture, out, tmp_path, stateful, transport):
    sender, receiver = network.lan(2)
    daemon = serve_on(sender, **({"state_dir": tmp_path / "state"} if stateful else {}))
    air = capture_on(sender, capture, daemon)
    page = daemon.put("page", noise(2_000_000))
    daemon.put("other", b"other")
    client = get_on(receiver, daemon, out, "page", *transport)
    air.wait_for_data("page", 500)
    daemon.process.stop(signal.SIGKILL)
    with sender:
        assert daemon.start().toi("other") != air.data("page")[0].toi
    report_of(client)
    assert (out / "page").read_bytes() == page


def test_host_with_two_networks_uses_the_right_one(network, serve, spawn, tmp_path):
    here, decoy, server = network.host(), network.host(), network.host()
    first, second = network.switch(), network.switch()
    first.plug(decoy), first.plug(here, "eth0"), first.plug(server, "eth0")
    second.plug(here, "eth1"), second.plug(server, "eth1")
    for host in here, server:
        host.ip("route add default dev eth0")
    with server:
        daemon = serve(host=server.address, downlink={"interface": "eth1", "ttl": 1})
    daemon.put("page", b"x")
    with decoy:
        daemon.start_listen(tmp_path / "decoy", "--channel", daemon.channels[0], "-i", "eth0")
    with here:
        daemon.start_listen(tmp_path / "wrong", "--channel", daemon.channels[0], "-i", "eth0")
        assert daemon.fetch("page") == b"x"
        deaf = daemon.get("-i", "eth0", "--channel", daemon.channels[0], "--timeout", "1s", "-o", "-", "page")
    assert deaf.returncode == 4 and "check the interface" in deaf.stderr
    assert files_in(tmp_path / "decoy") == files_in(tmp_path / "wrong") == []


@pytest.mark.parametrize("group, v6", [("[ff15::74]:7420", True), ("[ff35::8000:74]:7420", True),
                                       ("232.1.2.3:7420", False)])
def test_ipv6_and_source_specific_multicast(network, serve_on, out, group, v6):
    sender, receiver = network.lan(2)
    source = sender.address6 if v6 else sender.address
    specific = "ff15" not in group
    daemon = serve_on(sender, host=f"[{source}]" if v6 else source, channels=[group],
                      downlink={"offload": True, **({"source": source} if specific else {})},
                      rate="100Mbit")
    page = daemon.put("page", noise(1_000_000))
    with receiver:
        assert daemon.fetch("page") == daemon.fetch("page", "--tcp") == page
        other = receiver.address6 if v6 else receiver.address
        assert daemon.get("--source", other, "--timeout", "1s", "-o", "-", "page").returncode == 4


def test_ttl_dscp_and_mtu_are_as_configured(network, serve_on):
    sender, receiver = network.lan(2)
    daemon = serve_on(sender, downlink={"ttl": 9, "dscp": 46, "mtu": 1280})
    name = "/".join(["d" * 170] * 3)
    page = daemon.put(name, noise(50_000))
    receiver.filter("ip daddr 224.0.0.0/4 meta l4proto udp ip ttl != 9 drop",
                    "ip daddr 224.0.0.0/4 meta l4proto udp ip dscp != 46 drop", "ip length > 1280 drop")
    with receiver:
        assert daemon.fetch(name) == page


def send_unheard(daemon, name):
    """Has a page sent that nobody on the daemon's host listens for."""
    served = daemon.status()["served"]
    daemon.put(name, noise(20_000))
    daemon.toi(name)
    wait_for(lambda: daemon.status()["served"] > served)


def count_multicast(host):
    return host.count_arrivals("meta pkttype multicast meta l4proto udp")


@pytest.mark.parametrize("group", ["239.1.2.{}", "224.0.0.1{}", "232.1.2.{}", "[ff15::{}]", "[ff02::74:{}]",
                                   "[ff35::8000:{}]"])
def test_ttl_0_stays_on_the_host(network, serve_on, group):
    sender, neighbour = network.lan(2)
    arrived = count_multicast(neighbour)
    source = sender.address6 if ":" in group else sender.address
    specific = {"source": source} if group.startswith(("232", "[ff35")) else {}
    daemon = serve_on(sender, channels=[group.format(1)], downlink={"ttl": 0, "repair": "20%", **specific})
    with sender:
        send_unheard(daemon, "first")
        assert daemon.fetch("first", "-i", "eth0") == noise(20_000)
        # More groups than one socket may join, and two ports of one group.
        addresses = [group.format(i) for i in range(2, 65)] + [group.format(64) + ":7500"]
        daemon.reload(zones=[{"name": f"z{i}", "address": a} for i, a in enumerate(addresses)])
        for zone in range(64):
            assert daemon.ask(f"GET /first zone=z{zone}").startswith("OK")
        wait_for(lambda: daemon.status()["waiting_requests"] == 0)
        assert arrived() == 0
        daemon.reload(zones=[], downlink={"ttl": 1})
        send_unheard(daemon, "second")
    wait_for(arrived)


def test_ttl_0_holds_for_a_group_that_names_its_interface(network, serve_on):
    sender, neighbour = network.lan(2)
    arrived = count_multicast(neighbour)
    network.switch().plug(sender, "eth1")
    daemon = serve_on(sender, channels=["[ff02::74%eth0]:7420"], downlink={"ttl": 0, "interface": "eth1"})
    with sender:
        send_unheard(daemon, "page")
    assert arrived() == 0


def test_ttl_0_holds_when_the_interface_has_been_away(network, serve_on):
    sender, neighbour = network.lan(2)
    arrived, elsewhere = count_multicast(neighbour), network.host()
    with sender:
        daemon = serve_on(sender, host="127.0.0.1", downlink={"ttl": 0})
        sender.ip(f"link set eth0 netns {elsewhere.path}")
        daemon.process.wait_for_log("is down")
        elsewhere.ip(f"link set eth0 netns {sender.path}")
        sender.ip(f"address add {sender.address}/24 dev eth0", "link set eth0 up")
        send_unheard(daemon, "page")
    assert arrived() == 0


def test_packets_too_large_for_the_interface_are_reported(network, serve_on):
    sender, _ = network.lan(2)
    daemon = serve_on(sender)
    daemon.put("page", noise(5000))
    sender.ip("link set eth0 mtu 1300")
    with sender:
        daemon.tell("GET /page")
        daemon.process.wait_for_log("set downlink.mtu to 1300")
        again = daemon.spawn(*daemon.process.popen.args, "--check")
    assert again.wait() == 2 and "1500 is too large for eth0, whose MTU is 1300" in again.log


def test_client_joins_again_on_silence(network, serve_on, out):
    sender, receiver = network.lan(2)
    daemon = serve_on(sender)
    daemon.put("page", b"x")
    receiver.filter("udp dport != 0 ip daddr 224.0.0.0/4 drop")
    with sender:
        wire = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(0x0800))
    wire.settimeout(30)
    client = get_on(receiver, daemon, out, "page")
    IGMP, LEAVE, JOIN = 2, 3, 4
    changes = []
    while changes[-2:] != [JOIN, JOIN] or len(changes) < 4:
        packet = wire.recv(2000)
        if packet[9] == IGMP and packet[12:16] == socket.inet_aton(receiver.address):
            changes.append(packet[(packet[0] & 15) * 4 + 8])
    assert set(changes) <= {JOIN, LEAVE}
    client.wait_for_log("nothing is heard")
    receiver.filter()
    report_of(client)


def test_small_receive_buffer_is_named(daemon, out):
    page, flooder = daemon.put("page", noise(5000)), Sender(daemon.channels[0])
    group, port = flooder.to
    address = f"{struct.unpack('I', socket.inet_aton(group))[0]:08X}:{port:04X}"

    def drops():
        return [int(line.split()[-1]) for line in Path("/proc/net/udp").read_text().splitlines()
                if address in line]

    def overflow():
        for _ in range(200):
            flooder.raw(bytes(60_000))
        return any(drops())

    with held(daemon.process.pid):
        client = daemon.start_get("-d", out, "--channel", daemon.channels[0], "page")
        wait_for(drops, "the client's socket")
        with held(client.pid):
            wait_for(overflow)
    client.succeed()
    assert "net.core.rmem_max" in client.log and (out / "page").read_bytes() == page
