import pytest

from tailwatch.files import FileError, FlagError

TEXT = "Desk,Kind,PnL\nem,Spot trade,1\nem,Swap (1m),2\nfx, spot ,4\nfx,,8\n"


@pytest.mark.parametrize(
    ("where", "pnl"),
    [
        (["Kind=spot"], [4]),
        (["kind = Spot*"], [1, 4]),
        (["2=Swap (1m)"], [2]),
        (["Kind="], [8]),
        (["Kind=spot", "Kind=swap*"], [2, 4]),
        (["Kind!=spot", "Kind!=swap*"], [1, 8]),
        (["Desk=em", "Kind!=swap*"], [1]),
    ],
)
def test_rows_are_kept_by_their_cells(read, where, pnl):
    result = read(TEXT, where=tuple(where))
    assert (result.pnl, result.rejects) == (pnl, [])


def test_json_lines_are_selected_from_too(read):
    text = '{"portfolio": "a", "pnl": 1, "kind": "x"}\n{"portfolio": "a", "pnl": 2, "kind": "y"}\n'
    assert read(text, where=("kind=y",)).pnl == [2]


def test_a_misspelt_value_is_pointed_out(read):
    assert "matches no row; the column has 'Spot trade'" in read(TEXT, where=("Kind!=sopt",)).notes
    with pytest.raises(FileError, match="matches no row"):
        read(TEXT, where=("Kind=sopt",))


def test_a_bad_condition_is_named(read):
    with pytest.raises(FileError, match="'Type' is none of the columns 'Desk', 'Kind', 'PnL'"):
        read(TEXT, where=("Type=spot",))
    with pytest.raises(FlagError, match="is not COLUMN=VALUE"):
        read(TEXT, where=("spot",))
