import pytest

from tailwatch.events.batch import NO_TIME
from tailwatch.files import FileError
from tests.support.events import T0

NOW = "2026-01-05T14:30:00Z"


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n-2\n",
        "pnl\n1.5\n\n-2\n",
        "P&L\n1,5\n-2\n",
        "1,5\n-2\n",
        "Loss\n-1.5\n2\n",
        '"1.5"\n(2)',
    ],
)
def test_a_single_column_is_a_portfolio_named_after_the_file(read, content):
    assert read(content).rows == [("book", NO_TIME, 1.5), ("book", NO_TIME, -2.0)]


@pytest.mark.parametrize("header", ["date,pnl", ",pnl", ",0", "Stichtag,Ergebnis", "ts,value"])
def test_a_single_series_takes_its_name_from_the_flag(read, header):
    assert read(f"{header}\n{NOW},1.5\n", portfolio="fx").rows == [("fx", T0, 1.5)]


@pytest.mark.parametrize(
    "names", [("rates", "fx"), ("1001", "1002"), ("a_pnl", "b_pnl"), ("value", "b")]
)
def test_one_column_a_portfolio_is_read_row_by_row(read, names):
    one, two = names
    result = read(f"date,{one},{two}\n{T0},1,2\n{T0 + 1},,3\n{T0 + 2},oops,4\nTotal,1,9\n,1,9\n")
    assert result.rows == [(one, T0, 1), (two, T0, 2), (two, T0 + 1, 3), (two, T0 + 2, 4)]
    assert result.refused == [4, 5, 6]
    assert one in result.rejects[0].detail


def test_the_wide_flag_takes_headings_that_have_another_meaning_as_names(read):
    result = read(f"date,fund,pnl,remark\n{NOW},1,2,fine\n", wide=True, losses=True)
    assert result.rows == [("fund", T0, -1.0), ("pnl", T0, -2.0)]
    assert "'remark' is passed over" in result.notes


def test_columns_are_named_by_heading_or_number(read):
    content = "a,b,c,d,e,f\n2026-01-05,14:30,x,1.5,7,yes\n"
    names = {"portfolio_column": "C", "pnl_column": "4", "id_column": "e", "adjustment_column": "f"}
    named = read(content, time_column="a,b", **names)
    assert named.bits == read(f"ts,portfolio,pnl,id,adjustment\n{NOW},x,1.5,7,true\n").bits
    assert named.bits[0][1] != 0
    assert named.bits[0][2] is True


def test_an_empty_flag_sets_a_column_aside(read):
    content = f"ts,portfolio,pnl,adjustment\n{NOW},a,1,250.5\n"
    assert "--adjustment-column" in read(content).rejects[0].detail
    assert read(content, adjustment_column="", time_column="").rows == [("a", NO_TIME, 1.0)]


def test_a_trade_id_is_no_event_id(read):
    assert read("portfolio,pnl,trade_id\na,1,7\n").bits[0][1] == 0


@pytest.mark.parametrize(
    ("heading", "losses", "pnl"),
    [
        ("pnl", True, -5),
        ("loss", None, -5),
        ("daily_loss", None, -5),
        ("loss", False, 5),
        ("Profit (Loss)", None, 5),
        ("Gain/Loss", None, 5),
    ],
)
def test_losses_are_negative_pnl(read, heading, losses, pnl):
    assert read(f"{heading}\n5\n", losses=losses).pnl == [pnl]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("book,desk,pnl\na,b,1\n", {}, "'book', 'desk'; pass --portfolio-column"),
        ("book,fx pnl,ir pnl\na,1,2\n", {}, "'fx pnl', 'ir pnl'; pass --pnl-column"),
        ("book,pnl,pnl\na,1,2\n", {}, "--pnl-column"),
        ("book,price\na,1\n", {}, "the columns are 'book', 'price'; pass --pnl-column"),
        (f"ts,trader,pnl\n{NOW},ann,1\n{NOW},bo,2\n", {}, "--portfolio-column 'trader'"),
        ("from,to,pnl\n2026-01-05,2026-01-06,1\n", {}, "--time-column"),
        ("1,5\n2,25\n", {}, "--decimal comma"),
        ("date,a,a\n2026-01-05,1,2\n", {}, "two columns are headed 'a'"),
        ("book,pnl\na,1\n", {"pnl_column": "x"}, "'x' is none of the columns 'book', 'pnl'"),
        ("book,pnl\na,1\n", {"wide": True, "portfolio": "x"}, "cannot go with"),
        ("book,pnl\na,1\nb,2\n", {"portfolio": "a"}, "would merge them"),
        ("a_pnl,b_pnl\n1,2\n", {"component_columns": ("a_pnl",)}, "may not be the whole P&L"),
    ],
)
def test_an_unclear_layout_names_the_flag_that_settles_it(read, content, options, cause):
    with pytest.raises(FileError, match=cause):
        read(content, **options)


def test_a_portfolio_may_be_called_total(read):
    assert read(f"ts,portfolio,pnl\n{NOW},Total,1\n").pnl == [1]
    assert read("portfolio,pnl\nTotal Return,1\na,2\nTotal,3\n").refused == [4]


def test_names_that_differ_only_in_case_are_mentioned(read):
    assert "'fx' and 'FX' are read as two" in read("portfolio,pnl\nfx,1\nFX,2\n").notes


def test_component_columns_add_up_to_the_pnl_if_it_has_no_column(read):
    result = read("book,fx,rates\na,0.1,0.2\na,,3\na,,\na,x,1\n", component_columns=("fx", "rates"))
    assert result.pnl == [0.1 + 0.2, 3.0]
    assert result.components == [{"fx": 0.1, "rates": 0.2}, {"rates": 3.0}]
    assert result.refused == [4, 5]


def test_components_keep_their_remainder_and_follow_the_sign_of_losses(read):
    result = read("book,fx,loss\na,1,5\n", component_columns=("fx",))
    assert (result.pnl, result.components) == ([-5.0], [{"fx": -1.0}])


def test_a_portfolio_that_starts_late_in_a_wide_file_is_not_lost(read, small_reads):
    result = read("Unnamed: 0,old,new\n" + "0,1,\n" * 500 + "0,1,2\n")
    assert result.rows[-2:] == [("old", NO_TIME, 1), ("new", NO_TIME, 2)]
    assert len(result.rows) == 502
