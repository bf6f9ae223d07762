import pytest

from tailwatch.files import FileError


def table(headings, *rows):
    lines = (f"2025-06-02 1{hour}:00,acct,{row}\n" for hour, row in enumerate(rows))
    return f"Date,Account,{headings}\n{''.join(lines)}"


@pytest.mark.parametrize(
    ("other", "right"),
    [
        ("P&L (%)", "P&L ($)"),
        ("Profit (pips)", "Profit (account currency)"),
        ("PnL Ratio", "Closed PnL"),
        ("P/L %", "Net $"),
        ("Gewinn in %", "Gewinn in EUR"),
        ("Result %", "Result EUR"),
        ("Amount", "Realised Gain/Loss"),
        ("Total", "已实现盈亏"),
        ("YTD P&L", "Daily P&L"),
        ("Cum. Profit", "Gross Profit"),
        ("Take Profit", "Net Profit"),
        ("Stop Loss", "Result"),
    ],
)
def test_a_heading_is_judged_by_all_its_words_wherever_it_stands(read, other, right):
    assert read(table(f"{other},{right}", "7.5,-410", "3.25,90")).pnl == [-410, 90]
    assert read(table(f"{right},{other}", "-410,7.5", "90,3.25")).pnl == [-410, 90]


@pytest.mark.parametrize("heading", ["Net Result (EUR)", "Résultat", "Realized", "Net"])
def test_an_amount_beside_a_likelier_result_needs_the_flag(read, heading):
    text = table(f"Amount,{heading}", "5200,-41", "1800,10")
    with pytest.raises(FileError, match="--pnl-column"):
        read(text)
    assert read(text, pnl_column=heading).pnl == [-41, 10]
    assert read(text, pnl_column="Amount").pnl == [5200, 1800]


def test_a_total_that_is_the_profit_less_its_costs_is_preferred(read):
    text = table("Gross Profit,Fee,Total", "120.5,2.25,118.25", "-40,1.5,-41.5")
    assert read(text).pnl == [118.25, -41.5]


def test_of_two_alike_headings_the_running_sum_is_passed_over(read):
    rows = "110.5,110.5", "80.25,-30.25", "87.75,7.5"
    assert read(table("Total P&L,Trade P&L", *rows)).pnl == [110.5, -30.25, 7.5]


@pytest.mark.parametrize("heading", ["Net Gain (Loss)", "Loss or Profit", "Profit/Loss"])
def test_the_word_loss_in_a_longer_heading_keeps_the_sign(read, heading):
    assert read(table(heading, "-30")).pnl == [-30]


def test_a_desk_with_loss_in_its_name_keeps_the_sign(read):
    result = read("Date,Loss Mitigation\n2025-06-02,-30\n")
    assert result.pnl == [-30]
    assert "--losses" in result.notes


@pytest.mark.parametrize(
    "headings", ["Realized,Unrealized,Fees", "Gross,Commission,Trades", "Daily,MTD,YTD"]
)
def test_the_figures_of_one_book_are_not_read_as_books(read, headings):
    text = f"Date,{headings}\n2025-06-02,100,-30,5\n2025-06-03,10,-50,7\n"
    with pytest.raises(FileError, match="--pnl-column"):
        read(text)
    assert len(read(text, wide=True).rows) == 6


def test_one_books_figures_in_another_language(read):
    assert read("Datum;Umsatz;Gebühren;Ergebnis\n13.06.2025;900;5;-50\n").pnl == [-50]


def test_losses_that_have_a_minus_already_are_not_made_gains(read):
    text = table("Realized Loss", "-30", "-10")
    with pytest.raises(FileError, match="--no-losses"):
        read(text)
    assert read(text, losses=False).pnl == read(text.replace(",-", ",")).pnl == [-30, -10]


def test_a_bare_profit_beside_one_in_money_is_noted(read):
    assert "not from 'Profit USD'" in read(table("Profit,Profit USD", "-0.011,-410")).notes
