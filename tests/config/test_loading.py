from datetime import datetime, time

import pytest

from agent.config import Config, load_config
from agent.errors import ConfigError

LINE = '[line]\nid = "casing-1"\n'
RECIPE = "[recipes.P110]\npieces = [{cut_s = 40, thread_s = 62}]\n"
SOURCE = '[[sources]]\nrouting_key = "a.#"\nformat = "kepware"\ntags = {cutter_state = "saw"}\n'


@pytest.fixture
def load(tmp_path, monkeypatch):
    def load(text, encoding="utf-8", **variables):
        path = tmp_path / "line.toml"
        path.write_bytes(text.encode(encoding))
        for name, value in variables.items():
            monkeypatch.setenv(f"TUBEFLOW_{name}", value)
        return load_config(path)

    return load


@pytest.fixture
def refusal(load):
    def refusal(*args, **options):
        with pytest.raises(ConfigError) as caught:
            load(*args, **options)
        return str(caught.value)

    return refusal


def test_a_line_id_alone_is_a_config(load):
    config = load(LINE)
    assert (config.version, config.rules.line_id, config.rules.timezone) == (1, "casing-1", "UTC")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "gbk"])
def test_a_file_saved_on_windows_loads(load, encoding):
    text = LINE + '# 一号线\n[recipes."套管"]\npieces = [{cut_s = 1, thread_s = 2}]\n'
    assert list(load(text.replace("\n", "\r\n"), encoding).recipes) == ["套管"]


def test_a_comment_in_an_unknown_code_page_does_no_harm(load):
    assert load("# Säge\n" + LINE, "cp1252").line.id == "casing-1"


def test_a_value_in_an_unknown_code_page_is_refused_with_its_line(refusal):
    assert "line.toml:2: the text is not UTF-8" in refusal('[line]\nid = "Säge"\n', "cp1252")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line.id: is missing"),
        ('[lnie]\nid = "a"', "lnie: unknown key; did you mean 'line'?"),
        (LINE + "[planning]\nintervall_s = 1", "planning.intervall_s: unknown key; did you mean 'interval_s'?"),
        (LINE + "[planning]\ninterval_s = 0", "planning.interval_s: must be more than 0, not 0"),
        (LINE + "[planning]\nmax_tubes = true", "max_tubes can't be true"),
        (LINE + "[buffer]\nsize_limit = nan", "buffer.size_limit: must be a finite number"),
        (LINE + "[buffer]\nsize_limit = 12,5", "line 4, column 16); write decimals with a point"),
        (LINE + '[journal]\npath = "C:\\data"', "'single quotes'"),
        (LINE + RECIPE.replace("cut_s", "cuts"), "recipes.P110.pieces[0].cuts: unknown key; did you mean 'cut_s'?"),
        (LINE + '[[changeovers]]\nmachine = "cutter"\nform = "A"\nduration_s = 1', "did you mean 'from'?"),
        (LINE + 'timezone = "Asia/Shangai"', "did you mean 'Asia/Shanghai'?"),
        (LINE + 'timezone = "../etc"', "line.timezone: must be a zone"),
        ('[line]\nid = "a.b"', "line.id: must be 1 to 64 letters"),
        ('[line]\nid = "../a"', "line.id: must be 1 to 64 letters"),
        ("version = 2\nnew_key = 1\n" + LINE, "version: format 2 needs a newer tubeflow"),
        (LINE + '[[stops]]\nmachine = "cutter"\nstart = 1200\nend = 1230', "start must be a time of day or a date"),
        (LINE + '[[stops]]\nmachine = "cutter"\nstart = "03/02/2026 12:00"\nend = 1', "ambiguous"),
        (LINE + SOURCE.replace("kepware", "kepwear"), "did you mean 'kepware'?"),
        (LINE + SOURCE.replace("cutter_state", "cuter_state"), "sources[0].tags.cuter_state: unknown key; did you"),
        (LINE + SOURCE.replace("cutter_state", "tube_id"), "tube_id needs a product tag"),
        (LINE + SOURCE.replace("a.#", "a#"), "must each be a whole word"),
        (LINE + SOURCE + "states = {idel = [0]}", "sources[0].states.idel: unknown key; did you mean 'idle'?"),
        (LINE + SOURCE + "states = {idle = [0], down = [0]}", "is listed as both idle and down"),
        (LINE + SOURCE.replace('"kepware"', '{samples = "a["}'), "format.samples: 'a[' is not a JMESPath expression"),
        (
            LINE + "[[recipes.A.pieces]]\npiece_id = 1\ncut_s = 1\nthread_s = 1\n" * 2,
            "recipes.A: piece_id '1' appears twice",
        ),
    ],
)
def test_a_mistake_gets_one_line_with_its_place_and_cause(refusal, text, message):
    error = refusal(text)
    assert message in error
    assert "line.toml" in error
    assert "\n" not in error


@pytest.mark.parametrize(
    "table",
    [
        '[broker]\nurl = "http://user:hunter2@host"',
        '[broker]\nurl = "amqp://user:hunter2@host:port"',
        '[broker]\nurl = ["amqp://user:hunter2@host", 1]',
        '[broker]\nurl = "amqp://user:hunter2@host',
        '[broker]\npasword = "hunter2"',
        '[broker]\npassword = ["hunter2"]',
        '[broker]\nheartbeat_s = "hunter2"',
        '[http]\nport = "amqp://user:hunter2@host"',
        f'timezone = "amqp://user:hunter2{"x" * 100}@host"',
    ],
)
def test_no_error_shows_a_password(refusal, table):
    assert "hunter2" not in refusal(LINE + table)


def test_names_may_be_in_any_case(load):
    stop = '[[stops]]\nmachine = "CUTTER"\nstart = "9:30"\nend = 10:00:00\ndays = ["Monday", "TUE"]\n'
    config = load(LINE + 'timezone = "asia/shanghai"\n[planning]\npolicy = "FIFO"\n' + stop)
    assert (config.line.timezone, config.planning.policy) == ("Asia/Shanghai", "fifo")
    assert config.stops[0].model_dump(exclude={"pause"}) == {
        "machine": "cutter",
        "start": time(9, 30),
        "end": time(10),
        "days": ("mon", "tue"),
    }


def test_a_compact_date_is_not_read_as_epoch_seconds(load):
    config = load(LINE + '[[stops]]\nmachine = "cutter"\nstart = "20260302"\nend = "20260303"\n')
    assert config.stops[0].start == datetime(2026, 3, 2)


def test_a_relative_path_starts_at_the_folder_of_the_file(load, tmp_path):
    assert load(LINE + '[journal]\npath = "a.db"').journal.path == tmp_path / "a.db"


def test_a_variable_replaces_one_key_and_keeps_its_neighbours(load):
    config = load(LINE + "[planning]\ninterval_s = 5\nsettle_s = 1", PLANNING__INTERVAL_S="9")
    assert (config.planning.interval_s, config.planning.settle_s) == (9, 1)


def test_the_environment_alone_can_be_the_config(load):
    config = load("", LINE__ID="7", VERSION="1", BUFFER='{"slots": 3}', CONFIG="names the file")
    assert (config.line.id, config.buffer.slots) == ("7", 3)


def test_a_variable_can_hold_a_list(load):
    config = load(LINE, BROKER__URL='["amqp://a", "amqp://b"]', CHANGEOVERS='[{"machine": "cutter", "duration_s": 5}]')
    assert [node.get_secret_value() for node in config.broker.nodes] == ["amqp://a", "amqp://b"]
    assert config.changeovers[0].duration_s == 5


def test_a_variable_can_set_one_entry_of_a_list(load):
    config = load(LINE + SOURCE, SOURCES__0__EXCHANGE="amq.topic", SOURCES__0__STATES__IDLE="[7]")
    assert (config.sources[0].exchange, config.sources[0].routing_key) == ("amq.topic", "a.#")
    assert config.sources[0].states.meanings()["7"] == "idle"


def test_a_variable_keeps_the_case_of_a_product(load):
    config = load(
        LINE + RECIPE, RECIPES__P110__PIECES__0__CUT_S="41", RECIPES__N80__PIECES='[{"cut_s":1,"thread_s":2}]'
    )
    assert {name: recipe.pieces[0].cut_s for name, recipe in config.recipes.items()} == {"P110": 41, "N80": 1}


@pytest.mark.parametrize("password", ["1e3", "null", "[1]", '{"a": 1}', "a__b"])
def test_a_password_from_the_environment_is_kept_as_typed(load, password):
    assert load(LINE, BROKER__PASSWORD=password).broker.password.get_secret_value() == password


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("BROKER_URL", "TUBEFLOW_BROKER_URL: unknown key; did you mean 'TUBEFLOW_BROKER__URL'?"),
        ("BROKER__ULR", "TUBEFLOW_BROKER__ULR: broker.ulr: unknown key; did you mean 'url'?"),
        ("HTTP__PORT", "TUBEFLOW_HTTP__PORT: http.port: must be a whole number, not 'x'"),
        ("STOPS__3__MACHINE", "TUBEFLOW_STOPS__3: entries count from 0, and the next free one is 0"),
    ],
)
def test_a_wrong_variable_is_named(refusal, name, message):
    assert refusal(LINE, **{name: "x"}) == message


def test_two_variables_for_one_key_are_refused(refusal):
    assert "TUBEFLOW_STOPS already sets all of this" in refusal(LINE, STOPS="[]", STOPS__0__MACHINE="cutter")


def test_a_config_built_in_code_ignores_the_environment(monkeypatch):
    monkeypatch.setenv("TUBEFLOW_LINE__ID", "other")
    assert Config.model_validate({"line": {"id": "mine"}}).line.id == "mine"


def test_a_missing_file_is_a_config_error(tmp_path):
    with pytest.raises(ConfigError, match="No such file"):
        load_config(tmp_path / "absent.toml")


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        (RECIPE.replace("P110", "套管"), "needs quotes"),
        (RECIPE.replace("P110", "139.7"), "needs quotes"),
        ('[[stops]]\nmachine = "cutter"\nstart = 12:00\n', "a time needs its seconds"),
        ('[changeovers]\nmachine = "cutter"\nduration_s = 60\n', "write [[changeovers]]"),
    ],
)
def test_a_slip_in_toml_is_told_how_to_write_it(refusal, text, hint):
    assert hint in refusal(LINE + text)


@pytest.mark.parametrize("name", ["UTC+8", "GMT+08", "CST"])
def test_no_zone_is_suggested_that_is_hours_away(refusal, name):
    assert refusal(f'{LINE}timezone = "{name}"').endswith(f"not '{name}'")
