"""Real Prometheus and Alertmanager on loopback, with the shipped files."""

import json
import shutil
import socket
import subprocess
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import yaml

from tests.support.requirements import require

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"

direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    require(found, f"{names[0]} (Debian: apt-get install prometheus prometheus-alertmanager)")
    return found


def run(name, *arguments, stdin=None):
    """Run promtool or amtool, which must succeed."""
    done = subprocess.run(
        [program(name), *map(str, arguments)], input=stdin, capture_output=True, check=False
    )
    assert done.returncode == 0, (done.stdout + done.stderr).decode()
    return done.stdout.decode()


def load(path):
    return yaml.safe_load(path.read_text(encoding="utf-8"))


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return result


def fetch(url):
    """The body, or None until the server answers with success."""
    try:
        with direct.open(url, timeout=30) as response:
            return response.read()
    except OSError:
        return None


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return "{}:{}".format(*probe.getsockname())


@contextmanager
def serving(folder, config, command):
    """Run a server of the Prometheus family, and give its address once it is ready."""
    folder.mkdir()
    (folder / "config.yml").write_text(yaml.safe_dump(config))
    address = free_address()
    command = [*command, "--config.file=config.yml", f"--web.listen-address={address}"]
    log = folder / "log"
    with log.open("w") as output, subprocess.Popen(command, cwd=folder, stderr=output) as server:

        def ready():
            assert server.poll() is None, log.read_text()
            return fetch(f"http://{address}/-/ready")

        try:
            wait_for(ready, command[0])
            yield address
        finally:
            server.kill()


def alertmanager(folder, webhook):
    config = load(DEPLOY / "alertmanager" / "alertmanager.yml")
    for receiver in config["receivers"]:
        receiver["webhook_configs"] = [{"url": webhook}]
    command = [program("prometheus-alertmanager", "alertmanager"), "--storage.path=data"]
    return serving(folder, config, [*command, "--cluster.listen-address="])


def prometheus(folder, workers, alertmanagers=(), *, hurried=True, whole_scrape=None):
    """Only the addresses differ from the shipped files, unless it is ``hurried``.

    Args:
        hurried: Scrape and evaluate sooner, and hold a new breach for seconds, not a minute.
        whole_scrape: Keys that replace those of the job that scrapes ``/metrics``.
    """
    config = load(DEPLOY / "prometheus" / "prometheus.yml")
    rules = (DEPLOY / "prometheus" / "rules.yml").read_text(encoding="utf-8")
    if hurried:
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "500ms"}
        rules = rules.replace("utilisation_ratio[1m]", "utilisation_ratio[3s]")
    (folder.parent / "rules.yml").write_text(rules, encoding="utf-8")
    config["rule_files"] = [str(folder.parent / name) for name in config["rule_files"]]
    config["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"] = list(alertmanagers)
    for job in config["scrape_configs"]:
        del job["dns_sd_configs"]
        job["static_configs"] = [{"targets": list(workers)}]
    config["scrape_configs"][0] |= whole_scrape or {}
    return serving(folder, config, [program("prometheus"), "--storage.tsdb.path=data"])


def ask(address, endpoint, **parameters):
    """Call Prometheus's API. A query that it refuses fails the test with the reason."""
    url = f"http://{address}/api/v1/{endpoint}?{urllib.parse.urlencode(parameters)}"
    try:
        with direct.open(url, timeout=30) as response:
            return json.load(response)["data"]
    except urllib.error.HTTPError as error:
        raise AssertionError(f"{parameters}: {error.read().decode()}") from None


@contextmanager
def webhook():
    """Give a URL, and the alerts posted to it, each with its receiver and when it was received."""
    alerts = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            delivery = {"receiver": message["receiver"], "received": time.monotonic()}
            alerts.extend([each | delivery for each in message["alerts"]])
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/", alerts
        finally:
            server.shutdown()


def breach_notices(alerts, status):
    """By portfolio, the first of a webhook's alerts that gave its breach a status."""
    return {
        each["labels"]["portfolio"]: each
        for each in alerts[::-1]
        if (each["labels"]["alertname"], each["status"]) == ("TailwatchLimitBreach", status)
    }
