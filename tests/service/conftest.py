import pytest

from agent.scheduling import warm_up
from tests.service.proxy import Proxy
from tests.service.rig import Rig


@pytest.fixture(scope="session")
def kernels():
    """Fill the cache once, so that no agent under test spends its time compiling."""
    warm_up()


@pytest.fixture
def make_rig(kernels, tmp_path, line_id):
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


@pytest.fixture
def proxy(rig, rabbit):
    """Stands between the rig's agent and the broker. The gateways go direct."""
    with Proxy(rabbit.port) as proxy:
        rig.configure(broker={"url": f"amqp://guest:guest@127.0.0.1:{proxy.port}/%2F", "heartbeat_s": 2})
        yield proxy
