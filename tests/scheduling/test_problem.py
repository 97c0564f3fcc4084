import pytest
from pydantic import ValidationError

from agent.scheduling import MAX_DURATION_S, MAX_PIECES_PER_TUBE, Changeover, Problem, changeover_s
from agent.scheduling.changeovers import Changeovers
from tests.scheduling.cases import RULES, line, random_case, tube


def test_defaults_are_filled_in():
    (first,) = line(tube(7, (4, 5), (6, 1, 0), haul_s=9)).tubes
    assert (first.tube_id, first.return_s, first.late_weight) == ("7", 9, 1)
    assert [(piece.piece_id, piece.size) for piece in first.pieces] == [("7-1", 4), ("7-2", 0)]


def test_null_means_the_default():
    piece = {"cut_s": 4, "thread_s": 5, "size": None, "piece_id": None}
    problem = line({"tube_id": "T", "pieces": [piece]}, buffer=None)
    assert problem == line(tube("T", (4, 5, 4)))


def test_a_dumped_problem_reads_back_the_same():
    problem, _ = random_case(1, RULES)
    assert Problem.model_validate_json(problem.model_dump_json()) == problem


def test_machine_names_are_read_in_any_case():
    assert line(stops=[{"machine": " Cutter", "start_s": 0, "end_s": 1}]).stops[0].machine == "cutter"


@pytest.mark.parametrize(
    ("fields", "rules", "variant"),
    [
        ({"product": "A"}, {}, "unlimited"),
        ({}, {"buffer": {"size_limit": 3}}, "buffer"),
        ({"haul_s": 0}, {}, "transport"),
        ({"haul_s": 1}, {"buffer": {"size_limit": 3}}, "combined"),
        ({}, {"buffer": {"slots": 0}}, "combined"),
        ({"due_s": -5}, {}, "combined"),
        ({"ready_s": 1}, {}, "combined"),
        ({"fixed_order": True}, {}, "combined"),
    ],
)
def test_the_variant_follows_from_the_rules(fields, rules, variant):
    assert line(tube("T", (1, 1), **fields), **rules).variant == variant


@pytest.mark.parametrize("cut_s", [-1, float("nan"), float("inf"), True, "soon", MAX_DURATION_S + 1])
def test_an_impossible_time_is_refused_with_its_place(cut_s):
    with pytest.raises(ValidationError) as refusal:
        line(tube("T", (cut_s, 1)))
    assert refusal.value.errors()[0]["loc"] == ("tubes", 0, "pieces", 0, "cut_s")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"tubes": [tube("T", (1, 1)), tube("T", (2, 2))]}, "tube_id 'T' appears twice"),
        (
            {"tubes": [{"tube_id": "T", "pieces": [{"piece_id": 1, "cut_s": 1, "thread_s": 1}] * 2}]},
            "'1' appears twice",
        ),
        ({"tubes": [tube("T")]}, "at least 1"),
        ({"tubes": [tube("T", *[(1, 1)] * (MAX_PIECES_PER_TUBE + 1))]}, "at most 200"),
        ({"tubes": [tube("T", (1, 1), return_s=3)]}, "return_s needs haul_s"),
        ({"tubes": [], "buffer": {"slot": 3}}, "Extra inputs"),
        ({"tubes": [], "stops": [{"machine": "cutter", "start_s": 5, "end_s": 4}]}, "before start_s"),
        ({"tubes": [], "changeovers": [{"machine": "vehicle", "duration_s": 1}]}, "only the cutter and the threader"),
        (
            {"tubes": [], "changeovers": [{"machine": "cutter", "to": n, "duration_s": 1} for n in range(1001)]},
            "at most 1000 products",
        ),
    ],
)
def test_a_malformed_problem_is_refused_with_its_cause(data, cause):
    with pytest.raises(ValidationError, match=cause):
        Problem.model_validate(data)


def test_a_mistake_repeated_throughout_is_reported_once():
    with pytest.raises(ValidationError) as refusal:
        line(*(tube(n, (-1, 1), (-1, 1)) for n in range(100)))
    assert refusal.value.error_count() == 1


def test_the_first_matching_changeover_rule_wins():
    rules = [Changeover(machine="cutter", to="B", duration_s=5), Changeover(machine="cutter", from_="A", duration_s=9)]
    changes = ("A", "B"), ("A", "C"), ("C", "A"), ("A", "A"), (None, "B"), ("A", None)
    assert [changeover_s(rules, "cutter", *change) for change in changes] == [5, 9, 0, 0, 0, 0]


@pytest.mark.parametrize("seed", range(20))
def test_the_changeover_table_agrees_with_the_rules(seed):
    rules = random_case(seed, ["changeovers"])[0].changeovers
    table, names = Changeovers(rules, "threader"), [*"ABCD", None]
    assert all(table.between_s(a, b) == changeover_s(rules, "threader", a, b) for a in names for b in names)
