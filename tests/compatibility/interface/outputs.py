"""Facts about what the commands write and serve, gathered by running them."""

import json
import signal
import urllib.error
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

from tests.compatibility.interface.scenario import BAD, EVENTS, ROUTES, RULES
from tests.support.command import Running, json_lines

_TYPES = {dict: "an object", list: "a list", str: "text", bool: "true or false"}
_ENUMERATED = ("reason", "result", "rule", "series", "span", "state", "test")


def collect(folder):
    config, events = folder / "config.toml", folder / "events.jsonl"
    config.write_text(RULES)
    lines = [*(json.dumps(event).encode() for event in EVENTS), *BAD.values()]
    events.write_bytes(b"\n".join(lines) + b"\n")
    yield from _replay_facts([events, "--config", config], folder)
    watch = Running(["watch", events, "--config", config, "--port", 0], folder / "watch")
    try:
        yield from _served_facts(watch)
        question = ["what-if", watch.url, "desk", "--format", "json"]
        answer = Running(question, folder / "what-if").finish().out
        yield from shape_facts("what-if", json.loads(answer))
    finally:
        watch.finish(signal.SIGTERM)


def _replay_facts(source, folder):
    alerts, rejects, history = (folder / name for name in ("alerts", "rejects", "history"))
    flags = ["--format", "json", "--alerts", alerts, "--rejects", rejects, "--history", history]
    result = Running(["replay", *source, *flags], folder / "replay").finish()
    yield f"replay with rejects and breaches: exits {result.status}"
    yield from shape_facts("record", *json_lines(result.out))
    yield from shape_facts("alert", *json_lines(alerts.read_text()))
    entries = json_lines(rejects.read_text())
    yield from shape_facts("reject", *entries)
    for cause, entry in zip(BAD, entries, strict=True):
        yield f"reject for {cause}: has the reason {entry['reason']}"
    for position, heading in enumerate(history.read_text().splitlines()[0].split(","), 1):
        yield f"history column {position}: is {heading}"


def _served_facts(watch):
    def counted():
        return sum(record["events"] for record in watch.get("/api/portfolios")["portfolios"])

    watch.wait_for(lambda: counted() == len(EVENTS) * 3 // 2)  # and a step of the firm for each two
    for route, parameters in ROUTES.items():
        status, body = _fetch(watch.url + route)
        yield f"GET {route}: answers {status}"
        # These hold whole records, whose inner fields are listed once, under "record".
        depth = 3 if route == "/api/portfolios" else 1 if "portfolios/" in route else 9
        yield from shape_facts(f"GET {route} reply", json.loads(body), depth=depth)
        for parameter in parameters:
            asked = f"{route}{'&' if '?' in route else '?'}{parameter}"
            yield f"GET {asked}: answers {_fetch(watch.url + asked)[0]}"
    yield f"GET /: answers {_fetch(watch.url + '/')[0]}"
    yield from metric_facts(_fetch(watch.url + "/metrics")[1])


def _fetch(url):
    try:
        with urllib.request.urlopen(url, timeout=30) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def shape_facts(subject, *values, depth=9):
    """The fields of JSON values, and the type of each that is known."""
    for value in values:
        if value is not None:
            yield f"{subject}: is {_TYPES.get(type(value), 'a number')}"
        if depth and isinstance(value, list):
            yield from shape_facts(f"{subject}[]", *value, depth=depth - 1)
        elif depth and isinstance(value, dict):
            for key, inner in value.items():
                yield f"{subject}.{key}: exists"
                yield from shape_facts(f"{subject}.{key}", inner, depth=depth - 1)


def metric_facts(text):
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            if not sample.name.startswith("tailwatch_") or sample.name.endswith("_created"):
                continue
            yield f"metric {sample.name}: is of a {family.type}"
            for label, value in sample.labels.items():
                yield f"metric {sample.name}: has the label {label}"
                if label in _ENUMERATED:
                    yield f"metric {sample.name}: has {label}={value}"
