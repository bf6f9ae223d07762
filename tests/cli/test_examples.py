import runpy

import pytest
from scipy import stats

from tests.support.command import EXAMPLES


def test_under_the_commented_config_only_the_stressed_desk_ends_in_breach(tailwatch):
    config = ["--config", EXAMPLES / "tailwatch.toml"]
    out = tailwatch("replay", EXAMPLES / "pnl.csv", *config).out
    breaches = [line.split()[:2] for line in out.splitlines() if "BREACH" in line]
    assert breaches == [["sim-credit", "es"]]


def test_the_components_add_up_to_the_credit_desk(tailwatch):
    columns = [f"--component-column={number}" for number in (2, 3, 4)]
    split = tailwatch("replay", EXAMPLES / "credit.csv", *columns, "--format", "json")
    whole = tailwatch("replay", EXAMPLES / "pnl.csv", "--format", "json")
    assert split.records["credit"]["day_pnl"] == whole.records["sim-credit"]["day_pnl"]


def test_the_library_example_finds_the_true_var_and_a_breach(capsys):
    risk = runpy.run_path(str(EXAMPLES / "library.py"))["risk"]
    distribution = stats.t(4, scale=1000)
    var = distribution.ppf(0.99)
    standard_error = (0.99 * 0.01 / 20_000) ** 0.5 / distribution.pdf(var)
    assert risk.var == pytest.approx(var, abs=3 * standard_error)
    assert "rates: breach" in capsys.readouterr().out
