"""The shortcuts for simple JMESPath expressions give what the library gives."""

import jmespath
import pytest

from agent.ingest.tags.formats.search import compile_search

LEAVES = [None, True, False, 0, 1, 1.0, 2, "", "1", "x", [], [1], [{"b": 1}], {}]
DOCUMENTS = [*LEAVES, *({"a": leaf} for leaf in LEAVES), *({"a": {"b": leaf, "c d": leaf}} for leaf in LEAVES)]
PATHS = ["@", "a", "a.b", 'a."c d"', "a.b.c", "a[0]", "a[0].b"]


@pytest.mark.parametrize("test", ["", " == 'x'", " == '1'", " == `1`", " == `0`", " == `true`", " != `1`", " == a"])
def test_a_path_or_a_test_finds_what_the_library_finds(test):
    for expression in (path + test for path in PATHS):
        search = compile_search(expression)
        found = [search(document) for document in DOCUMENTS]
        assert repr(found) == repr([jmespath.search(expression, document) for document in DOCUMENTS]), expression
