import pytest

from tailwatch.files import FileError

HEADER = "Date,Desk,Product,Note,PnL\n"
ROWS = "2025-06-02,em,ndf,,-120\n2025-06-02,em,cds,,-315\n"


@pytest.mark.parametrize(
    "total",
    [
        "2025-06-02,em,TOTAL,",
        "2025-06-02,em,,Desk total",
        "2025-06-02,em,All products,",
        "2025-06-02,em,Итого,",
        "2025-06-02,em,Zwischensumme,",
        "2025-06-02,em,,",
        ",Total,,",
    ],
)
def test_a_total_is_a_reject_wherever_its_label_is(read, total):
    result = read(f"{HEADER}{ROWS}{total},-435\n")
    assert (result.pnl, result.refused) == ([-120, -315], [4])


def test_a_total_may_stand_above_its_rows(read):
    assert read(f"{HEADER}2025-06-02,em,Total,,-435\n{ROWS}").pnl == [-120, -315]


def test_subtotals_are_found_all_through_a_long_file(read, small_reads):
    rows = [
        f"2025-06-02,d{n},ndf,,{n}.5\n2025-06-02,d{n},cds,,-7\n2025-06-02,d{n},Total,,{n - 6.5}\n"
        for n in range(10, 110)
    ]
    result = read(HEADER + "".join(rows))
    assert result.refused == list(range(4, 302, 3))


@pytest.mark.parametrize("name", ["Total", "TotalEnergies", "Total Return Swap"])
def test_a_product_called_total_counts(read, name):
    assert read(f"{HEADER}{ROWS}2025-06-02,em,{name},,77\n").pnl == [-120, -315, 77]


def test_a_last_row_that_may_be_a_total_counts_with_a_note(read):
    result = read(f"{HEADER}{ROWS}2025-06-02,em,Yhteensä,,-435\n")
    assert len(result.rows) == 3
    assert "line 4 is the sum of the rows above it" in result.notes


def test_a_row_that_lacks_a_middle_cell_is_a_reject(read):
    rows = "10,99.5,-120,2", "99.7,-315,2", "12,99.1,35,2"
    result = read("Date,Desk,Qty,Price,PnL,Fee\n" + "".join(f"2025-06-02,em,{r}\n" for r in rows))
    assert (result.pnl, result.refused) == ([-120, 35], [3])
    assert "in doubt" in result.rejects[0].detail


def test_a_row_that_lacks_only_its_comment_counts(read):
    assert read("Desk,PnL,Comment\nem,-120,hedge\nem,-315\nem,35,roll\n").pnl == [-120, -315, 35]


def test_a_header_that_is_one_cell_short_is_named(read):
    text = "Desk,PnL\n2025-06-02,em,1\n2025-06-03,em,4\n"
    with pytest.raises(FileError, match="header lacks a name"):
        read(text)
    assert read(text, pnl_column="3").pnl == [1, 4]


def test_an_exact_sum_at_the_end_is_a_total_whatever_its_label(read):
    rows = "ndf,,-120.17", "cds,,-315.4", "irs,,12.01", "3 trades,,-423.56", "irs,,5"
    result = read(HEADER + "".join(f"2025-06-02,em,{row}\n" for row in rows))
    assert (result.pnl, result.refused) == ([-120.17, -315.4, 12.01, 5], [5])
    assert "the rows below it count" in result.notes


def test_a_portfolio_that_sums_the_others_keeps_its_rows(read):
    assert not read("Desk,PnL\nem,-120.17\nfx,-315.4\nirs,12.01\nFirm,-423.56\n").rejects
