import json
from itertools import chain, islice, repeat

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.files.json_stream import Broken, TextLine, Value, read_json

RECORDS = [{"n": n, "text": "}]\n{" * n * 40} for n in range(4)]
LAYOUTS = {
    "lines": "\n".join(map(json.dumps, RECORDS)),
    "run together": "".join(map(json.dumps, RECORDS)),
    "pretty": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
    "array": json.dumps(RECORDS),
    "pretty array": json.dumps(RECORDS, indent=2),
}


def read(text, chunk_chars=7, max_chars=1 << 20):
    return list(read_json((text[at : at + chunk_chars] for at in range(0, len(text), chunk_chars)), max_chars))


def outline(items):
    return [(item.line, item.value if isinstance(item, Value) else type(item)) for item in items]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("chunk_chars", [1, 7, 10_000])
def test_every_layout_gives_the_same_values(layout, chunk_chars):
    assert [item.value for item in read(LAYOUTS[layout], chunk_chars)] == RECORDS


def test_an_endless_array_on_one_line_is_streamed():
    items = read_json(chain(["["], repeat('{"n": 1},')), 1 << 20)
    assert [item.entry for item in islice(items, 3)] == [1, 2, 3]


@pytest.mark.parametrize("torn", ['{"n": "ab', '{"n":', '{"n": [1,', '{"n": 1'])
def test_a_torn_line_costs_only_itself(torn):
    assert outline(read(f'{{"n": 1}}\n{torn}\n{{"n": 3}}\n{{"n": 4}}')) == [
        (1, {"n": 1}),
        (2, Broken),
        (3, {"n": 3}),
        (4, {"n": 4}),
    ]


def test_a_broken_pretty_value_is_one_fault():
    assert outline(read('{\n  "a": oops,\n  "b": {\n  }\n}\n{\n  "a": 2\n}')) == [(1, Broken), (6, {"a": 2})]


def test_a_pretty_array_goes_on_after_a_broken_entry():
    assert outline(read('[\n  {\n    "a": oops\n  },\n  {\n    "a": 2\n  }\n]')) == [(2, Broken), (5, {"a": 2})]


def test_an_array_of_one_entry_a_line_goes_on_after_a_broken_entry():
    assert outline(read('[\n{"a": oops},\n{"a": 2}\n]')) == [(2, Broken), (3, {"a": 2})]


@pytest.mark.parametrize("ending", ["", ', {"a"'])
def test_a_cut_array_gives_its_whole_entries_and_one_fault(ending):
    assert outline(read('[{"a": 1}' + ending)) == [(1, {"a": 1}), (1, Broken)]


def test_a_line_past_the_limit_is_skipped():
    first, second = read('{"a": "' + "x" * 5000 + '"}\n{"a": 2}', chunk_chars=100, max_chars=1000)
    assert "limit" in first.reason
    assert (second.line, second.value) == (2, {"a": 2})


def test_deep_nesting_is_a_fault_of_its_line():
    assert outline(read("[" * 100_000 + '\n{"a": 2}', 10_000)) == [(1, Broken), (2, {"a": 2})]


def test_other_lines_come_as_text():
    assert read("a/b {}\n") == [TextLine(1, "a/b {}")]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.sampled_from([*'{}[]",:\n 1a', '{"a": 1}', "true", " " * 200]), max_size=30), st.integers(1, 50))
@pytest.mark.slow
def test_where_chunks_end_makes_no_difference(parts, chunk_chars):
    text = "".join(parts)
    assert outline(read(text, chunk_chars)) == outline(read(text, 100_000))
