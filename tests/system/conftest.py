import itertools
import signal

import pytest

from flute import Capture
from harness import Daemon, Process
from network import Network

# A suite that runs in the background or under nohup must not pass its ignored signals on to the
# programs. A handler that does nothing shields it just as well, and is not inherited.
for inherited in signal.SIGINT, signal.SIGQUIT, signal.SIGHUP:
    if signal.getsignal(inherited) == signal.SIG_IGN:
        signal.signal(inherited, lambda *_: None)


@pytest.fixture
def spawn(tmp_path):
    """Starts a program that ends with the test."""
    started = []

    def start(*command, **options):
        started.append(Process(tmp_path / f"process-{len(started)}", command, **options))
        return started[-1]

    yield start
    for process in reversed(started):
        process.kill(signal.SIGKILL)
        process.wait()


@pytest.fixture
def new_daemon(tmp_path, spawn):
    """Makes a daemon without starting it. Whichever runs at the end must stop cleanly."""
    numbers, made = itertools.count(), []

    def make(**settings):
        made.append(Daemon(tmp_path / f"daemon-{next(numbers)}", spawn, **settings))
        return made[-1]

    yield make
    for daemon in made:
        process = getattr(daemon, "process", None)
        if process and process.popen.returncode is None:
            assert process.stop() == 0, process.log


@pytest.fixture
def serve(new_daemon):
    return lambda **settings: new_daemon(**settings).start()


@pytest.fixture
def daemon(serve):
    return serve()


@pytest.fixture
def capture():
    captures = []

    def start(daemon, **options):
        captures.append(Capture(daemon.channels, **options))
        return captures[-1]

    yield start
    for each in captures:
        each.close()


@pytest.fixture
def out(tmp_path):
    """An empty directory for a client."""
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


@pytest.fixture
def network():
    """Hosts of the test's own, which nothing outside can reach."""
    try:
        made = Network()
    except PermissionError:
        pytest.skip("making network namespaces needs root")
    yield made
    made.close()
