"""Chromium, driven through its debugging pipe."""

import base64
import itertools
import json
import os
import select
import subprocess
from urllib.parse import unquote, urlsplit

from harness import PATIENCE

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
         "--disable-component-update", "--disable-sync", "--no-proxy-server", "--remote-debugging-pipe",
         "--no-sandbox"]  # the benchmark runs as root


class Browser:
    """Whatever it loads must equal the file of that name in `root`."""

    def __init__(self, stage, host, root):
        self.root, self.numbers, self.unread, self.events = root, itertools.count(1), b"", []
        self.context = self.session = None
        profile = stage.directory / f"browser-{next(stage.numbers)}"
        self.process = stage.on(host, "sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >&2', "sh", "chromium", *FLAGS,
                                f"--user-data-dir={profile}", "about:blank",
                                stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        self.new_user()  # waits for its start, which would slow the work of another

    def close(self):
        self.process.stop()

    def receive(self):
        pipe = self.process.popen.stdout
        while b"\0" not in self.unread:
            assert select.select([pipe], [], [], PATIENCE)[0], f"Chromium got nothing for {PATIENCE} s"
            assert (more := os.read(pipe.fileno(), 2**20)), f"Chromium ended: {self.process.log}"
            self.unread += more
        message, self.unread = self.unread.split(b"\0", 1)
        message = json.loads(message)
        if "method" in message:
            self.events.append(message)
        return message

    def call(self, method, **params):
        request = {"id": next(self.numbers), "method": method, "params": params}
        if not method.startswith("Target."):
            request["sessionId"] = self.session
        self.process.popen.stdin.write(json.dumps(request).encode() + b"\0")
        while (reply := self.receive()).get("id") != request["id"]:
            pass
        assert "result" in reply, f"{method}: {reply}"
        return reply["result"]

    def seen(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    def evaluate(self, expression):
        return self.call("Runtime.evaluate", expression=expression, awaitPromise=True)["result"].get("value")

    def new_user(self):
        """Opens a window that has no cache and no connections."""
        if self.context:
            self.call("Target.disposeBrowserContext", browserContextId=self.context)
        self.context = self.call("Target.createBrowserContext")["browserContextId"]
        target = self.call("Target.createTarget", url="about:blank", browserContextId=self.context)
        self.session = self.call("Target.attachToTarget", flatten=True, **target)["sessionId"]
        self.call("Page.enable")
        self.call("Network.enable")
        self.evaluate("new Promise(done => setTimeout(done, 300))")  # the window's own start is not the page's

    def load(self, url):
        """Seconds until the page's load event, and how many files it took."""
        self.events.clear()
        result = self.call("Page.navigate", url=url)
        assert "errorText" not in result, f"{url}: {result['errorText']}"
        while not self.seen("Page.loadEventFired"):
            self.receive()
        milliseconds = self.evaluate("performance.getEntriesByType('navigation')[0].loadEventStart")
        return milliseconds / 1000, self.check_files(result["loaderId"])

    def check_files(self, loader):
        def ids(method):
            return {event["requestId"] for event in self.seen(f"Network.{method}")}

        urls = {event["requestId"]: event["request"]["url"] for event in self.seen("Network.requestWillBeSent")
                if event["loaderId"] == loader and event["request"]["url"].startswith("http:")}
        while urls.keys() - ids("loadingFinished") - ids("loadingFailed"):
            self.receive()
        responses = {event["requestId"]: event for event in self.seen("Network.responseReceived")}
        for request, url in urls.items():
            status = responses[request]["response"]["status"] if request in responses else "no response"
            assert status in (200, 304) and request not in ids("loadingFailed"), f"{url} did not load: {status}"
            if responses[request]["type"] != "Other":  # Chromium keeps no body of an icon
                reply = self.call("Network.getResponseBody", requestId=request)
                body = base64.b64decode(reply["body"]) if reply["base64Encoded"] else reply["body"].encode()
                assert body == (self.root / unquote(urlsplit(url).path[1:])).read_bytes(), f"{url} differs"
        return len(set(urls.values()))
