"""What the readers of all formats share."""

from collections.abc import Collection, Container
from typing import Any

from agent.files.values import PADDING, as_text, shown
from agent.ingest.body import RefusedError, body_documents
from agent.ingest.message import Message
from agent.ingest.sources import Source
from agent.ingest.tags.formats.search import compile_test
from agent.ingest.tags.memory import Knowledge
from agent.line.model.events import Rejection

SAMPLES_KEY = "tubeflow_samples"
"""A body with this key holds samples that were already taken apart, as from a historian. Any source reads it."""

MAX_ENTRIES = 50_000
"""The most samples in one list, mapped or not."""

STORED = 2
"""The quality of a good sample from the past, which says nothing about a machine's present state."""

Sample = tuple[str, Any, Any, int, str]
"""A tag's name, value, time as written, quality (true, false or STORED), and who wrote it.

It is a plain tuple because one is made for every sample.
"""


class EveryTag:
    """For a reader that should give all its samples."""

    def __contains__(self, tag: object) -> bool:
        return True


class Reader:
    """Finds the samples in one source's messages."""

    leaves_out_zero = False
    """Whether a struct's member is missing when it is 0 or empty."""
    parse = staticmethod(body_documents)
    """Gives the documents in a body. Events and SAMPLES_KEY must come through as JSON."""

    def __init__(self, source: Source, wanted: Container[str], knowledge: Knowledge) -> None:
        self.source = source
        self.wanted = wanted
        self.wants_dotted_names = not isinstance(wanted, Collection) or any("." in name for name in wanted)
        self.knowledge = knowledge
        self.where = compile_test(source.where) if source.where else None
        self.gives_other_names = True
        """Whether a sample is also given under a second name that a config may use, such as `measurement.field`."""
        self.faults: list[Rejection] = []
        """The parts of the last message that could not be read."""

    def read(self, document: Any, message: Message) -> list[Sample]:
        """The wanted samples in the records that pass `where`."""
        raise NotImplementedError

    def unwrap(self, value: Any) -> Any:
        """A struct's member without the wrappers of the format."""
        return value

    def renumbering(self, tag: str, now: float | None) -> str | None:
        """Why a tag that is mapped by number may mean something else at `now`, or at any time so far."""
        return None

    def samples(self, documents: list[Any], message: Message) -> list[Sample]:
        if self.faults:
            self.faults = []
        samples: list[Sample] = []
        for document in documents:
            if type(document) is dict and SAMPLES_KEY in document:
                samples += _taken_apart(document)
            else:
                samples += self.read(document, message)
        return samples

    def wrong_shape(self, keys: str, found: dict[str, Any]) -> RefusedError:
        has = shown(", ".join(found))
        return RefusedError("invalid", f"not a {self.source.format} message: it needs {keys}, and its keys are {has}")


def entries(value: Any) -> list[Any]:
    """A list's entries, or one value as a list."""
    if type(value) is not list:
        return [value]
    if len(value) > MAX_ENTRIES:
        raise too_many_entries()
    return value


def too_many_entries() -> RefusedError:
    return RefusedError("too_large", f"the message lists more than the limit of {MAX_ENTRIES:,} samples")


def objects(value: Any, what: str) -> list[dict[str, Any]]:
    if type(value) is dict:
        return [value]
    found = value if type(value) is list and len(value) <= MAX_ENTRIES else entries(value)
    for entry in found:
        if type(entry) is not dict:
            raise RefusedError("invalid", f"{what} must be JSON objects, not {shown(entry)}")
    return found


def tag_name(value: Any) -> str:
    """A tag's name, which may be written as a number. Anything else gives a name that no config can have."""
    if type(value) is str:
        return value.strip(PADDING)
    name = as_text(value)
    return name if type(name) is str else "\0"


def _taken_apart(document: dict[str, Any]) -> list[Sample]:
    return [
        (tag_name(entry.get("tag")), entry.get("value"), entry.get("ts"), entry.get("good") is not False, "")
        for entry in objects(document[SAMPLES_KEY], SAMPLES_KEY)
    ]
