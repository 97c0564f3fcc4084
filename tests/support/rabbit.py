"""Private RabbitMQ nodes on free loopback ports. They share nothing with a broker installed on the machine."""

import secrets
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import trustme

from tests.support.processes import Process, free_port, is_listening

# The commands on PATH are wrappers that switch to the system's broker account.
RABBITMQ_BIN = Path("/usr/lib/rabbitmq/bin")
BOOT_TIMEOUT_S = 240
ERLANG_FLAGS = "-start_epmd false -kernel inet_dist_use_interface {127,0,0,1} +S 2:2 +sbwt none"


class Network:
    """What the nodes of one cluster share: a port mapper, a cookie and a folder."""

    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="tubeflow-rabbit-"))
        cookie = self.folder / ".erlang.cookie"
        cookie.write_text(secrets.token_hex(16))
        cookie.chmod(0o400)
        self.epmd_port = free_port()
        self._epmd = Process(["epmd", "-address", "127.0.0.1", "-port", self.epmd_port])
        self._epmd.wait_until(lambda: is_listening(self.epmd_port), "epmd")

    def close(self):
        self._epmd.close()
        shutil.rmtree(self.folder)


class Certificates:
    """PEM files from a new authority. The server's is valid for `localhost` only, not for 127.0.0.1."""

    def __init__(self, folder):
        authority = trustme.CA()
        self.ca_file = folder / "ca.pem"
        authority.cert_pem.write_to_path(self.ca_file)
        self.server_cert_file, self.server_key_file = self._issue(authority, "localhost", folder / "server")
        self.client_cert_file, self.client_key_file = self._issue(authority, "tubeflow", folder / "client")

    @staticmethod
    def _issue(authority, name, stem):
        issued = authority.issue_cert(name, common_name=name)
        cert_file, key_file = stem.with_suffix(".pem"), stem.with_suffix(".key")
        issued.cert_chain_pems[0].write_to_path(cert_file)
        issued.private_key_pem.write_to_path(key_file)
        return cert_file, key_file


class Rabbit:
    """One node. `with Rabbit() as node:` starts it, and afterwards ends it and removes its files.

    `mqtt` opens `mqtt_port`. `tls` opens `tls_port`, which demands a client certificate (see `certificates`).
    The certificate can also be the login.
    `settings` are further lines of rabbitmq.conf, `plugins` further plugins, and `env` further variables.
    """

    def __init__(self, *, mqtt=False, tls=False, settings=None, plugins=(), env=None, network=None):
        self._owns_network = network is None
        self._network = network or Network()
        self._extra_env = env or {}
        self._process = None
        self._dist_port = free_port()
        self.port = free_port()
        self.mqtt_port = free_port() if mqtt else None
        self.tls_port = free_port() if tls else None
        self.name = f"rabbit{self.port}@localhost"
        self.folder = self._network.folder / str(self.port)
        self.folder.mkdir()
        self.certificates = Certificates(self.folder) if tls else None
        plugins = [*plugins, *["rabbitmq_mqtt"] * mqtt, *["rabbitmq_auth_mechanism_ssl"] * tls]
        self._write_config(settings or {}, plugins)

    @property
    def url(self):
        return self.url_for()

    @property
    def tls_url(self):
        return f"amqps://guest:guest@localhost:{self.tls_port}/%2F"

    @property
    def pid(self):
        """The Erlang VM's process."""
        return self._process.pid

    @property
    def running(self):
        return self._process is not None and self._process.running

    def url_for(self, user="guest", password="guest", vhost="%2F"):
        return f"amqp://{user}:{password}@127.0.0.1:{self.port}/{vhost}"

    def start(self, wait=True):
        """Start the node with its ports and data as they were. Does nothing to a running node."""
        if not self.running:
            self._discard_process()
            self._process = Process([RABBITMQ_BIN / "rabbitmq-server", "-noinput", "+Bi"], env=self._environment())
        if wait:
            self._process.wait_until(self.has_started, "RabbitMQ to start", BOOT_TIMEOUT_S)

    def has_started(self):
        return "Server startup complete" in self._process.stdout

    def stop(self):
        self._process.stop()

    def kill(self):
        self._process.kill()

    def restart(self):
        self.stop()
        self.start()

    def ctl(self, *arguments, tool="rabbitmqctl"):
        """Run rabbitmqctl (or `tool`) on this node and return its output. Each call costs about a second."""
        command = [*self.tool_command(tool), *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=BOOT_TIMEOUT_S)
        if done.returncode:
            raise ChildProcessError(f"{tool} {arguments}: {done.stdout}{done.stderr}")
        return done.stdout

    @contextmanager
    def setting(self, name, value):
        """Change one of the settings that the broker reads at each new connection, for a while."""
        swap = f"{{ok, Was}} = application:get_env(rabbit, {name}), application:set_env(rabbit, {name}, {value}), Was."
        before = self.ctl("eval", swap)
        try:
            yield
        finally:
            self.ctl("eval", f"application:set_env(rabbit, {name}, {before.strip()}).")

    @contextmanager
    def frozen(self, queue):
        """A quorum queue that answers nothing, as one does that has lost its quorum."""
        self.ctl("eval", f"sys:suspend('%2F_{queue}').")
        try:
            yield
        finally:
            self.ctl("eval", f"sys:resume('%2F_{queue}').")

    def tool_command(self, tool):
        """The command line that aims one of RabbitMQ's tools at this node."""
        variables = [f"{name}={value}" for name, value in self._environment().items()]
        return ["env", *variables, str(RABBITMQ_BIN / tool), "--node", self.name, "--quiet"]

    def new_vhost(self):
        """Return the URL of an empty virtual host."""
        vhost = f"test-{secrets.token_hex(4)}"
        self.ctl("add_vhost", vhost)
        self.ctl("set_permissions", "--vhost", vhost, "guest", ".*", ".*", ".*")
        return self.url_for(vhost=vhost)

    def close(self):
        self._discard_process()
        if self._owns_network:
            self._network.close()

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_):
        self.close()

    def _discard_process(self):
        if self._process is not None:
            self._process.close()

    def _write_config(self, extra_settings, plugins):
        settings = {
            "listeners.tcp.1": f"127.0.0.1:{self.port}",
            "log.console": "true",
            "log.file": "false",
            # The default is 128 MiB on RabbitMQ 3 and 16 MiB on 4.
            "max_message_size": 128 * 2**20,
        }
        if self.mqtt_port:
            settings["mqtt.listeners.tcp.1"] = f"127.0.0.1:{self.mqtt_port}"
        if self.tls_port:
            settings |= {
                "listeners.ssl.1": f"127.0.0.1:{self.tls_port}",
                "ssl_options.cacertfile": self.certificates.ca_file,
                "ssl_options.certfile": self.certificates.server_cert_file,
                "ssl_options.keyfile": self.certificates.server_key_file,
                "ssl_options.verify": "verify_peer",
                "ssl_options.fail_if_no_peer_cert": "true",
                "auth_mechanisms.1": "PLAIN",
                "auth_mechanisms.2": "EXTERNAL",
                "ssl_cert_login_from": "common_name",
            }
        lines = [f"{key} = {value}\n" for key, value in (settings | extra_settings).items()]
        (self.folder / "rabbitmq.conf").write_text("".join(lines))
        (self.folder / "enabled_plugins").write_text(f"[{','.join(plugins)}].\n")
        (self.folder / "rabbitmq-env.conf").touch()

    def _environment(self):
        return {
            "HOME": self._network.folder,
            "LC_ALL": "C.UTF-8",
            "ERL_CRASH_DUMP_SECONDS": 0,
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "ERL_EPMD_PORT": self._network.epmd_port,
            "ERL_FLAGS": ERLANG_FLAGS,
            # Makes the start script exec the VM, so that signals reach the broker and not a shell.
            "RABBITMQ_ALLOW_INPUT": "true",
            "RABBITMQ_ADVANCED_CONFIG_FILE": self.folder / "advanced.config",
            "RABBITMQ_CONF_ENV_FILE": self.folder / "rabbitmq-env.conf",
            "RABBITMQ_CONFIG_FILE": self.folder / "rabbitmq.conf",
            "RABBITMQ_CONFIG_FILES": self.folder / "conf.d",
            "RABBITMQ_DIST_PORT": self._dist_port,
            "RABBITMQ_ENABLED_PLUGINS_FILE": self.folder / "enabled_plugins",
            "RABBITMQ_LOG_BASE": self.folder / "log",
            "RABBITMQ_MNESIA_BASE": self.folder / "data",
            "RABBITMQ_NODENAME": self.name,
            "RABBITMQ_PID_FILE": self.folder / "pid",
            "RABBITMQ_PLUGINS_DIR": (RABBITMQ_BIN / "rabbitmq-server").resolve().parents[1] / "plugins",
            # Several nodes share the cores, so none pins its schedulers.
            "RABBITMQ_SCHEDULER_BIND_TYPE": "u",
            **self._extra_env,
        }


@contextmanager
def cluster(size=3):
    """Yield a list of running nodes that form one cluster."""
    with ExitStack() as stack:
        network = Network()
        stack.callback(network.close)
        first = stack.enter_context(Rabbit(network=network))
        joining = {
            "cluster_formation.peer_discovery_backend": "classic_config",
            "cluster_formation.classic_config.nodes.1": first.name,
        }
        others = [Rabbit(network=network, settings=joining) for _ in range(size - 1)]
        for node in others:
            stack.callback(node.close)
            node.start(wait=False)
        for node in others:
            node.start()
        yield [first, *others]
