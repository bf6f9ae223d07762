"""TLS and SASL, against a real broker that asks for them."""

import os
import shutil
import subprocess

import pytest

from tailwatch.config import parse_config
from tailwatch.service import ServiceError, send
from tests.support.broker import NEEDS, Broker, available
from tests.support.events import decode, message
from tests.support.feed import losses
from tests.support.kafka import Client
from tests.support.requirements import require

PASSWORD, KEY_PASSWORD = "sesame-sesame-1", "sesame-sesame-2"
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")


def certify(folder, name, *options):
    """A self-signed certificate for 127.0.0.1."""
    files = ["-keyout", folder / f"{name}.key", "-out", folder / f"{name}.crt"]
    subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", *files, *subject, *options]
    subprocess.run(command, check=True, capture_output=True)


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    require(available(), NEEDS)
    require(shutil.which("openssl"), "openssl")
    folder = tmp_path_factory.mktemp("secure")
    certify(folder, "broker", "-nodes")
    certify(folder, "client", "-passout", f"pass:{KEY_PASSWORD}")
    pem = (folder / "broker.key").read_text() + (folder / "broker.crt").read_text()
    (folder / "broker.pem").write_text(pem)
    modules = "org.apache.kafka.common.security"
    plain = f'{modules}.plain.PlainLoginModule required user_risk="{PASSWORD}";'
    scram = f"{modules}.scram.ScramLoginModule required;"
    settings = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": "client.crt",
        "listener.name.mutual.ssl.client.auth": "required",
        "listener.name.login.sasl.enabled.mechanisms": ",".join(MECHANISMS),
        "listener.name.login.plain.sasl.jaas.config": plain,
        "listener.name.login.scram-sha-256.sasl.jaas.config": scram,
        "listener.name.login.scram-sha-512.sasl.jaas.config": scram,
        "listener.name.clear.sasl.enabled.mechanisms": "PLAIN",
        "listener.name.clear.plain.sasl.jaas.config": plain,
    }
    users = [f"--add-scram={name}=[name=risk,password={PASSWORD}]" for name in MECHANISMS[1:]]
    listeners = {"MUTUAL": "SSL", "LOGIN": "SASL_SSL", "CLEAR": "SASL_PLAINTEXT"}
    with Broker(folder, listeners=listeners, settings=settings, format_options=users) as broker:
        yield broker


@pytest.fixture
def settings(broker):
    """Settings that each listener accepts."""
    trust = {"tls_ca_file": str(broker.folder / "broker.crt")}
    login = {"sasl_mechanism": "PLAIN", "sasl_username": "risk", "sasl_password": PASSWORD}
    certificate = {
        "tls_cert_file": str(broker.folder / "client.crt"),
        "tls_key_file": str(broker.folder / "client.key"),
        "tls_key_password": KEY_PASSWORD,
    }
    keys = {"MUTUAL": trust | certificate, "LOGIN": trust | login, "CLEAR": login}
    return {name: {"broker": broker.address_of(name)} | keys[name] for name in keys}


def send_one(kafka):
    return send(parse_config({"kafka": kafka}), [decode([message()])[0]])


@pytest.mark.parametrize(
    ("listener", "changes"),
    [("MUTUAL", {}), ("CLEAR", {}), *(("LOGIN", {"sasl_mechanism": name}) for name in MECHANISMS)],
)
def test_each_way_of_logging_in_delivers(broker, settings, listener, changes):
    topic = "-".join([listener, *changes.values()])
    assert send_one(settings[listener] | changes | {"events_topic": topic}) == 1
    assert [each.key() for each in Client(broker.address).read(topic)] == [b"a"]


@pytest.mark.parametrize(
    ("listener", "changes", "cause"),
    [
        ("CLEAR", {"sasl_password": "sesame-wrong"}, "refused the sasl_username and sasl_password"),
        ("LOGIN", {"sasl_mechanism": "SCRAM-SHA-512", "sasl_password": "sesame-wrong"}, "refused"),
        ("CLEAR", {"sasl_mechanism": "SCRAM-SHA-256"}, "does not take this sasl_mechanism"),
        ("CLEAR", dict.fromkeys(["sasl_mechanism", "sasl_username", "sasl_password"]), "sasl"),
        ("LOGIN", {"tls_ca_file": None, "tls": True}, "certificate is not trusted"),
        ("LOGIN", {"tls_ca_file": None}, "Check the tls and sasl settings"),
        ("LOGIN", {"tls_ca_file": "missing.crt"}, "Cannot use tls_ca_file missing.crt"),
        ("MUTUAL", {"tls_key_password": "sesame-wrong"}, "tls_key_password"),
        ("MUTUAL", dict.fromkeys(["tls_cert_file", "tls_key_file", "tls_key_password"]), "tls"),
    ],
)
def test_a_refused_login_names_its_cause_and_no_secret(settings, listener, changes, cause):
    with pytest.raises(ServiceError, match=cause) as refusal:
        send_one(settings[listener] | changes)
    assert "sesame-" not in str(refusal.value)


def test_a_worker_runs_behind_a_login_and_logs_no_secret(broker, settings, deploy):
    group = deploy(broker.address)
    keys = settings["MUTUAL"] | settings["LOGIN"] | {"sasl_mechanism": "SCRAM-SHA-512"}
    group.configure(**keys)
    group.send(losses("desk", 1, 2, 3))
    worker = group.start("--verbose", env=os.environ | {"TAILWATCH_SASL_PASSWORD": PASSWORD})
    group.assert_matches_replay()
    pages = worker.fetch("/metrics")[1] + worker.fetch("/page/overview")[1]
    worker.stop()
    assert "Authenticated as risk" in worker.err
    assert "sesame-" not in worker.err + worker.out + pages
