import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch.cli.terminal.text import amount, percent, printable

UNITS = {"M": "e6", "B": "e9", "T": "e12"}


@settings(derandomize=True, max_examples=500)
@given(st.floats(1e-30, 1e30), st.sampled_from([1, -1]))
def test_an_amount_is_short_and_reads_back_to_four_digits(size, sign):
    text = amount(sign * size)
    assert len(text) <= 10
    read = float(text.replace(",", "").translate(str.maketrans(UNITS)))
    assert read == pytest.approx(sign * size, rel=5.001e-4, abs=0)


@pytest.mark.parametrize(
    ("value", "text"),
    [(999.96, "1,000"), (999_960, "1.000M"), (999.96e6, "1.000B"), (1e12, "1.000T"), (-0.0, "0")],
)
def test_rounding_carries_into_the_next_form(value, text):
    assert amount(value) == text


def test_a_limit_just_short_of_breach_does_not_read_as_full():
    assert percent(0.99999) == "99%"


@settings(derandomize=True)
@given(st.text(st.characters(categories=["Cc", "Cf", "Zl", "Zp", "Cs", "Ll"])))
def test_no_control_character_survives(text):
    assert {unicodedata.category(char)[0] for char in printable(text)}.isdisjoint("CZ")


def test_other_scripts_are_left_alone():
    assert printable("Zürich 東京") == "Zürich 東京"
