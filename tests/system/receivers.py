"""Brings clients into a state by what they have received, however slow the machine is."""

import signal

from flute import Sender
from harness import PAGECAST, free_port, new_channel, wait_for

LABEL_SIZE = 4096


def wait_until_all_is_sent(daemon):
    wait_for(lambda: daemon.status()["waiting_pages"] == 0, "an idle daemon")


def leave_partial_download(daemon, air, out, count, *arguments, number=signal.SIGTERM):
    """Replays the first `count` symbols of "page" to a get, stops it, and returns its file."""
    daemon.toi("page")
    air.wait_for_page("page")
    announced, packets = air.announcements("page")[0], air.data("page")
    sender = Sender(channel := new_channel())
    client = daemon.spawn(PAGECAST, "get", "-s", f"127.0.0.1:{free_port()}", "--channel", channel,
                          "-d", out, *arguments, "page")
    (partial,) = wait_for(lambda: sender.fdt(announced.payload) or list(out.glob("*.part")))

    def recorded():
        with open(partial, "rb") as file:
            file.seek(len(packets) * 1400)
            return int.from_bytes(file.read()[:-LABEL_SIZE], "little")

    while (before := recorded()) != (1 << count) - 1:
        for packet in packets:
            if packet.symbol < count and not before >> packet.symbol & 1:
                sender.raw(packet.raw)
        wait_for(lambda: recorded() != before, "a record of the progress")
    assert client.stop(number) == -number
    return partial
