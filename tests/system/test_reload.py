"""Changing the configuration of a running daemon."""

import signal

import pytest

from harness import new_channel, noise, pagecast, wait_for


def channels(*addresses, rate="10Mbit"):
    return {"channels": [{"address": address, "rate": rate} for address in addresses]}


def test_no_request_is_lost_and_no_page_cut_short(serve, capture):
    daemon = serve(rate="200kbit")
    first, second = daemon.channels[0], new_channel()
    daemon.channels = [first, second]
    air = capture(daemon)
    pages = {f"p{i}": daemon.put(f"p{i}", noise(300_000, i)) for i in range(6)}
    daemon.tell(*(f"GET /{name}" for name in pages))
    wait_for(lambda: air.packets)
    for policy, downlink in [("fcfs", channels(first, second, rate="1Mbit")),
                             ("lwf", {"repair": "20%", **channels(second, rate="2Mbit")}),
                             ("mrf", {"repair": "0%", **channels(second, first, rate="3Mbit")}),
                             ("whittle", channels(first, rate="60Mbit"))]:
        daemon.reload(scheduler={"policy": policy, "discount": 0.99}, downlink=downlink)
        assert daemon.status()["policy"] == policy
    assert {name: air.wait_for_page(name) for name in pages} == pages
    wait_for(lambda: daemon.status()["served"] == 6)
    assert daemon.status()["waiting_requests"] == 0


def test_get_follows_the_channels(serve, capture, out):
    daemon = serve(rate="100kbit")
    air = capture(daemon)
    page = daemon.put("page", noise(700_000))
    client = daemon.start_get("-d", out, "page")
    air.wait_for_data("page", 2)
    daemon.reload(downlink=channels(new_channel(), rate="20Mbit"))
    client.succeed()
    assert (out / "page").read_bytes() == page


def test_new_weight_applies_to_those_who_wait(serve, capture):
    daemon = serve(rate="50kbit", pages=[{"match": "a", "weight": 100}])
    air = capture(daemon)
    for name in "ab":
        daemon.put(name, noise(600_000))
    daemon.tell("GET /a", "GET /b")
    air.wait_for_data("a")
    wait_for(lambda: daemon.status()["waiting_pages"] == 2)
    daemon.reload(pages=[{"match": "b", "weight": 100}])
    daemon.reload(downlink=channels(*daemon.channels, rate="40Mbit"))
    assert air.order_of_completion(["a", "b"]) == ["b", "a"]


def test_keys_change_and_the_toi_stays(daemon, tmp_path):
    daemon.put("page", b"x")
    toi = daemon.toi("page")
    for name in "first", "second":
        pagecast("keygen", tmp_path / f"{name}.pem")
        daemon.reload(signing={"key": tmp_path / f"{name}.pem"})
        assert daemon.fetch("page", "--key", tmp_path / f"{name}.pub") == b"x"
    assert daemon.toi("page") == toi


def test_limits_and_root_change_on_sighup(daemon, tmp_path):
    daemon.put("page", b"old root")
    daemon.fetch("page")
    (tmp_path / "page").write_bytes(b"new root")
    daemon.configure(content={"root": tmp_path}, uplink={"allow": ["127.0.0.1"]})
    daemon.process.kill(signal.SIGHUP)
    daemon.process.wait_for_log("reloaded")
    assert daemon.fetch("page") == b"new root"
    assert daemon.tcp("127.0.0.2").recv(1) == b""


@pytest.mark.parametrize("fault, reason", [
    ({"downlink": {"ttl": 999}}, "pagecast.conf:3: downlink.ttl"),
    ({"signing": {"key": "absent.pem"}}, "absent.pem: No such file"),
    ({"downlink": {"source": "192.0.2.1"}}, "cannot send from 192.0.2.1"),
])
def test_bad_file_changes_nothing(daemon, fault, reason):
    daemon.configure(scheduler={"policy": "fcfs"}, **fault)
    result = daemon.command("reload")
    assert result.returncode == 2 and reason in result.stderr
    assert daemon.status()["policy"] == "whittle"
    assert daemon.metrics()['reloads_total{result="failed"}'] == 1
    assert daemon.put("page", b"x") == daemon.fetch("page")


def test_settings_that_need_a_restart_are_named_and_kept(daemon, tmp_path):
    for _ in range(2):
        said = daemon.reload(state_dir=tmp_path / "state", uplink={"tcp": []},
                             downlink={"slot": "1s", "tsi": 9}, scheduler={"policy": "lwf"})
        assert "need a restart: state_dir, uplink.tcp, downlink.tsi, downlink.slot" in said
    assert daemon.status()["policy"] == "lwf" and "tsi=1 " in daemon.ask("INFO")


def test_max_pages_can_be_raised(serve):
    daemon = serve(rate="1Gbit", content={"max_pages": 2})
    names = [f"p{i}" for i in range(1500)]
    for name in names:
        daemon.put(name, b"x")
    daemon.reload(content={"max_pages": len(names)})
    assert [daemon.toi(name) for name in names] == [daemon.toi(name) for name in names]
    assert daemon.metrics()["known_pages"] == len(names)


def test_idle_page_makes_way_after_many_unknown_names(serve):
    daemon = serve(rate="1Gbit", content={"max_pages": 1})
    with daemon.tcp() as uplink, uplink.makefile() as answers:
        uplink.sendall("".join(f"GET /absent{i} id={i}\n" for i in range(2000)).encode())
        assert all(answers.readline() for _ in range(2000))
    for served, name in enumerate("abcdefgh", 1):
        daemon.put(name, b"x")
        assert daemon.toi(name)
        wait_for(lambda: daemon.status()["served"] == served)
