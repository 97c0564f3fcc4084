import pytest

from agent.files.values import as_name, decimal_mark_of, parse_number, shown


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("11.8", 11.8),
        ("11,8", 11.8),
        (" 40\0", 40),
        ("0,125", 0.125),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1,234,567", 1_234_567),
        ("1,5E+2", 150),
        ("\uff14\uff10", 40),
        ("\u22125", -5),
    ],
)
def test_a_number_that_has_one_meaning_is_read(text, number):
    assert parse_number(text) == number


@pytest.mark.parametrize("text", ["1,234", "1.234"])
def test_a_number_with_two_meanings_is_refused(text):
    with pytest.raises(ValueError, match="ambiguous"):
        parse_number(text)


def test_the_decimal_mark_settles_a_number_with_two_meanings():
    assert (parse_number("1,234", ","), parse_number("1,234", ".")) == (1.234, 1234)


@pytest.mark.parametrize("text", ["", "nan", "inf", "1_000", "4 0", "1,2,3", "#N/A", "9" * 100])
def test_other_text_is_no_number(text):
    with pytest.raises(ValueError, match="must be a number"):
        parse_number(text)


def test_only_some_numbers_prove_a_decimal_mark():
    assert [decimal_mark_of(text) for text in ("11,8", "11.8", "40", "1,234")] == [",", ".", None, None]


@pytest.mark.parametrize("value", [17, 17.0, "17", " 17\0\0"])
def test_an_id_is_the_same_quoted_or_not(value):
    assert as_name(value) == "17"


def test_a_shown_value_is_short_and_cannot_steer_a_terminal():
    text = shown("\x1b[2J" + "x" * 1000)
    assert text.isprintable()
    assert len(text) < 70
