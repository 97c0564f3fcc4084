import os
import secrets
import signal
from contextlib import ExitStack

import pytest

from agent.scheduling import warm_up
from tests.support.processes import TUBEFLOW, Process
from tests.support.rabbit import Rabbit, cluster

SERVER_FIXTURES = {"rabbit", "rabbit_cluster", "make_rig", "prometheus", "browser", "stack"}


def pytest_configure():
    # A terminated run then tears its fixtures down, and leaves no broker behind.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for name in [name for name in os.environ if name.startswith("TUBEFLOW_")]:
        del os.environ[name]


def pytest_make_parametrize_id(val, argname):
    """Parallel workers must agree on every test's id, and bytes such as gzip's hold the time."""
    return argname if isinstance(val, bytes) else None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark each test that uses a server's fixture, directly or through another fixture, before `-m` selects."""
    for item in items:
        if SERVER_FIXTURES.intersection(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.server)


@pytest.fixture(scope="session")
def rabbit():
    """The broker that tests share, with MQTT and TLS listeners. Leave it running and free of alarms."""
    # Quorum queues keep their write-ahead log in memory too, up to 512 MB by default.
    with Rabbit(mqtt=True, tls=True, settings={"raft.wal_max_size_bytes": 64_000_000}) as node:
        yield node


@pytest.fixture
def rabbit_cluster():
    with cluster() as nodes:
        yield nodes


@pytest.fixture
def line_id():
    """A line of the test's own, which keeps its queues apart on the shared broker."""
    return f"line-{secrets.token_hex(4)}"


@pytest.fixture
def spawn():
    """Start background processes that end with the test. A failed test shows what they wrote."""
    with ExitStack() as stack:

        def start(command, **options):
            process = stack.enter_context(Process(command, **options))
            stack.callback(lambda: print(process.last_output()))
            return process

        yield start


@pytest.fixture
def spawn_tubeflow(spawn):
    return lambda *arguments, **options: spawn([*TUBEFLOW, *arguments], **options)


@pytest.fixture(scope="session")
def kernels():
    """Fill the cache once, so that no agent under test spends its time compiling."""
    warm_up()
    warm_up(mill=True)


@pytest.fixture
def make_rig(kernels, tmp_path, line_id):
    """Lines whose agents are real processes."""
    # Imported here, so that a run without them doesn't load the worker and its libraries.
    from tests.support.rig import Rig

    rigs = []

    def make(url, line=line_id):
        rigs.append(Rig(url, line, tmp_path / f"rig{len(rigs)}", forking=True))
        return rigs[-1]

    yield make
    for rig in rigs:
        for process in rig.processes:
            print(process.last_output())
        rig.__exit__()


@pytest.fixture
def rig(make_rig, rabbit):
    return make_rig(rabbit.url)
