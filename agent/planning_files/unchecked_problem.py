"""A problem as a file gives it, before it is checked."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from agent.errors import InputError
from agent.files.values import as_text, shown
from agent.files.wording import Location, Mistake, mistakes
from agent.scheduling import Problem

_MAX_MISTAKES_SHOWN = 10


@dataclass
class Draft:
    data: dict[str, Any]
    file: str
    line_of: Callable[[Location], int]
    """The line of the file that holds a part of `data`."""

    def validate(self) -> Problem:
        try:
            return Problem.model_validate(self.data)
        except ValidationError as error:
            raise self.error(*mistakes(error, Problem)[:_MAX_MISTAKES_SHOWN]) from None

    def error(self, *found: Mistake) -> InputError:
        """An error that names the file, line, tube and field of each mistake."""
        return InputError("\n".join(self._describe(self._narrowed(mistake)) for mistake in found))

    def tubes(self) -> list[tuple[int, dict[str, Any]]]:
        """The tubes that have the shape of one, each with its position."""
        tubes = self.data.get("tubes")
        return [(n, tube) for n, tube in enumerate(tubes) if isinstance(tube, dict)] if isinstance(tubes, list) else []

    def _narrowed(self, mistake: Mistake) -> Mistake:
        """Point a repeated tube id at its second use."""
        if not mistake.location and mistake.problem.startswith("tube_id "):
            seen = set()
            for position, tube in self.tubes():
                if str(tube["tube_id"]) in seen:
                    return Mistake(("tubes", position, "tube_id"), "appears twice")
                seen.add(str(tube["tube_id"]))
        return mistake

    def _describe(self, mistake: Mistake) -> str:
        place = f"{self.file}:{self.line_of(mistake.location)}"
        match mistake.location:
            case ("tubes", int(tube), "pieces", int(piece), *field):
                subject = f"{self._tube_name(tube)}, piece {piece + 1}"
            case ("tubes", int(tube), *field):
                subject = self._tube_name(tube)
            case _:
                return f"{place}: {mistake}"
        return f"{place}: {subject}: {Mistake(tuple(field), mistake.problem)}"

    def _tube_name(self, position: int) -> str:
        tube = self.data["tubes"][position]
        tube_id = as_text(tube.get("tube_id")) if isinstance(tube, dict) else None
        return f"tube {shown(tube_id)}" if tube_id and isinstance(tube_id, str) else f"tube number {position + 1}"
