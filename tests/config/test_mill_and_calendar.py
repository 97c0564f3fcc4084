import tomllib
from datetime import date, datetime

import pytest

from agent.config import Config, load_config
from agent.errors import ConfigError

LINE = '[line]\nid = "l"\n'
MILL = (
    LINE
    + """
[[stages]]
name = "cutter"
machines = [{name = "saw"}]
[[stages]]
name = "threader"
machines = [{name = "Lathe-1", products = ["J55"]}, {name = "lathe-2", products = ["J55", "N80"]}]
[[stages]]
name = "hydro"
machines = [{name = "tester"}]
"""
)
SHIFT = "[[shifts]]\nstart = 06:00:00\nend = 14:00:00\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MILL.replace("lathe-2", "lathe.2"), "stages[1].machines[1].name: must be 1 to 64 letters"),
        (MILL.replace("lathe-2", "LATHE-1"), "stages: stage 'threader', machine 'LATHE-1': a machine of stage"),
        (MILL.replace('"l"', f'"{"线" * 42}"').replace("saw", "锯" * 42), "machines[0].name: is too long"),
        (MILL + '[setup]\nlathe-3 = "J55"', "setup.lathe-3: must be 'cutter', 'saw', "),
        (MILL + '[[changeovers]]\nmachine = "lathe"\nduration_s = 1', "changeovers[0].machine: must be"),
        (MILL + SHIFT + 'machine = "testr"', "did you mean 'tester'?"),
        (MILL + "[recipes.P110]\npieces = [{cut_s = 1, thread_s = 1}]", "recipes.P110: no machine of stage 'threader'"),
        (MILL + "[recipes.j55]\npieces = [{cut_s = 1, thread_s = 1}]", "pieces[0].times_s: the piece has no time at"),
        (LINE + SHIFT.replace("14", "06"), "shifts[0]: a shift must end at another time than it starts"),
        (LINE + SHIFT.replace("06:", "2026-03-02T06:"), "shifts[0]: a shift's start and end are times of day"),
        (LINE + SHIFT + "days = []", "shifts[0].days: must not be empty"),
        (LINE + "holidays = [20261001]", "line.holidays[0]: a holiday must be a date"),
        (LINE + 'holidays = ["01/10/2026"]', "ambiguous"),
        (LINE + "holidays = [2026-10-01T12:00:00]", "must be a whole day"),
        (LINE + "holidays = [{start = 2026-10-02, end = 2026-10-01}]", "end must not be before start"),
        (LINE + '[buffer]\nsize_unit = "kg"', "buffer.size_unit: must be one of 'mm', "),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, text, message):
    (tmp_path / "line.toml").write_text(text, encoding="utf-8")
    with pytest.raises(ConfigError) as refused:
        load_config(tmp_path / "line.toml")
    assert message in str(refused.value)


def test_a_calendar_is_read_in_any_spelling_and_survives_a_dump():
    holidays = 'holidays = [2026-10-01, "2026/10/01", {start = "1.10.2026", end = 2026-10-01}]\n'
    rules = """
        [buffer]
        size_unit = "Metres"
        [[shifts]]
        start = "0:00"
        end = "24:00"
        days = "Saturday-Mon, TUE"
        [[stops]]
        machine = "Cutter"
        start = "2026-03-02 16:00"
        end = "2026-03-02 24:00"
    """
    config = Config.model_validate(tomllib.loads(LINE + holidays + rules))
    assert {(day.start, day.end) for day in config.rules.holidays} == {(date(2026, 10, 1),) * 2}
    assert (config.rules.size_unit, config.shifts[0].days) == ("m", ("sat", "sun", "mon", "tue"))
    assert config.stops[0].end == datetime(2026, 3, 3)
    for mode in ("python", "json"):
        assert Config.model_validate(config.model_dump(mode=mode, exclude={"broker"})).rules == config.rules
