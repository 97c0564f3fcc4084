"""A `[[sources]]` table of the config: a gateway, its message format, and which of its tags mean what."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import jmespath
from jmespath.exceptions import JMESPathError
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from agent.files.values import as_keyword, as_text, printable, shown
from agent.files.wording import suggestion
from agent.ingest.patterns import binding_keys, check_pattern, key_matches
from agent.ingest.tags.roles import Tags
from agent.ingest.tags.states import States, Vocabulary
from agent.line.model.events import Name
from agent.line.model.rules import Section
from agent.line.model.topology import Topology

Format = Literal[
    "kepware",
    "siemens-ie",
    "opcua-pubsub",
    "opc-publisher",
    "telegraf",
    "influx-line",
    "node-red",
    "sparkplug-b",
    "value",
    "jmespath",
    "events",
]


def _check_expression(expression: str) -> str:
    try:
        jmespath.compile(expression)
    except (JMESPathError, RecursionError) as error:
        cause = str(error).splitlines()[0].removesuffix(", for expression:").rstrip(":")
        raise ValueError(f"{shown(expression)} is not a JMESPath expression: {cause}") from None
    return expression


Expression = Annotated[str, AfterValidator(_check_expression)]


class Expressions(Section):
    """A message format given in JMESPath."""

    samples: Expression = "@"
    """The sample, or the list of samples, in a message. The other expressions apply to each sample."""
    tag: Expression | None = None
    """A sample's tag name. Without it, each entry of `tags` is itself an expression for that tag's value."""
    value: Expression | None = None
    ts: Expression | None = None
    """When the sample was taken. It is tried on the whole message if the sample has none."""
    good: Expression | None = None
    """Whether the sample's quality is good."""

    @model_validator(mode="after")
    def _check_pair(self) -> Self:
        if (self.tag is None) != (self.value is None):
            raise ValueError("give both tag and value, or neither")
        return self


Pattern = Annotated[Name, AfterValidator(check_pattern)]


class LastWill(Section):
    """What the broker publishes for a gateway that has gone away."""

    routing_key: Pattern
    body: Annotated[str | bool | dict[str, Any], BeforeValidator(as_text)]
    """Text, in any letter case, or JSON. A JSON will may have further keys, such as a time."""


def _branch(value: Any) -> str:
    return "[name]" if isinstance(value, str) else "[table]"


class Source(Section):
    """A gateway that publishes PLC tags, or events under a routing key of its own."""

    routing_key: Pattern
    """A topic pattern, where `*` is one word and `#` any number, or an MQTT filter with `/`, `+` and `#`."""
    exchange: Name | None = None
    """Where the gateway publishes. The default is the events exchange; MQTT traffic is on `amq.topic`."""
    format: Annotated[
        Annotated[Format, BeforeValidator(as_keyword), Tag("[name]")] | Annotated[Expressions, Tag("[table]")],
        Discriminator(_branch),
    ]
    states: Annotated[
        Annotated[Vocabulary, BeforeValidator(as_keyword), Tag("[name]")] | Annotated[States, Tag("[table]")],
        Discriminator(_branch),
    ] = "plain"
    tags: Tags = Field(default_factory=Tags)
    where: Expression | None = None
    """A JMESPath test. Only the records that pass it count."""
    offline: LastWill | None = None
    """The gateway's last will."""

    @model_validator(mode="after")
    def _check_tags(self) -> Self:
        tags = self.tags.by_role()
        if self.format == "events" and tags:
            raise ValueError('a source with format = "events" has no tags')
        if self.format == "events" and self.where:
            raise ValueError('a source with format = "events" has no where')
        if self.format != "events" and not tags:
            raise ValueError("tags must name at least one tag")
        if self.format == "jmespath" or (isinstance(self.format, Expressions) and self.format.tag is None):
            for expression in tags.values():
                _check_expression(expression)
        return self

    @property
    def patterns(self) -> tuple[str, ...]:
        """The binding keys that bring this source's messages, its last will included."""
        will = binding_keys(self.offline.routing_key) if self.offline else ()
        return tuple(dict.fromkeys((*binding_keys(self.routing_key), *will)))

    def matches(self, routing_key: str) -> bool:
        """Whether a topic exchange would route this key here."""
        return self.carries_tags(routing_key) or self.carries_will(routing_key)

    def carries_tags(self, routing_key: str) -> bool:
        return _any_matches(self.routing_key, routing_key)

    def carries_will(self, routing_key: str) -> bool:
        return self.offline is not None and _any_matches(self.offline.routing_key, routing_key)

    @property
    def example_key(self) -> str:
        """A routing key that matches, for a recording that kept none."""
        return binding_keys(self.routing_key)[0].replace("#", "log").replace("*", "log")

    @property
    def name(self) -> str:
        """What its tags are remembered under, and how people are told of it."""
        return f"{self.routing_key} where {self.where}" if self.where else self.routing_key


def _any_matches(written: str, routing_key: str) -> bool:
    return any(key_matches(pattern, routing_key) for pattern in binding_keys(written))


def check_mapped_machines(sources: Sequence[Source], topology: Topology) -> None:
    """Raise a ValueError that names the place if a source has tags for a machine that the line lacks."""
    for number, source in enumerate(sources):
        for machine in source.tags.machines():
            if topology.find(machine) is None:
                hint = suggestion(f"{machine}_state", [f"{name}_state" for name in topology.machines], 0.7)
                place = f"sources[{number}].tags.{printable(machine[:60])}_state"
                raise ValueError(f"{place}: unknown key{hint or '; the machines are ' + ', '.join(topology.machines)}")
