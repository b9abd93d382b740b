"""A running pagecast gateway."""

from http.client import HTTPConnection

from harness import PAGECAST, PATIENCE, free_port, http


class Gateway:
    def __init__(self, spawn, cache, *arguments, disk=None):
        """With `disk`, a size, the cache is on a file system of its own, which only it sees."""
        self.port, self.cache = free_port(), cache
        mount = ("unshare", "--mount", "sh", "-c",
                 f'mkdir "$0" && mount -t tmpfs -o size={disk} none "$0" && exec "$@"', cache) if disk else ()
        self.process = spawn(*mount, PAGECAST, "gateway", "-l", f"127.0.0.1:{self.port}", "-d", cache,
                             *arguments)
        self.process.wait_for_log("serving")

    def get(self, path, method="GET", **headers):
        return http(self.port, path, method, **headers)

    def pages(self):
        return [path for path in self.cache.iterdir() if len(path.name) == 32]

    def downloads(self):
        return list(self.cache.glob("*.part"))

    def connect(self):
        """A connection that the gateway has accepted. It has read what came on others before."""
        browser = HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        browser.request("GET", "/.hidden")
        browser.getresponse().read()
        return browser
