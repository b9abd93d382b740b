"""get with pieces: streams to pipes, leaving the air, and the room that a page needs."""

import os
import signal
import subprocess

import pytest

from flute import Sender
from harness import PAGECAST, files_in, free_port, new_channel, noise, pagecast, wait_for

SIZE = 3_000_000


def text(size):
    return noise(size // 2).hex().encode()


def start_stream(daemon, *arguments):
    read_end, write_end = os.pipe()
    client = daemon.start_get(*arguments, "-o", "-", "page", stdout=write_end)
    os.close(write_end)
    return client, open(read_end, "rb")


def is_idle(daemon):
    return daemon.status()["waiting_pages"] == 0


@pytest.mark.parametrize("compress", [False, True])
def test_pipe_gets_the_start_before_the_end_is_sent(serve, tmp_path, compress):
    pagecast("keygen", tmp_path / "key.pem")
    daemon = serve(rate="1Mbit", signing={"key": tmp_path / "key.pem"},
                   pages=[{"match": "*", "compress": compress}])
    page = daemon.put("page", text(SIZE))
    client, pipe = start_stream(daemon, "--key", tmp_path / "key.pub")
    with pipe:
        assert pipe.read(10_000) == page[:10_000]
        daemon.speed_up("200Mbit", once_waiting=1)
        assert pipe.read() == page[10_000:]
    assert client.wait() == 0


def test_stream_whose_rest_never_comes_exits_non_zero(serve):
    daemon = serve(rate="1Mbit")
    page = daemon.put("page", noise(SIZE))
    client, pipe = start_stream(daemon)
    with pipe:
        start = pipe.read(10_000)
        daemon.put("page", noise(SIZE, 1))
        daemon.toi("page")
        start += pipe.read()
    assert client.wait() == 1 and "changed" in client.log
    assert len(start) < SIZE and page.startswith(start)


def test_closed_pipe_takes_the_page_off_the_air(serve):
    daemon = serve(rate="1Mbit")
    daemon.put("page", noise(20 * SIZE))
    client, pipe = start_stream(daemon)
    with pipe:
        pipe.read(1)
    assert client.wait() == 1 and "Broken pipe" in client.log
    wait_for(lambda: is_idle(daemon), patience=5)


@pytest.mark.parametrize("transport", [[], ["--tcp"]])
def test_signal_takes_the_page_off_the_air_and_the_next_get_resumes(serve, capture, out, transport):
    daemon = serve(rate="1Mbit")
    page = daemon.put("page", noise(SIZE))
    air = capture(daemon)
    client = daemon.start_get(*transport, "-d", out, "page")
    air.wait_for_data("page", 30)
    assert client.stop(signal.SIGINT) == -signal.SIGINT
    wait_for(lambda: is_idle(daemon), patience=5)
    assert [name[-5:] for name in files_in(out)] == [".part"]
    daemon.speed_up("200Mbit", once_waiting=0)
    assert daemon.get("-d", out, "page").returncode == 0 and (out / "page").read_bytes() == page


def test_wrong_piece_is_never_written_to_the_pipe(serve, capture, spawn, tmp_path):
    pagecast("keygen", tmp_path / "key.pem")
    daemon = serve(signing={"key": tmp_path / "key.pem"})
    air = capture(daemon)
    page = daemon.put("page", noise(80 * 1400))
    daemon.fetch("page")
    air.wait_for_page("page")
    toi = daemon.toi("page")
    data = Sender(channel := new_channel())
    group, port = channel.split(":")
    repair = Sender(f"{group}:{int(port) + 1}")
    client = spawn(PAGECAST, "get", "-s", f"127.0.0.1:{free_port()}", "--channel", channel,
                   "--key", tmp_path / "key.pub", "-o", "-", "page", stdout=subprocess.PIPE)
    os.set_blocking(client.popen.stdout.fileno(), False)
    recorded, written = [p for p in air.packets if p.toi in (0, toi)], bytearray()

    def replay_until(size, wrong_symbol):
        for packet in recorded:
            is_wrong = packet.toi and not packet.on_repair_port and packet.symbol == wrong_symbol
            (repair if packet.on_repair_port else data).raw(
                packet.raw[:-1] + bytes([packet.raw[-1] ^ 1]) if is_wrong else packet.raw)
        written.extend(client.popen.stdout.read() or b"")
        return len(written) >= size

    wait_for(lambda: replay_until(32 * 1400, 40))
    replay_until(0, 40)
    assert written == page[:32 * 1400] and client.running
    wait_for(lambda: replay_until(len(page), None))
    assert client.wait() == 0 and written == page
