"""The schedule that `tubeflow replay --json` gives for mills, other machines, breakdowns, stops and lost pieces."""

import json

import pytest

from agent.line.model.orders import iso
from tests.support.in_process import run_in_process

T0 = 1_772_431_200.0  # Monday 2026-03-02, 06:00 UTC
MILL = """
[[stages]]
name = "cutter"
machines = [{name = "saw"}]
[[stages]]
name = "threader"
machines = [{name = "lathe-1"}, {name = "lathe-2"}]
[[stages]]
name = "hydro"
conveyor = true
time_s = 5
machines = [{name = "tester"}]
"""


@pytest.fixture
def replay(tmp_path):
    def run(rules, events, *flags):
        config, log = tmp_path / "line.toml", tmp_path / "log.jsonl"
        config.write_text(f'[line]\nid = "line"\n[planning]\nsettle_s = 0\nwork_limit = 20000\n{rules}')
        log.write_text("".join(f"{json.dumps(event | {'ts': iso(T0 + at)})}\n" for at, event in events))
        done = run_in_process("replay", log, "--config", config, "--json", *flags)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


def tube(tube_id="T1", pieces=1, cut_s=10, thread_s=100):
    return {"type": "tube.arrived", "tube_id": tube_id, "pieces": [{"cut_s": cut_s, "thread_s": thread_s}] * pieces}


def status(machine, state, **fields):
    return {"type": "machine.status", "machine": machine, "state": state} | fields


def test_a_mills_schedule_lists_each_pieces_operations(replay):
    result = replay(MILL, [(0, tube(pieces=2))])
    first, second = sorted((piece["operations"] for piece in result["tubes"][0]["pieces"]), key=lambda o: o[0]["end_s"])
    assert [(each["stage"], each["start_s"], each["end_s"], each["leave_s"]) for each in first] == [
        ("cutter", 0, 10, 10),
        ("threader", 10, 110, 110),
        ("hydro", 110, 115, 115),
    ]
    assert ({first[1]["machine"], second[1]["machine"]}, result["makespan_s"]) == ({"lathe-1", "lathe-2"}, 125)


def test_one_more_threader_on_a_mill(replay):
    result = replay(MILL, [(0, tube(pieces=3))], "--add-machine", "threader")
    assert (result["makespan_s"], result["compared"][0]["makespan_s"]) == (135, 215)


def test_a_second_threader_on_a_classic_line_works_while_the_first_is_down(replay):
    events = [(0, status("threader", "down", until=iso(T0 + 1000))), (0, tube()), (1000, status("threader", "idle"))]
    result = replay("", events, "--add-machine", "threader")
    assert (result["makespan_s"], result["compared"][0]["makespan_s"]) == (110, 1100)
    assert (result["applied"], result["rejected"]) == (3, 0)
    assert result["tubes"][0]["pieces"][0]["operations"][1]["machine"] == "threader-2"


def test_the_statuses_of_a_removed_machine_are_left_out_and_other_rejections_stay(replay):
    events = [(0, status("lathe-2", "idle")), (0, status("press", "idle")), (0, tube(pieces=2))]
    result = replay(MILL, events, "--set", "stages.threader.machines.lathe-2=none")
    assert (result["makespan_s"], result["applied"], result["rejected"]) == (215, 1, 1)


def test_a_faster_machine(replay):
    assert replay(MILL, [(0, tube())], "--set", "stages.hydro.machines.tester.speed=5")["makespan_s"] == 111


def test_an_interrupted_cut_keeps_its_real_start(replay):
    events = [(0, tube(cut_s=300)), (60, status("cutter", "down")), (660, status("cutter", "idle"))]
    assert replay("", events)["tubes"][0]["pieces"] == [{"piece_id": "T1-1", "cut_start_s": 0, "thread_start_s": 900}]


def test_a_cut_that_beats_its_recipe_does_not_start_before_time_zero(replay):
    events = [(0, tube(cut_s=300)), (1, status("cutter", "running", piece_id="T1-1")), (50, status("cutter", "idle"))]
    assert replay("", events)["tubes"][0]["pieces"][0]["cut_start_s"] == 1


def test_work_waits_for_its_shift_and_pauses_over_a_break(replay):
    rules = '[[shifts]]\nstart = "07:00"\nend = "15:00"\n'
    rules += '[[stops]]\nmachine = "cutter"\nstart = "07:01"\nend = "07:31"\npause = true\n'
    piece = replay(rules, [(0, tube(cut_s=300))])["tubes"][0]["pieces"][0]
    assert (piece["cut_start_s"], piece["thread_start_s"]) == (3600, 3600 + 1800 + 300)


def test_a_holiday_can_be_tried(replay):
    assert replay("", [(0, tube())], "--set", "line.holidays=[2026-03-02]")["makespan_s"] == 18 * 3600 + 110


def test_a_scrapped_piece_has_no_threading_and_rework_is_an_entry_of_its_own(replay):
    scrap = {"type": "piece.scrapped", "tube_id": "T1", "piece_id": "T1-2"}
    rework = {"type": "piece.rework", "tube_id": "T1", "piece_id": "T1-1"}
    result = replay("", [(0, tube(pieces=2) | {"fixed_order": True}), (30, scrap), (200, rework)])
    whole, again = result["tubes"]
    assert whole["pieces"][1] == {"piece_id": "T1-2", "cut_start_s": 10, "left_as": "scrapped"}
    assert again == {"tube_id": "T1", "rework": True, "pieces": [{"piece_id": "T1-1", "thread_start_s": 200}]}
    assert (result["tubes_finished"], result["makespan_s"]) == (1, 300)


def test_a_historians_own_headings_are_named_and_a_mistyped_tag_is_warned_of(tmp_path):
    config, log = tmp_path / "line.toml", tmp_path / "history.csv"
    config.write_text(
        '[line]\nid = "line"\n[recipes.A]\npieces = [{cut_s = 40, thread_s = 60}]\n[[sources]]\nrouting_key = "plc"\n'
        'format = "kepware"\ntags = {tube_id = "Tube", product = "Grade", cutter_state = "Sawstate"}\n'
    )
    log.write_text("LoggedAt,Channel,Reading\n2026-03-02 06:00:00,Grade,A\n2026-03-02 06:00:00,Tube,T1\n")
    flags = [f"--column={each}" for each in ("ts=LoggedAt", "tag=Channel", "value=Reading")]
    done = run_in_process("replay", log, "--config", config, "--json", "--what-if", *flags)
    assert json.loads(done.stdout)["tubes_finished"] == 1
    assert [line.startswith("warning: ") and "Sawstate" in line for line in done.stderr.splitlines()] == [True]
