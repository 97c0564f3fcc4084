import pytest

from tests.support.proxy import Proxy


@pytest.fixture
def proxy(rig, rabbit):
    """Stands between the rig's agent and the broker. The gateways go direct."""
    with Proxy(rabbit.port) as proxy:
        rig.configure(broker={"url": f"amqp://guest:guest@127.0.0.1:{proxy.port}/%2F", "heartbeat_s": 2})
        yield proxy
