"""A what-if run on a line that lacks some of the machines which the log names."""

from agent.config import Config
from agent.engine.steps import Effects, Step
from agent.ingest.message import Message
from agent.line.model.events import Event, MachineStatus
from agent.replay.layout_changes import successors
from agent.replay.run import Run


class RunOnOtherMachines(Run):
    """Only the config as it is can read the log, so this run takes the events that the run of that config has read.

    The downtime of a renamed machine goes to its successor, and that of a removed machine is left out.
    """

    def __init__(self, label: str, config: Config, reader: Run) -> None:
        super().__init__(label, config, follow_reports=False)
        self._successors = successors(reader.config.rules.topology, config.rules.topology)
        reader.observers.append(self._follow)

    def _on_message(self, message: Message) -> None:
        self._driver_from(message.at)

    def _follow(self, step: Step, effects: Effects) -> None:
        unread = [refusal for refusal in effects.refusals if refusal.event is None]
        if unread or effects.duplicates:
            self._observe(step, Effects(duplicates=effects.duplicates, refusals=unread))
        for event in effects.applied:
            self._pass_on(event, step.at, step.origin if isinstance(step, Message) else "")
        for refusal in effects.refusals:
            if refusal.event is not None:
                self._pass_on(refusal.event, step.at, refusal.message.origin)

    def _pass_on(self, event: Event, at: float, origin: str) -> None:
        if isinstance(event, MachineStatus):
            if (machine := self._successors.get(event.machine.casefold(), event.machine)) is None:
                return
            event = event.model_copy(update={"machine": machine})
        body = event.model_dump_json(exclude_none=True).encode()
        self._driver_from(at).receive(Message(at, f"{self.config.line.id}.{event.type}", body, origin=origin))
