"""Docker cannot be assumed, so the compose file and the Dockerfile are held against the code."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import PurePosixPath
from urllib.parse import urlsplit

import pytest
import typer

from tailwatch.cli.app import app
from tailwatch.config import Config, load_config
from tests.deploy.monitoring import DEPLOY, ROOT, load

COMPOSE = load(ROOT / "docker-compose.yml")
SERVICES = COMPOSE["services"]
OURS = [name for name, service in SERVICES.items() if "build" in service]
PROMETHEUS = load(DEPLOY / "prometheus" / "prometheus.yml")
DOCKERFILE = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ")


def instructions(kind):
    return re.findall(rf"^{kind} (.*)$", DOCKERFILE, re.MULTILINE)


def options_of(command):
    """Parse a command line as the CLI would, without running it."""
    name, *arguments = command
    subcommand = typer.main.get_command(app).commands[name]
    return subcommand.make_context(name, arguments).params


def on_host(service, path):
    """The file of the repository that a container sees at a path."""
    for volume in SERVICES[service]["volumes"]:
        source, target, *_ = volume.split(":")
        if source.startswith(".") and PurePosixPath(path).is_relative_to(target):
            return ROOT / source / PurePosixPath(path).relative_to(target)
    raise AssertionError(f"{service} mounts nothing at {path}")


def flag(service, name):
    return dict(word.split("=", 1) for word in SERVICES[service]["command"])[name]


def container_ports(service):
    return [int(port.rsplit(":", 1)[1]) for port in SERVICES[service]["ports"]]


def listeners(variable):
    pairs = (each.split("://") for each in SERVICES["kafka"]["environment"][variable].split(","))
    return dict(pairs)


def test_the_file_passes_the_compose_schema():
    check = ["check_jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml"]
    subprocess.run([sys.executable, "-m", *check], cwd=ROOT, check=True)


@pytest.mark.parametrize("service", SERVICES.values(), ids=list(SERVICES))
def test_a_service_is_pinned_private_and_mounts_what_exists(service):
    image = service.get("image") or instructions("FROM")[0]
    assert re.search(r":v?\d+\.\d+\.\d+|^postgres:\d+\.\d+$", image)
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    for source, *_ in (volume.split(":") for volume in service["volumes"]):
        assert source in COMPOSE["volumes"] or (ROOT / source).is_dir()


def test_a_service_is_restarted_even_after_the_signal_of_a_reload():
    assert {service["restart"] for service in SERVICES.values()} == {"always"}


def test_whatever_is_waited_for_has_a_health_check():
    awaited = {name for service in SERVICES.values() for name in service.get("depends_on", [])}
    for name in awaited:
        from_image = name in OURS and "healthcheck" not in SERVICES[name]
        assert instructions("HEALTHCHECK") if from_image else SERVICES[name]["healthcheck"]["test"]


@pytest.mark.parametrize("name", OURS)
def test_our_commands_parse_and_name_the_broker_and_a_valid_config(name):
    command = list(SERVICES[name]["command"])
    position = command.index("--config") + 1
    command[position] = str(on_host(name, command[position]))
    assert options_of(command)["broker"] == listeners("KAFKA_ADVERTISED_LISTENERS")["INTERNAL"]
    assert load_config(command[position]).limits


def test_kafka_advertises_the_ports_that_it_listens_on_and_publishes():
    bound, advertised = listeners("KAFKA_LISTENERS"), listeners("KAFKA_ADVERTISED_LISTENERS")
    assert advertised["INTERNAL"] == "kafka" + bound["INTERNAL"]
    assert SERVICES["kafka"]["ports"] == [advertised["HOST"] + bound["HOST"]]
    assert advertised["HOST"] == Config().kafka.broker


def test_prometheus_finds_every_replica_and_replicas_do_not_clash():
    (discovery,), (for_breaches,) = (job["dns_sd_configs"] for job in PROMETHEUS["scrape_configs"])
    assert for_breaches == discovery
    worker, port = SERVICES["worker"], Config().http.port
    assert (discovery["names"], discovery["port"]) == (["worker"], port)
    assert worker["ports"] == [f"127.0.0.1::{port}"]
    assert worker["command"][-2:] == ["--host", "0.0.0.0"]
    assert "container_name" not in worker


def test_the_console_is_published_and_checked_on_its_port():
    console, port = SERVICES["console"], Config().console.port
    assert console["ports"] == [f"127.0.0.1:{port}:{port}"]
    assert console["command"][-2:] == ["--host", "0.0.0.0"]
    in_image = json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2])
    on_its_port = [word.replace(str(Config().http.port), str(port)) for word in in_image]
    assert console["healthcheck"]["test"] == ["CMD", *on_its_port]


def test_the_console_finds_a_database_that_only_the_stack_can_reach():
    database = SERVICES["postgres"]
    url = "postgresql://{POSTGRES_USER}:{POSTGRES_PASSWORD}@postgres:5432/{POSTGRES_DB}"
    store = SERVICES["console"]["environment"]["TAILWATCH_STORE"]
    assert store == url.format(**database["environment"])
    assert "ports" not in database


def test_the_tokens_come_from_whoever_starts_the_stack():
    assert SERVICES["console"]["environment"]["TAILWATCH_TOKENS"] is None


def test_the_image_has_what_the_console_and_the_registry_need():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert re.findall(r"pip install .*\[(.+)\]", DOCKERFILE) == ["console,registry"]
    assert project["optional-dependencies"].keys() >= {"console", "registry"}


def test_the_monitoring_services_find_their_files_and_each_other():
    for name in ("prometheus", "alertmanager"):
        assert on_host(name, flag(name, "--config.file")).is_file()
    (target,) = PROMETHEUS["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"]
    assert target == f"alertmanager:{container_ports('alertmanager')[0]}"

    provisioning = on_host("grafana", "/etc/grafana/provisioning")
    (source,) = load(provisioning / "datasources" / "prometheus.yml")["datasources"]
    assert source["url"] == f"http://prometheus:{container_ports('prometheus')[0]}"
    assert source["jsonData"]["timeInterval"] == PROMETHEUS["global"]["scrape_interval"]
    (provider,) = load(provisioning / "dashboards" / "tailwatch.yml")["providers"]
    home = SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert on_host("grafana", home) in on_host("grafana", provider["options"]["path"]).iterdir()


@pytest.mark.parametrize("name", ["prometheus", "alertmanager", "grafana"])
def test_a_health_check_asks_the_port_of_its_service(name):
    assert [urlsplit(SERVICES[name]["healthcheck"]["test"][-1]).port] == container_ports(name)


def test_the_image_runs_our_command_unprivileged_on_our_port():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert json.loads(*instructions("ENTRYPOINT")) == list(project["scripts"])
    assert options_of(json.loads(*instructions("CMD")))["host"] == "0.0.0.0"
    assert int(*instructions("USER")) > 0
    assert int(*instructions("EXPOSE")) == Config().http.port
    assert f":{Config().http.port}/healthz" in instructions("HEALTHCHECK")[0]
    copied = [source for line in instructions("COPY") for source in line.split()[:-1]]
    assert {"pyproject.toml", "src", project["readme"]} <= set(copied)
    assert all((ROOT / source).exists() for source in copied)


def test_the_variables_that_are_set_are_read_by_the_code(monkeypatch):
    variables = set(re.findall(r"TAILWATCH_\w+", DOCKERFILE + json.dumps(COMPOSE)))
    code = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "src").rglob("*.py"))
    assert variables == {"TAILWATCH_CACHE_DIR", "TAILWATCH_STORE", "TAILWATCH_TOKENS"}
    assert '"TAILWATCH_CACHE_DIR"' in code
    monkeypatch.setenv("TAILWATCH_STORE", "console.db")
    monkeypatch.setenv("TAILWATCH_TOKENS", f"risk-desk={'0' * 32}")
    settings = load_config().console
    assert (settings.store.get_secret_value(), *settings.tokens) == ("console.db", "risk-desk")
