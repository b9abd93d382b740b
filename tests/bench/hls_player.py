"""A model of a live HLS player, by RFC 8216, 6.3.3 and 6.3.4. It compares segments instead of decoding them."""

import contextlib
import re
import time
from http.client import HTTPConnection


class Player:
    """It starts three segments from the end, and plays as soon as it has the first of them."""

    def __init__(self, port, root):
        self.connection, self.root = HTTPConnection("127.0.0.1", port), root
        self.first = self.next = None  # sequence numbers
        self.buffered_until = None
        self.stalls = 0

    def get(self, name):
        self.connection.request("GET", f"/{name}")
        self.connection.sock.settimeout(max(self.end - time.monotonic(), 0.001))
        response, body = self.connection.getresponse(), b""
        assert response.status == 200, f"{name}: status {response.status}"
        while more := response.read1(2**20):
            body += more
            if time.monotonic() > self.end:
                raise TimeoutError
        response.close()
        return body

    def reload(self):
        """The playlist's segments by sequence number, and its target duration."""
        text = self.get("live.m3u8").decode()
        sequence, target = (int(re.search(rf"#EXT-X-{tag}:(\d+)", text)[1])
                            for tag in ("MEDIA-SEQUENCE", "TARGETDURATION"))
        return dict(enumerate(re.findall(r"#EXTINF:([\d.]+),.*\n(.+)", text), sequence)), target

    def take(self, duration, name):
        assert self.get(name) == (self.root / name).read_bytes(), f"{name} differs"
        now = time.monotonic()
        self.stalls += now > (self.buffered_until or now)
        self.buffered_until = max(self.buffered_until or now, now) + float(duration)
        self.next += 1

    def play(self, seconds):
        """A stall is a buffer that ran empty, or a jump over segments that have left the playlist."""
        self.end, segments, reload_at = time.monotonic() + seconds, {}, 0
        with contextlib.suppress(TimeoutError), contextlib.closing(self.connection):
            while (now := time.monotonic()) < self.end:
                if self.next in segments:
                    self.take(*segments[self.next])
                elif now < reload_at:
                    time.sleep(min(reload_at, self.end) - now)
                else:
                    earlier, (segments, target) = segments, self.reload()
                    reload_at = now + (target / 2 if segments == earlier else target)
                    if self.next is None:
                        self.first = self.next = max(segments) - 2
                    elif self.next < min(segments):
                        self.next, self.stalls = max(segments) - 2, self.stalls + 1
        assert self.buffered_until, "a player got no segment"
        self.stalls += self.buffered_until < self.end
        return self
