"""JSON Schemas and the AsyncAPI document, generated from the models that do the checking."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from agent.config import Config
from agent.config.service import BrokerSettings
from agent.ingest.body import MAX_ITEMS
from agent.line.model.events import EVENT_TYPES
from agent.line.model.orders import Order
from agent.scheduling import Problem

Schema = dict[str, Any]

CONTRACT_VERSION = "1"

_MACHINE_DESCRIPTION = (
    "The machine that is to do the work: `vehicle`, `cutter` or `threader`, or on a line with `stages` `vehicle` or "
    "any of their machines that is not a conveyor. Each has a queue with this address as its name."
)
_AMQP_BINDING_VERSION = "0.3.0"


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        """A title would only repeat the key."""
        return False


def _definitions(models: list[type[BaseModel]], ref_template: str, config: Config | None) -> Schema:
    _, schema = models_json_schema(
        [(model, "validation") for model in models], ref_template=ref_template, schema_generator=_Generator
    )
    definitions: Schema = schema["$defs"]
    for model in EVENT_TYPES.values():
        # Code may leave the type to its default; a message may not.
        if event := definitions.get(model.__name__):
            event["required"] = ["type", *event["required"]]
            del event["properties"]["type"]["default"]
    if arrival := definitions.get("TubeArrived"):
        arrival["anyOf"] = [{"required": ["pieces"]}, {"required": ["product"]}]
    for name, definition in definitions.items():
        _name_the_machines(name, definition, config)
    return definitions


def _name_the_machines(model: str, definition: Schema, config: Config | None) -> None:
    """For one line, a machine or a stage is one of its own."""
    if config is None:
        return
    topology, properties = config.rules.topology, definition.get("properties", {})
    machines = topology.ordered if model == Order.__name__ else topology.machines
    for key, names in (("machine", machines), ("stage", topology.stage_names)):
        if key in properties:
            properties[key]["enum"] = list(names)


def _events(config: Config | None = None) -> Schema:
    one = {"oneOf": [{"$ref": f"#/$defs/{model.__name__}"} for model in EVENT_TYPES.values()]}
    return {
        "$schema": _Generator.schema_dialect,
        "title": "Events",
        "description": "A message holds one event or an array of them.",
        "oneOf": [
            {"$ref": "#/$defs/Event"},
            {"type": "array", "items": {"$ref": "#/$defs/Event"}, "maxItems": MAX_ITEMS},
        ],
        "$defs": {"Event": one, **_definitions(list(EVENT_TYPES.values()), "#/$defs/{model}", config)},
    }


def _of_model(model: type[BaseModel], config: Config | None = None) -> Schema:
    schema = {"$schema": _Generator.schema_dialect, **model.model_json_schema(schema_generator=_Generator)}
    _name_the_machines(model.__name__, schema, config)
    return schema


SCHEMAS: dict[str, Callable[..., Schema]] = {
    "events": _events,
    "orders": partial(_of_model, Order),
    "problems": partial(_of_model, Problem),
    "config": partial(_of_model, Config),
}


def _channel(address: str, exchange: str, model: type[BaseModel], parameters: Schema) -> Schema:
    topic = {"name": exchange, "type": "topic", "durable": True, "autoDelete": False}
    return {
        "address": address,
        "parameters": parameters,
        "messages": {model.__name__: {"$ref": f"#/components/messages/{model.__name__}"}},
        "bindings": {"amqp": {"is": "routingKey", "exchange": topic, "bindingVersion": _AMQP_BINDING_VERSION}},
    }


def _operation(action: str, channel: str, description: str) -> Schema:
    return {
        "action": action,
        "channel": {"$ref": f"#/channels/{channel}"},
        "description": description,
        "bindings": {"amqp": {"deliveryMode": 2, "bindingVersion": _AMQP_BINDING_VERSION}},
    }


def asyncapi(config: Config | None = None) -> Schema:
    """The agent as a broker's client sees it: any line's, or with a config that line's."""
    broker = config.broker if config else BrokerSettings()
    line: Schema = {"line": {"description": "The line's id, from its config."}}
    machine: Schema = {"machine": {"description": _MACHINE_DESCRIPTION}}
    if config is not None:
        line["line"]["enum"] = [config.line.id]
        machine["machine"]["enum"] = list(config.rules.topology.ordered)
    models: list[type[BaseModel]] = [*EVENT_TYPES.values(), Order]
    channels, operations = {}, {}
    for kind, model in EVENT_TYPES.items():
        channels[model.__name__] = _channel(f"{{line}}.{kind}", broker.events_exchange, model, line)
        description = "A message may also hold an array of events. An event's `type` decides what it is."
        operations[f"receive{model.__name__}"] = _operation("receive", model.__name__, description)
    channels["Order"] = _channel("{line}.dispatch.{machine}", broker.dispatch_exchange, Order, line | machine)
    description = "Delivery is at least once. Drop an order whose `epoch` and `seq` you have seen."
    operations["sendOrder"] = _operation("send", "Order", description)
    messages = {
        model.__name__: {"summary": model.__doc__, "payload": {"$ref": f"#/components/schemas/{model.__name__}"}}
        for model in models
    }
    schemas = _definitions(models, "#/components/schemas/{model}", config)
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "tubeflow", "version": CONTRACT_VERSION, "description": "Events in, orders out."},
        "defaultContentType": "application/json",
        "servers": {"rabbitmq": {"host": "localhost:5672", "protocol": "amqp", "protocolVersion": "0.9.1"}},
        "channels": channels,
        "operations": operations,
        "components": {"messages": messages, "schemas": schemas},
    }
