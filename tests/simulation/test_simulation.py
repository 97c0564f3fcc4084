"""The real engine and journal on random lines, through random trouble. `python -m bench.soak` runs many more seeds."""

from collections import Counter

import pytest

from tests.support.simulation.scenario import TROUBLES, scenario_of
from tests.support.simulation.seeds import run_seed

SEEDS = range(60)
CRASH_POINTS = ("before the commit", "between commit and acknowledgement", "between publish and confirm")
COMPARED = ("starts", "penalties", "late tubes", "changeovers")


@pytest.mark.slow
def test_every_check_holds_through_every_trouble():
    met = Counter()
    failures = [str(failure) for seed in SEEDS if (failure := run_seed(seed, met=met))]
    assert not failures, "\n".join([*failures, "Run `python -m bench.soak --seed N` for a seed's story."])
    expected = (*TROUBLES, *(f"crash {point}" for point in CRASH_POINTS), *(f"checked {each}" for each in COMPARED))
    assert [each for each in expected if not met[each]] == []
    assert {bool(scenario_of(seed).config.stages) for seed in SEEDS} == {True, False}


def test_a_seed_always_tells_the_same_story():
    def orders(seed):
        story = []
        run_seed(seed, trace=lambda *entry: story.append(entry))
        return [entry for entry in story if entry[1] == "order"]

    assert orders(24) == orders(24) != orders(25)
