"""The files that `solve` writes beside what it prints."""

from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path

from agent.errors import InputError
from agent.planning_files.line_rules import Setting
from agent.planning_files.plan_writers import plan_writer
from agent.planning_files.work_lists import WorkLists
from agent.scheduling import Plan, Problem


class Outputs:
    """The files of `--gantt` and `--out`. Their names are checked before any time is spent on solving."""

    def __init__(self, gantt: Path | None, lists: Sequence[Path], source: Path, setting: Setting) -> None:
        self._gantt = gantt
        self._writers = {path: plan_writer(path) for path in lists}
        self._setting = setting
        if gantt:
            self._renderer(gantt, None)
        for flag, path in [*(("--out", path) for path in lists), *([("--gantt", gantt)] if gantt else [])]:
            if not path.parent.is_dir():
                raise InputError(f"{flag} {path}: the folder {path.parent} does not exist")
            if path.exists() and source.exists() and path.samefile(source):
                raise InputError(f"{flag} {path}: this is the file that is being planned; choose another name")

    def check_count(self, problems: int) -> None:
        if self._writers and problems > 1:
            raise InputError(f"--out: the file holds {problems} problems; pick one with --problem NAME")

    def write(self, solved: Sequence[tuple[Problem, Plan]]) -> None:
        setting = self._setting
        for path, writer in self._writers.items():
            path.write_bytes(writer(WorkLists(*solved[0], setting.start_at, setting.zone)))
        if self._gantt:
            start = datetime.fromtimestamp(setting.start_at, setting.zone) if setting.has_clock else None
            self._gantt.write_text(self._renderer(self._gantt, start)(solved), encoding="utf-8")

    @staticmethod
    def _renderer(path: Path, start: datetime | None) -> Callable[[Sequence[tuple[Problem, Plan]]], str]:
        # The chart's libraries take longer to import than a small problem takes to solve.
        from agent.views.gantt import gantt_renderer

        return gantt_renderer(path, start)
