"""A `[[sources]]` table of the config: a gateway, its message format, and which of its tags mean what."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import jmespath
from jmespath.exceptions import JMESPathError
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, field_validator, model_validator

from agent.files.values import as_keyword, shown
from agent.files.wording import suggestion
from agent.ingest.tags.states import States, Vocabulary
from agent.line.model.events import Name
from agent.line.model.orders import MACHINES
from agent.line.model.rules import Section
from agent.line.model.topology import Topology

Format = Literal["kepware", "siemens-ie", "opcua-pubsub", "telegraf", "node-red", "value", "jmespath", "events"]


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


class Tags(Section):
    """The gateway's name for each tag that the line reads."""

    tube_id: Name | None = None
    """A new value is an arrival."""
    product: Name | None = None
    heat: Name | None = None
    withdrawn_tube_id: Name | None = None
    """A new value is a withdrawal."""
    cutter_state: Name | None = None
    cutter_tube_id: Name | None = None
    cutter_piece_id: Name | None = None
    threader_state: Name | None = None
    threader_tube_id: Name | None = None
    threader_piece_id: Name | None = None
    vehicle_state: Name | None = None
    vehicle_tube_id: Name | None = None

    @model_validator(mode="after")
    def _check_companions(self) -> Self:
        mapped = self.by_role()
        needs = {"tube_id": "product", "product": "tube_id", "heat": "tube_id"}
        needs |= {f"{machine}_{part}_id": f"{machine}_state" for machine in MACHINES for part in ("tube", "piece")}
        for role, companion in needs.items():
            if role in mapped and companion not in mapped:
                raise ValueError(f"{role} needs a {companion} tag in the same source")
        return self

    def by_role(self) -> dict[str, str]:
        return self.model_dump(exclude_none=True)


def _branch(value: Any) -> str:
    return "[name]" if isinstance(value, str) else "[table]"


class Source(Section):
    """A gateway that publishes PLC tags, or events under a routing key of its own."""

    routing_key: Name
    """A topic pattern: `*` is one word, and `#` any number."""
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

    @field_validator("routing_key")
    @classmethod
    def _check_pattern(cls, pattern: str) -> str:
        if any(len(word) > 1 and ("#" in word or "*" in word or "/+" in word) for word in pattern.split(".")):
            hint = pattern.replace("/", ".").replace("+", "*") if "/" in pattern else "gateway.*.tags.#"
            raise ValueError(f"* and # must each be a whole word between dots, as in {shown(hint)}")
        return pattern

    @model_validator(mode="after")
    def _check_tags(self) -> Self:
        tags = self.tags.by_role()
        if self.format == "events" and tags:
            raise ValueError('a source with format = "events" has no tags')
        if self.format != "events" and not tags:
            raise ValueError("tags must name at least one tag")
        if self.format == "jmespath" or (isinstance(self.format, Expressions) and self.format.tag is None):
            for expression in tags.values():
                _check_expression(expression)
        return self

    @property
    def patterns(self) -> tuple[str, ...]:
        """The binding keys that bring this source's messages."""
        return (self.routing_key,)

    def matches(self, routing_key: str) -> bool:
        """Whether a topic exchange would route this key here."""
        words = routing_key.split(".")
        reached = {0}
        for part in self.routing_key.split("."):
            if part == "#":
                reached = set(range(min(reached), len(words) + 1))
            else:
                reached = {at + 1 for at in reached if at < len(words) and part in ("*", words[at])}
            if not reached:
                return False
        return len(words) in reached

    @property
    def example_key(self) -> str:
        """A routing key that matches, for a recording that kept none."""
        return self.routing_key.replace("#", "log").replace("*", "log")


def check_mapped_machines(sources: Sequence[Source], topology: Topology) -> None:
    """Raise a ValueError that names the place if a source has tags for a machine that the line lacks."""
    for number, source in enumerate(sources):
        for role in source.tags.by_role():
            if role.endswith("_state") and topology.find(role.removesuffix("_state")) is None:
                hint = suggestion(role, [f"{name}_state" for name in topology.machines])
                raise ValueError(f"sources[{number}].tags.{role}: unknown key{hint}")
