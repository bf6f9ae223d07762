import re
import shlex

import pytest

from tailwatch.files import FileError


def table(headings, *rows):
    lines = (f"2025-06-02 10:{minute:02},em,{row}\n" for minute, row in enumerate(rows))
    return f"Time,Account,{headings}\n{''.join(lines)}"


def conditions(advice):
    words = shlex.split(advice)
    return tuple(words[1::2])


@pytest.mark.parametrize(
    ("rows", "total"),
    [
        (["Entry Long,-85", "Exit Long,-85", "Entry Short,32", "Exit Short,32"], -53),
        (
            ["Open,-212.5", "Open,83.25", "Open,17", "Close,17", "Close,83.25", "Close,-212.5"],
            -112.25,
        ),
        (["Einstieg,-212.53", "Ausstieg,-212.53", "Einstieg,83.26", "Ausstieg,83.26"], -129.27),
        (["Order,-75", "Fill,-40", "Fill,-35", "Order,12", "Fill,12"], -63),
        (
            ["ndf,-101.53", "cds,-250.26", "Päivä,-351.79", "ndf,10.11", "irs,2.26", "Päivä,12.37"],
            -339.42,
        ),
        (["Deposit,8000", "Buy,-310", "Sell,95", "Withdrawal,-1500"], -215),
        (["balance,8000", "buy,-310", "sell,95"], -215),
        (["Wire transfer 4471,8000", "Gold,-310", "Wire transfer 4502,900", "Oil,95"], -215),
        (["Depósito,8000", "Compra,-310", "Venta,95", "Retiro,-1500"], -215),
        (["Пополнение,8000", "Покупка,-310", "Продажа,95"], -215),
        (["Daily P&L,-310", "NAV,90000", "VaR,1200"], -310),
    ],
)
def test_rows_that_should_not_count_stop_the_reading_and_either_advice_works(read, rows, total):
    text = table("Type,Profit", *rows)
    with pytest.raises(FileError) as stop:
        read(text)
    some, every = re.search(r"pass (--where .*), or (--where \S+)", str(stop.value)).groups()
    assert sum(read(text, where=conditions(some)).pnl) == pytest.approx(total)
    assert len(read(text, where=conditions(every)).pnl) == len(rows)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (table("Ticket,PnL", "71,-200", "72,50", "72,50", "71,-200"), "--id-column 'Ticket'"),
        (table("PnL", *["-212.5", "-212.5", "80.25", "80.25", "-31", "-31"]), "equal pairs"),
        (table("Laji,PnL", "Talletus,9000", "Osto,-310", "Myynti,95"), "--where 'Laji!=Talletus'"),
        ("Desk,PnL\nTOTAL,-435\nem,-120\nfx,-315\n", "'TOTAL' is the sum of the others"),
        ("Symbol,Profit\nAAA,-120\nBBB,-315\n", "pass --portfolio NAME"),
    ],
)
def test_a_doubt_that_is_less_sure_is_a_note(read, text, note):
    result = read(text)
    assert len(result.rows) == text.count("\n") - 1
    assert note in result.notes


def test_a_deposit_far_down_is_a_note_since_events_have_been_used(read, small_reads):
    rows = [f"em,buy,{n % 17 - 8}.25\n" for n in range(400)]
    result = read("".join(["Account,Type,Profit\n", *rows, "em,deposit,5000\n"]))
    assert "line 402 looks like money paid in or out" in result.notes


def test_rows_that_share_an_id_but_differ_are_counted_in_a_note(read):
    assert not read("id,desk,pnl\n7,em,-1\n7,em,-1\n7,fx,5\n").notes
    notes = read("id,desk,pnl\n7,em,-1\n7,em,-2\n7,em,-4\n").notes
    assert "2 rows have the id of an earlier row" in notes
    assert "--id-column ''" in notes
