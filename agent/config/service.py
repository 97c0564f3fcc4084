"""The part of the config that connects the agent to its surroundings. None of it changes an order."""

import os
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from agent.line.model.rules import Section

ExchangeName = Annotated[str, Field(min_length=1, max_length=255)]


class BrokerSettings(Section):
    """How to reach RabbitMQ, and what to expect there."""

    url: SecretStr | tuple[SecretStr, ...] = SecretStr("amqp://guest:guest@127.0.0.1:5672/%2F")
    """An amqp:// or amqps:// address, or a list with one for each node of a cluster."""
    password: SecretStr | None = None
    """Replaces the password in `url`. Best set as TUBEFLOW_BROKER__PASSWORD."""
    password_file: Path | None = None
    """A file that holds the password. It is read again at each connection."""
    ca_file: Path | None = None
    """Certificates to trust for amqps, instead of the system's."""
    cert_file: Path | None = None
    """A client certificate. With no user in `url`, the broker takes the user from it."""
    key_file: Path | None = None
    """The client certificate's key, unless `cert_file` holds it."""
    events_exchange: ExchangeName = "plant.events"
    dispatch_exchange: ExchangeName = "plant.dispatch"
    topology: Literal["declare", "passive"] = "declare"
    """`passive` only checks that the exchanges and queues exist, for a user who may not configure them."""
    machine_queues: bool = True
    """Keep a queue of orders for each machine. Turn it off where gateways bring their own."""
    heartbeat_s: int = Field(default=5, ge=1, le=600)
    """The broker drops a connection that is silent for two to three times this long."""

    @property
    def nodes(self) -> tuple[SecretStr, ...]:
        """Every address in `url`."""
        return self.url if isinstance(self.url, tuple) else (self.url,)

    @field_validator("url")
    @classmethod
    def _check_urls(cls, url: SecretStr | tuple[SecretStr, ...]) -> SecretStr | tuple[SecretStr, ...]:
        nodes = url if isinstance(url, tuple) else (url,)
        if not nodes:
            raise ValueError("give at least one address")
        for node in nodes:
            _check_url(node.get_secret_value())
        return url

    @model_validator(mode="after")
    def _check_credentials(self) -> Self:
        if self.password is not None and self.password_file is not None:
            raise ValueError("give password or password_file, not both")
        if self.key_file is not None and self.cert_file is None:
            raise ValueError("key_file needs cert_file")
        plain = any(urlsplit(node.get_secret_value()).scheme == "amqp" for node in self.nodes)
        if plain and (self.ca_file or self.cert_file):
            raise ValueError("ca_file and cert_file are for TLS, so url must start with amqps://")
        return self


def _check_url(url: str) -> None:
    """No message here quotes the address, which may hold a password."""
    escape_hint = "write / ? # @ [ ] in a password as %2F %3F %23 %40 %5B %5D"
    try:
        parts = urlsplit(url)
        _ = parts.port
    except ValueError:
        raise ValueError(f"the host or port is not valid ({escape_hint})") from None
    if parts.scheme not in ("amqp", "amqps"):
        raise ValueError("an address starts with amqp:// or amqps://")
    if not parts.hostname:
        raise ValueError("the address names no host")
    if parts.query or parts.fragment or "@" in parts.path:
        raise ValueError(f"an address ends with its virtual host, and takes no options ({escape_hint})")


class JournalSettings(Section):
    """Where the agent keeps its state, and how much history."""

    path: Path | None = None
    """Default: `<line>.db` in systemd's STATE_DIRECTORY, or else in ~/.local/state/tubeflow."""
    retention_s: float = Field(default=7 * 86_400, gt=0)
    """How much history `export` can reach."""
    max_history_mb: float = Field(default=2000, gt=0)
    """Older history is dropped early to stay within this size."""

    def path_for(self, line_id: str) -> Path:
        """The journal file of a line."""
        if self.path is not None:
            return self.path.expanduser()
        if directories := os.environ.get("STATE_DIRECTORY"):
            return Path(directories.split(":")[0]) / f"{line_id}.db"
        state_home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
        return Path(state_home) / "tubeflow" / f"{line_id}.db"


class HttpSettings(Section):
    """Where the status page, metrics and health checks are served."""

    host: str = "127.0.0.1"
    port: int = Field(default=9464, ge=0, le=65_535)
    """0 takes any free port, and logs it."""


class LoggingSettings(Section):
    """What goes to standard error."""

    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["auto", "json", "console"] = "auto"
    """`auto` is readable on a terminal, and JSON anywhere else."""

    @field_validator("level", "format", mode="before")
    @classmethod
    def _fold_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value
