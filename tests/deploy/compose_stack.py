"""compose.yaml's services as local processes.

Commands, variables, ports and mounts are read from the file, and the image's variables from the Dockerfile.
Only addresses, paths and the scrape interval are changed, so a mistake in the wiring fails here as under Docker.
"""

import re
import shutil

import yaml

from tests.support.processes import ROOT, TUBEFLOW, Process, free_port
from tests.support.rabbit import Rabbit

DEPLOY = ROOT / "deploy"


def load_services(variables=None):
    text = (DEPLOY / "compose.yaml").read_text()
    if variables:
        text = re.sub(r"\$\{(\w+):\?[^}]*\}", lambda match: variables[match[1]], text)
    return yaml.safe_load(text)["services"]


def image_environment():
    dockerfile = (ROOT / "Dockerfile").read_text()
    return dict(re.findall(r"\b(TUBEFLOW_\w+|STATE_DIRECTORY)=(\S+)", dockerfile))


def scraping_every_second(prometheus_config):
    return re.sub(r"scrape_interval: \S+", "scrape_interval: 1s", prometheus_config)


class Stack:
    def __init__(self, variables, folder, exit_stack):
        self.services = load_services(variables)
        self._folder = folder
        self._exit_stack = exit_stack
        self.ports = {
            f"{name}:{published.rpartition(':')[2]}": free_port()
            for name, service in self.services.items()
            for published in service.get("ports", [])
        }

    def start_rabbitmq(self):
        listed = self.path("rabbitmq", "/etc/rabbitmq/enabled_plugins").read_text()
        plugins = listed.strip("[].\n").split(",")
        settings = {
            "mqtt.listeners.tcp.1": f"127.0.0.1:{self.ports['rabbitmq:1883']}",
            "management.tcp.ip": "127.0.0.1",
            "management.tcp.port": self.ports["rabbitmq:15672"],
        }
        node = Rabbit(settings=settings, plugins=plugins, env=self.services["rabbitmq"]["environment"])
        self.ports["rabbitmq:5672"] = node.port
        return self._exit_stack.enter_context(node)

    def start_tubeflow(self, name):
        service = self.services[name]
        arguments = [self.translate(name, argument) for argument in service["command"]]
        return self._start([*TUBEFLOW, *arguments], env=self.environment(name))

    def start_prometheus(self):
        config = self.path("prometheus", "/etc/prometheus/prometheus.yml")
        config.write_text(scraping_every_second(self.translate_addresses(config.read_text())))
        arguments = [self.translate("prometheus", argument) for argument in self.services["prometheus"]["command"]]
        return self._start(["prometheus", *arguments, f"--web.listen-address={self.address('prometheus:9090')}"])

    def environment(self, name):
        variables = image_environment() | self.services[name]["environment"]
        variables = {key: self.translate(name, value) for key, value in variables.items()}
        variables["TUBEFLOW_HTTP__HOST"] = "127.0.0.1"
        variables["TUBEFLOW_HTTP__PORT"] = self.ports[f"agent:{variables['TUBEFLOW_HTTP__PORT']}"]
        return variables

    def address(self, service_and_port):
        return f"127.0.0.1:{self.ports[service_and_port]}"

    def translate(self, name, text):
        with_paths = re.sub(r"(?:^|(?<==))/.*", lambda match: str(self.path(name, match[0])), text)
        return self.translate_addresses(with_paths)

    def translate_addresses(self, text):
        return re.sub(rf"\b(?:{'|'.join(self.services)}):\d+", lambda match: self.address(match[0]), text)

    def path(self, name, path_in_container):
        root = self._folder / name
        if not root.exists():
            self._mount_volumes(name, root)
        return root / path_in_container.lstrip("/")

    def _mount_volumes(self, name, root):
        for volume in self.services[name]["volumes"]:
            source, target, *_ = volume.split(":")
            mounted = root / target.lstrip("/")
            mounted.parent.mkdir(parents=True, exist_ok=True)
            if not source.startswith("."):
                mounted.mkdir()
            elif (DEPLOY / source).is_dir():
                shutil.copytree(DEPLOY / source, mounted)
            else:
                shutil.copy(DEPLOY / source, mounted)

    def _start(self, command, **options):
        process = self._exit_stack.enter_context(Process(command, **options))
        self._exit_stack.callback(lambda: print(process.last_output()))
        return process
