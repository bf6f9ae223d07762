import pytest

from tailwatch.config import ConfigError, parse_config


@pytest.mark.parametrize(
    ("kafka", "cause"),
    [
        ({"broker": "kafka://risk:hunter2@host:9092"}, "must be HOST:PORT"),
        ({"broker": "host:99999"}, "must be HOST:PORT"),
        ({"sasl_password": "hunter2"}, "go together"),
        ({"tls_key_password": "hunter2"}, "need a tls_cert_file"),
        ({"alerts_topic": "pnl.events"}, "different names"),
        ({"rejected_topic": "tailwatch.routed"}, "different names"),
        ({"group": "two words"}, "group"),
        ({"accept": "everything"}, "new-source"),
    ],
)
def test_impossible_settings_are_named_without_their_secrets(kafka, cause):
    with pytest.raises(ConfigError, match=cause) as refusal:
        parse_config({"kafka": kafka})
    assert "hunter2" not in str(refusal.value)


def test_lists_may_be_written_as_in_an_environment_variable():
    kafka = parse_config({"kafka": {"broker": "a:1, [::1]:2", "accept": "gap, new-source"}}).kafka
    assert (kafka.broker, kafka.accept) == ("a:1,[::1]:2", ("gap", "new-source"))
