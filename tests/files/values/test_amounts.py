import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch.files import DecimalMark, FileError
from tailwatch.files.values.amounts import read_both_ways

seeded = settings(derandomize=True, deadline=None, max_examples=150)


def column(*cells):
    return "portfolio;pnl\n" + "".join(f"a;{cell}\n" for cell in cells)


@pytest.mark.parametrize(
    "text",
    [
        *("-1234.5", "-1,234.50", "-1.234,50", "-1 234,5", "-1\u202f234,5", "-1'234.5", "−1234.5"),
        *("(1,234.5)", "$(1,234.5)", "($ 1,234.5)", "-$1,234.5", "$-1,234.5", "1.234,5-"),
        *("-1.234,5 €", "(1.234,5 €)", "USD -1234.5", "-1234.5 CHF", "-1,2345E+03", "-１２３４.５"),
    ],
)
def test_an_amount_is_read_however_it_is_dressed(read, text):
    assert read(column(text)).pnl == [-1234.5]


def test_lakhs_and_the_accountants_zero_are_read(read):
    assert read(column("₹12,34,567.5", "$ -   ")).pnl == [1234567.5, 0.0]


@pytest.mark.parametrize(
    "text",
    [
        *("1.5%", "1.5k", "12 MIO", "(-5)", "--5", "(5", "-5-", "1,23,4", "1.2.3", "12 34", "10²"),
        *("1_000", "0x10", "-", ".", "1,234,5", "1.234.567.8", "5 CR", "½", "inf"),
    ],
)
def test_what_might_mean_something_else_is_no_amount(text):
    assert all(map(math.isnan, read_both_ways(text)))


@seeded
@given(
    st.integers(-(10**15), 10**15),
    st.sampled_from(["", ",", " ", "'"]),
    st.sampled_from(["-{}", "({})", "{}-", "-£{}", "({} EUR)"]),
)
def test_formatted_cents_read_back_under_either_mark(cents, grouping, negative):
    digits = f"{abs(cents) // 100:,}".replace(",", grouping) + f".{abs(cents) % 100:02}"
    text = negative.format(digits) if cents < 0 else digits
    assert read_both_ways(text)[0] == cents / 100
    assert read_both_ways(text.translate(str.maketrans(".,", ",.")))[1] == cents / 100


@seeded
@given(st.text("0123456789.,-+eE", max_size=10))
def test_plain_text_means_what_it_does_to_python(text):
    try:
        expected = float(text)
    except ValueError:
        assert math.isnan(read_both_ways(text)[0]) or "," in text or text.endswith("-")
    else:
        assert read_both_ways(text)[0] == expected


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)]
)
def test_one_or_a_thousand_is_asked_not_guessed(read, cell, point, comma):
    content = column("7", cell)
    with pytest.raises(FileError, match=f"'{cell}' on line 3 .*--decimal point or --decimal comma"):
        read(content)
    assert read(content, decimal=DecimalMark.POINT).pnl == [7, point]
    assert read(content, decimal=DecimalMark.COMMA).pnl == [7, comma]


def test_a_comma_separated_file_has_decimal_points(read):
    assert read("portfolio,pnl\na,1.234\n").pnl == [1.234]
    with pytest.raises(FileError, match="--decimal"):
        read('portfolio,pnl\na,"1,234"\n')


@pytest.mark.parametrize(("last", "first"), [("0,5", 1.234), ("0.5", 1234.0)])
def test_evidence_at_the_end_of_a_long_file_decides_its_start(read, small_reads, last, first):
    assert read(column("1,234", *["7"] * 900, last)).pnl == [first, *[7.0] * 900, 0.5]


def test_late_evidence_overrules_the_usual_point(read, small_reads):
    assert read("portfolio,pnl\na,1.234\n" + "a,7\n" * 900 + 'a,"0,5"\n').pnl[0] == 1234


def test_a_file_that_changes_its_mark_is_not_trusted(read, small_reads):
    with pytest.raises(FileError, match=r"line 904 .* casts doubt on '1,234' on line 3"):
        read(column("0.5", "1,234", *["7"] * 900, "0,5"))


def test_one_stray_comma_among_plain_numbers_is_only_a_bad_row(read):
    result = read(column("0.5", "1.234", "0,5", "2.5"))
    assert (result.pnl, result.refused) == ([0.5, 1.234, 2.5], [4])


def test_whole_dollars_are_not_taken_for_thousandths(read):
    result = read(column("$1,234", "($56)"))
    assert result.pnl == [1234, -56]
    assert "'$1,234' is read as 1234" in result.notes
