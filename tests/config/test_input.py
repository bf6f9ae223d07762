import json
import pickle

import pytest

from tailwatch import Monitor
from tailwatch.config import Config, ConfigError, load_config, parse_config
from tailwatch.config.paths import Path
from tailwatch.config.root import rules_text

SECRET = "s3same/pass"


@pytest.mark.parametrize(
    ("text", "source", "steps"),
    [
        ("book.code", "$value", ("book", "code")),
        ("P&L (USD)", "$value", ("P&L (USD)",)),
        ('a."b.c".d', "$value", ("a", "b.c", "d")),
        ('"$key"', "$value", ("$key",)),
        ('"say ""so"""', "$value", ('say "so"',)),
        ("[2].legs[0][1]", "$value", (2, "legs", 0, 1)),
        ("$value", "$value", ()),
        ("$key", "$key", ()),
        ("$key.book", "$key", ("book",)),
        ("$header.x.book-id", "$header.x.book-id", ()),
    ],
)
def test_a_path_is_read_and_written_back(text, source, steps):
    assert Path.parse(text) == (source, steps)
    assert str(Path(source, steps)) == text


@pytest.mark.parametrize(
    "path",
    ["a..b", "a.", ".a", "a[x]", "a[-1]", '"a', "$keys", "$.a", "$header.", 7, [""], "", []],
)
def test_a_bad_path_is_refused_by_its_key(path):
    with pytest.raises(ConfigError, match=r"^input\.fields(\.pnl: |: every event needs)"):
        parse_config({"input": {"fields": {"pnl": path}}})


def test_the_rules_of_a_config_with_no_mapping_name_none_of_these_keys():
    released = {"max_future": "1h", "grace": "2s", "max_portfolios": 1_000_000}
    assert json.loads(rules_text(Config()))["input"] == released
    registry = parse_config({"input": {"schema_registry": "https://registry.test"}})
    assert rules_text(registry) == rules_text(Config())


def test_a_mapping_is_part_of_the_rules_and_is_read_back_from_them():
    config = parse_config({"input": {"fields": {"pnl": ["a", "b"], "id": ""}}})
    assert rules_text(config) != rules_text(Config())
    assert parse_config(json.loads(rules_text(config))).input == config.input


@pytest.mark.parametrize(
    "keys",
    [
        {"schema_registry": "https://risk:s3same%2Fpass@registry.test/"},
        {
            "schema_registry": "https://registry.test",
            "schema_registry_username": "risk",
            "schema_registry_password": SECRET,
        },
    ],
)
def test_the_password_is_in_nothing_that_is_shown_or_stored(keys):
    config = parse_config({"input": keys})
    assert config.input.schema_registry == "https://registry.test"
    assert config.input.schema_registry_password.get_secret_value() == SECRET
    monitor = Monitor(config)
    shown = [repr(config), config.model_dump_json(), rules_text(config)]
    assert not any("s3same" in text for text in shown)
    assert b"s3same" not in monitor.snapshot() + pickle.dumps(monitor)


@pytest.mark.parametrize(
    "keys",
    [
        {"schema_registry": f"https://risk:{SECRET}@registry.test"},
        {"schema_registry": "https://s3same@registry.test"},
        {"schema_registry": "https://registry.test?token=s3same"},
        {"schema_registry": "s3same:8081"},
        {"schema_registry": "https://a:s3same@registry.test", "schema_registry_password": "b"},
        {"schema_registry_password": SECRET},
        {"schema_registry_tls_key_password": SECRET},
        {"schema_registry": "http://registry.test", "schema_registry_tls_ca_file": "s3same.pem"},
    ],
)
def test_settings_that_cannot_work_are_refused_unquoted(keys):
    with pytest.raises(ConfigError, match="registry") as refusal:
        parse_config({"input": keys})
    assert "s3same" not in str(refusal.value)


def test_variables_set_the_registry_but_no_rule(monkeypatch):
    monkeypatch.setenv("TAILWATCH_SCHEMA_REGISTRY", "http://one.test:8081, http://two.test")
    monkeypatch.setenv("TAILWATCH_SCHEMA_REGISTRY_USERNAME", "risk")
    monkeypatch.setenv("TAILWATCH_SCHEMA_REGISTRY_PASSWORD", SECRET)
    monkeypatch.setenv("TAILWATCH_GRACE", "9s")
    settings = load_config().input
    assert settings.schema_registry == "http://one.test:8081,http://two.test"
    assert (settings.schema_registry_password.get_secret_value(), settings.grace) == (SECRET, "2s")
