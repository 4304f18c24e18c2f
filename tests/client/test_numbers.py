import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from manyfront.files.numbers import NumberError, find_marks, parse_number

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)
doubles = st.floats(allow_nan=False, allow_infinity=False)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.5D+02", 150),
        ("-3.-1", -0.3),
        ("2.5-101", 2.5e-101),
        ("1,5", 1.5),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("1,5E-3", 0.0015),
        (" +.5 ", 0.5),
        ("\u22122.5", -2.5),
        ("1.234", 1.234),
        ("-Infinity", -math.inf),
        ("1.#INF00", math.inf),
    ],
)
def test_numbers_are_read_as_solvers_write_them(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["NaN", "-nan(ind)", "-1.#IND", "1.#QNAN0"])
def test_every_spelling_of_nan_is_nan(text):
    assert math.isnan(parse_number(text))


@pytest.mark.parametrize(
    "text",
    [
        *("********", "1.5abc", "1.5 kg", "12%", "", "-", "1e", "1_000", "0x10", "١٢", "1e999"),
        *("1,234", "1,234.5", "1 234", "1.5.2", "1,2,3", "2020-01", "1.0-2.0", "1.5 2.5"),
    ],
)
def test_anything_else_is_an_error_that_quotes_it(text):
    with pytest.raises(NumberError) as error:
        parse_number(text)
    assert repr(text) in str(error.value)


@pytest.mark.parametrize(
    ("text", "neighbours", "value"),
    [
        ("1,234", ["2,5"], 1.234),
        ("1,234", ["12,345.6"], 1234),
        ("1,234", ["2.5"], None),
        ("1,234", ["2,5", "1,000,000"], None),
        ("1.234", ["12.345,6"], 1234),
        ("1.234", ["2,5"], None),
        ("1.234", ["2,5", "2.5"], 1.234),
        ("1 234,5", [], 1234.5),
        ("1'234.5", [], 1234.5),
        ("1.5-2", [], None),
    ],
)
def test_a_typed_number_in_doubt_is_settled_by_its_neighbours_or_refused(text, neighbours, value):
    marks = find_marks([text, *neighbours])
    if value is None:
        with pytest.raises(NumberError, match=text):
            parse_number(text, marks, typed=True)
    else:
        assert parse_number(text, marks, typed=True) == value


@seeded
@given(doubles, st.sampled_from(["e", "E", "d", "D", "Q", ""]), st.sampled_from(".,"))
def test_every_double_comes_back_exactly_in_every_exponent_style(value, letter, mark):
    assert parse_number(f"{value:.16e}".replace("e", letter).replace(".", mark)) == value


@seeded
@given(
    st.lists(st.tuples(st.integers(-(10**8), 10**8), st.integers(0, 4)), min_size=1, max_size=4),
    st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", ".")]),
)
def test_numbers_of_one_locale_are_right_or_refused(numbers, locale):
    values = [digits / 10**places for digits, places in numbers]
    table = str.maketrans({",": locale[0], ".": locale[1]})
    texts = [f"{digits / 10**places:,.{places}f}".translate(table) for digits, places in numbers]
    marks = find_marks(texts)
    if locale[0] == "." and not (marks.decimal or marks.thousands):
        return  # with nothing else to go by, the point in 1.234 is a decimal point
    for text, value in zip(texts, values, strict=True):
        try:
            assert parse_number(text, marks, typed=True) == value
        except NumberError as error:
            assert f"{text!r} could be" in str(error)


@seeded
@given(st.text("0123456789.+-eE_x* ", max_size=6))
def test_arbitrary_text_is_refused_or_agrees_with_exact_arithmetic(text):
    try:
        value = parse_number(text, typed=True)
    except NumberError as error:
        assert repr(text.strip()) in str(error)
    else:
        spelled = text.strip().replace(" ", "").lower()
        if "e" not in spelled and (cut := max(spelled.rfind("+"), spelled.rfind("-"))) > 0:
            spelled = f"{spelled[:cut]}e{spelled[cut:]}"
        assert "_" not in text
        assert value == float(Fraction(spelled))
