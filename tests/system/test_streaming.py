"""get with pieces: streams to pipes, leaving the air, and wrong packets."""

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
    daemon.put("page", noise(SIZE))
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


class Replay:
    """A signed page of five pieces, as recorded from the air, for a get that has no server."""

    def __init__(self, serve, capture, spawn, directory):
        pagecast("keygen", directory / "key.pem")
        daemon = serve(signing={"key": directory / "key.pem"})
        air = capture(daemon)
        self.page = daemon.put("page", noise(80 * 1400))
        daemon.fetch("page")
        air.wait_for_page("page")
        self.packets = list(air.packets)
        channel = new_channel()
        group, port = channel.split(":")
        self.senders = Sender(channel), Sender(f"{group}:{int(port) + 1}")
        self.start_get = lambda *arguments, **options: spawn(
            PAGECAST, "get", "-s", f"127.0.0.1:{free_port()}", "--channel", channel,
            "--key", directory / "key.pub", *arguments, "page", **options)

    def send(self, wrong=None, skipped=(), sections=True):
        for packet in self.packets:
            symbol = packet.symbol if packet.toi and not packet.on_repair_port else -1
            if symbol not in skipped and (sections or not packet.on_repair_port):
                self.senders[packet.on_repair_port].raw(
                    packet.raw[:-1] + bytes([packet.raw[-1] ^ (symbol == wrong)]))


@pytest.fixture
def replay(serve, capture, spawn, tmp_path):
    return Replay(serve, capture, spawn, tmp_path)


def test_wrong_piece_is_never_written_to_the_pipe(replay):
    client, written = replay.start_get("-o", "-", stdout=subprocess.PIPE), bytearray()
    os.set_blocking(client.popen.stdout.fileno(), False)

    def send_and_read(**options):
        replay.send(**options)
        written.extend(client.popen.stdout.read() or b"")
        return len(written)

    wait_for(lambda: send_and_read(wrong=40) >= 32 * 1400)
    send_and_read(wrong=40)
    assert written == replay.page[:32 * 1400] and client.running
    wait_for(lambda: send_and_read() == len(replay.page))
    assert client.wait() == 0 and written == replay.page


def test_page_whose_sections_never_come_is_checked_whole(replay, out):
    client = replay.start_get("-d", out)
    wait_for(lambda: replay.send(sections=False) or not client.running)
    assert client.wait() == 0 and (out / "page").read_bytes() == replay.page


def test_page_that_fails_as_a_whole_keeps_the_pieces_that_its_sections_then_prove(replay, out):
    client = replay.start_get("-d", out)

    def has_saved_progress():
        return any(b"pagecast-partial" in path.read_bytes() for path in out.glob("*.part"))

    wait_for(lambda: replay.send(wrong=40, sections=False) or has_saved_progress())
    others = set(range(80)) - set(range(32, 48))
    wait_for(lambda: replay.send(skipped=others) or not client.running)
    assert client.wait() == 0 and (out / "page").read_bytes() == replay.page
