"""A private Prometheus on the shipped config and alert rules."""

import json
import time
from contextlib import contextmanager
from urllib.parse import urlencode

import yaml

from tests.support.processes import ROOT, Process, free_port, http_get

SHIPPED = ROOT / "deploy" / "prometheus"


class Prometheus:
    def __init__(self, process, url):
        self.process = process
        self.url = url

    def get(self, route, **parameters):
        """The `data` of an API call."""
        status, text = http_get(f"{self.url}/api/v1/{route}?{urlencode(parameters)}")
        assert status == 200, f"{route} {parameters}: {status} {text}"
        return json.loads(text)["data"]

    def query(self, expression):
        return self.get("query", query=expression)["result"]

    def query_range(self, expression, last_s=60):
        now = time.time()
        return self.get("query_range", query=expression, start=now - last_s, end=now, step=1)["result"]

    def wait_for(self, expression):
        """The query's first result that isn't empty."""
        return self.process.wait_until(lambda: self.query(expression), f"data for {expression}")


@contextmanager
def running_prometheus(folder, targets):
    """Scrape `targets` (each "host:port") every second, keeping all files in `folder`."""
    config = yaml.safe_load((SHIPPED / "prometheus.yml").read_text())
    config["global"] |= {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(SHIPPED / name) for name in config["rule_files"]]
    config["scrape_configs"][0]["static_configs"] = [{"targets": list(targets)}]
    config_path = folder / "prometheus.yml"
    config_path.write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{free_port()}"
    flags = {"config.file": config_path, "storage.tsdb.path": folder / "tsdb", "web.listen-address": address}
    with Process(["prometheus", *(f"--{name}={value}" for name, value in flags.items())]) as process:
        process.wait_until(lambda: http_get(f"http://{address}/-/ready")[0] == 200, "Prometheus to be ready")
        yield Prometheus(process, f"http://{address}")
