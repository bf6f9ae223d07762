import tomllib
from pathlib import Path

import pytest

from tailwatch.config import Config, load_config, parse_config

SETTINGS = """
[defaults]
horizon = "1m"

[[portfolios]]
match = "fx-*"
horizon = "none"

[[limits]]
name = "var\\u009b\\u001b"
measure = "var_99"
limit = 5e5
from = 2026-01-05T14:00:00Z
"""


def test_with_no_file_it_prints_the_defaults(tailwatch):
    result = tailwatch("check")
    assert result.status == 0
    assert parse_config(tomllib.loads(result.out)) == Config()


def test_what_it_prints_loads_as_the_same_settings(tailwatch):
    Path("mine.toml").write_text(SETTINGS)
    out = tailwatch("check", "--config", "mine.toml").out
    printed = parse_config(tomllib.loads(out))
    assert out.replace("\n", "").isprintable()
    assert printed == load_config("mine.toml")
    assert (printed.profile_of("fx-1").horizon, printed.profile_of("rates").horizon) == (None, "1m")


def test_secrets_show_as_set_but_not_as_they_are(tailwatch, monkeypatch):
    login = 'sasl_mechanism = "PLAIN"\nsasl_username = "risk"\nsasl_password = "hush-1"'
    Path("mine.toml").write_text(f"[kafka]\n{login}")
    monkeypatch.setenv("TAILWATCH_TOKEN", "hush-2-hush-2-hush-2")
    result = tailwatch("check", "--config", "mine.toml")
    printed = tomllib.loads(result.out)
    assert set(printed["kafka"]["sasl_password"] + printed["http"]["token"]) == {"*"}
    assert "hush" not in result.out + result.err


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("[defaults]\nwarmpu = 5", "warmpu"),
        ("[defaults]\nwarmup = 0", "warmup"),
        ("[", "mine.toml"),
    ],
)
def test_a_bad_config_is_status_2_and_names_the_fault(tailwatch, text, named):
    Path("mine.toml").write_text(text)
    result = tailwatch("check", "--config", "mine.toml")
    assert (result.status, result.out) == (2, "")
    assert named in result.err


def test_a_hidden_limit_is_named_on_standard_error(tailwatch):
    stop = '[[limits]]\nname = "stop"\nmeasure = "day_loss"\nlimit = 1\nmatch = "{}"\n'
    Path("mine.toml").write_text("".join(map(stop.format, ["rates", "fx-*", "fx-em", "*"])))
    result = tailwatch("check", "--config", "mine.toml")
    assert result.status == 0
    assert result.err.splitlines()[:-1] == [
        "Limit 'stop' on 'fx-em' is hidden by an earlier one of that name, on 'fx-*'."
    ]
