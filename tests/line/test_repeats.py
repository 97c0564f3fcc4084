import random

import pytest

from agent.line.model.repeats import Memory


@pytest.mark.parametrize("seed", range(10))
def test_a_memory_and_its_rows_hold_the_latest_keys_and_no_more(seed):
    rng = random.Random(seed)
    memory, rows, expected, now = Memory("seen", 150, 100, {}), {}, [], 0
    for number in range(2000):
        now += rng.choice([0, 0, 0, 1]) + 200 * (rng.random() < 0.002)
        memory.expire(now)
        memory.add(f"key {number}", now)
        expected = [(key, at) for key, at in [*expected, (f"key {number}", now)] if at >= now - 100][-150:]
        if rng.random() < 0.003:
            memory.shift_clock(5000)
            now, expected = now + 5000, [(key, at + 5000) for key, at in expected]
        if rng.random() < 0.03:
            rows = {key: text for key, text in (rows | memory.take_changes()).items() if text is not None}
            restored = Memory("seen", 150, 100, rows)
            assert [n for n in range(2000) if f"key {n}" in restored] == [int(key[4:]) for key, _ in expected]
            memory = rng.choice([memory, restored])
