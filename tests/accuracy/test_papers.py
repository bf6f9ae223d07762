"""Quick forms of `python -m benchmarks.papers`."""

from dataclasses import replace

import pytest

from benchmarks.findings import Finding, Table, publish
from benchmarks.papers import frikha, hamm, miller, nakano


def repeated_misses(reproduce):
    """The rows that miss in two independent simulations, as a wrong figure does.

    The terms of a variance are skewed, so by resampling 10,000 runs, a right row of 1,500 leaves
    the band of four standard errors up to 0.4% of the time. Twice is under 0.002%.
    """
    first = reproduce().findings
    if all(row.met is None or row.met for row in first):
        return []
    pairs = zip(first, reproduce().findings, strict=True)
    return [two.cells for one, two in pairs if one.met is not None and not (one.met or two.met)]


def test_frikhas_examples_and_recursion_reproduce(rng):
    assert frikha.worked_examples().misses == []
    assert frikha.reproduce(rng, runs=30).misses == []


@pytest.mark.parametrize("table", [hamm.TABLE_1, hamm.TABLE_2], ids=["1", "2"])
def test_the_first_rows_of_hamms_tables_reproduce(table, rng):
    assert repeated_misses(lambda: hamm.reproduce(table, rng, runs=1500, rows=3)) == []


def test_the_rows_called_misprints_really_do_not_reproduce(rng):
    """Their variances lie 9 and 7 standard errors away, give or take 0.5, and 4 is a miss."""
    table = hamm.reproduce(replace(hamm.TABLE_1, misprints=()), rng, runs=1000, rows=2)
    assert {(row["γ"], row["n"]) for row in table.misses} >= {("0.7", "100"), ("0.7", "300")}


def test_millers_table_reproduces(rng):
    assert repeated_misses(lambda: miller.reproduce(rng, runs=1500)) == []


def test_the_quantizer_errs_by_under_a_quarter_of_nakanos_figures(rng):
    """With 50 points, the worst case, a run errs by 0.42 ± 0.24 of the target over 31 seeds.

    So about one run in 100 misses, and the median of five about once in 100,000.
    """
    assert nakano.reproduce(rng, runs=5).misses == []


def test_a_missed_target_is_shown_and_fails_the_command(capsys):
    rows = [Finding({"n": "1"}, True), Finding({"n": "2"}), Finding({"n": "3"}, False)]
    assert publish([Table("Held", rows[:2])]) == 0
    assert publish([Table("Not held", rows)]) == 1
    assert "| 3 | MISSED  |" in capsys.readouterr().out
