import pytest

from agent.config import Config
from agent.errors import InputError
from agent.files.column_flags import parse_column_flags
from agent.planning_files.line_rules import Setting, parse_setup_flags
from agent.planning_files.problems import read_problems

START = "2026-03-02 08:00"


@pytest.fixture
def notes():
    return []


@pytest.fixture
def read(tmp_path, notes, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, encoding="utf-8", start=START, sheet=None, columns=(), setup=(), config_setup=(), **tables):
        path = tmp_path / "list"
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        rules = Config.model_validate(
            {"line": {"id": "a", "timezone": "Asia/Shanghai"}, "setup": dict(config_setup), **tables}
        ).rules
        setting = Setting(rules, start, notes.append, parse_setup_flags(setup))
        tasks = read_problems(path.relative_to(tmp_path), setting, sheet=sheet, columns=parse_column_flags(columns))
        return [task.problem_with_stops() for task in tasks]

    return read


@pytest.fixture
def refusal(read):
    def refusal(*args, **options):
        with pytest.raises(InputError) as caught:
            read(*args, **options)
        return str(caught.value)

    return refusal
