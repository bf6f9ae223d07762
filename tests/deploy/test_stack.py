"""The dashboards, the rules and the reference, against a live worker and a real Prometheus."""

import json
import math
import re
import time
from string import Template

import pytest

from deploy import dashboards
from docs.generate import metrics
from tests.deploy.monitoring import DEPLOY, ask, load, run, wait_for
from tests.support.exposition import Scrape
from tests.support.scraped import AWKWARD_NAMES

BOARDS = {path.stem: json.loads(path.read_bytes()) for path in dashboards.FOLDER.iterdir()}
PORTFOLIO_BOARD = BOARDS["tailwatch-portfolio"]
OF_A_WORKER = [group for title, group in metrics.SECTIONS.items() if title != "The console"]
DECLARED = {metric.name for group in OF_A_WORKER for metric in group}


def answer(stack, target, portfolio="sim-credit"):
    """The finite numbers that a panel's query gives, with variables filled in as Grafana does."""
    escaped = portfolio.replace("\\", "\\\\").replace('"', '\\"')
    variables = {"portfolio": escaped, "measure": "es_975", "__rate_interval": "1m"}
    query, now = Template(target["expr"]).substitute(variables), time.time()
    if target["instant"]:
        points = [each["value"] for each in ask(stack.prometheus, "query", query=query)["result"]]
    else:
        span = {"start": now - 60, "end": now, "step": 1}
        series = ask(stack.prometheus, "query_range", query=query, **span)["result"]
        points = [point for each in series for point in each["values"]]
    return [float(value) for _, value in points if math.isfinite(float(value))]


@pytest.mark.parametrize("name", BOARDS)
def test_every_query_of_a_dashboard_returns_data(stack, name):
    for panel in BOARDS[name]["panels"]:
        for target in panel["targets"]:
            wait_for(lambda target=target: answer(stack, target), f"data for {target['expr']}")


def test_the_variables_offer_the_portfolios_and_the_measures(stack):
    def options(variable):
        series, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
        return set(ask(stack.prometheus, f"label/{label}/values", **{"match[]": series}))

    portfolios, measures = PORTFOLIO_BOARD["templating"]["list"]
    wait_for(lambda: {"sim-credit", *AWKWARD_NAMES} <= options(portfolios), "the portfolios")
    wait_for(lambda: "es_975" in options(measures), "the measures")


@pytest.mark.parametrize("name", [name for name in AWKWARD_NAMES if "\n" not in name])
def test_an_awkward_name_selects_its_own_portfolio(stack, name):
    (day_pnl,) = PORTFOLIO_BOARD["panels"][0]["targets"]
    assert wait_for(lambda: answer(stack, day_pnl, name), name) == [AWKWARD_NAMES.index(name)]


def test_the_firm_s_losses_mark_a_portfolio_with_no_event_today(stack):
    panels = {panel["title"]: panel for panel in BOARDS["tailwatch-firm"]["panels"]}
    (target,) = panels["The day's largest losses"]["targets"]

    def days():
        rows = ask(stack.prometheus, "query", query=target["expr"])["result"]
        return {(row["metric"]["portfolio"], row["metric"]["day"]) for row in rows}

    wait_for(lambda: {("closed", "NO EVENT TODAY"), ("sim-credit", "today")} <= days(), "both")
    assert ("closed", "today") not in days()


def test_the_firm_s_board_leads_with_the_top_group_and_ranks_books_apart_from_groups(stack):
    panels = BOARDS["tailwatch-firm"]["panels"]
    (books,) = (panel for panel in panels if panel["title"] == "The day's largest losses")

    def named(panel):
        rows = ask(stack.prometheus, "query", query=panel["targets"][0]["expr"])["result"]
        return {(row["metric"]["portfolio"], row["metric"].get("currency")) for row in rows}

    assert wait_for(lambda: named(panels[0]), "the top group") == {("sim-firm", "USD")}
    assert ("sim-credit", "USD") in named(books)
    assert not {("sim-firm", "USD"), ("sim-fx", "USD")} & named(books)


def test_the_firm_s_limit_states_qualify_an_ok_that_is_in_doubt(stack):
    panels = {panel["title"]: panel for panel in BOARDS["tailwatch-firm"]["panels"]}
    (target,) = panels["Limit states"]["targets"]

    def states():
        rows = ask(stack.prometheus, "query", query=target["expr"])["result"]
        return {row["value"][1] for row in rows if row["metric"]["portfolio"] == "closed"}

    assert wait_for(states, "its state") == {"0.5"}


def test_a_worker_knows_its_partitions_and_logs_a_hidden_limit(stack):
    answer = json.loads(stack.worker.fetch("/api/portfolios")[1])
    assert (answer["partial"], answer["partitions"]) == (False, {"held": [0, 1, 2, 3], "total": 4})
    assert "Limit 'daily-var' on 'sim-fx-em' is hidden" in stack.worker.err


def test_the_rules_evaluate_and_name_only_metrics_that_exist(stack):
    def rules():
        return [
            rule for group in ask(stack.prometheus, "rules")["groups"] for rule in group["rules"]
        ]

    def evaluated():
        return {rule["name"] for rule in rules() if rule["health"] != "unknown"}

    paging = {"TailwatchLimitBreach", "TailwatchLimitWarning"}
    wait_for(lambda: paging <= evaluated(), "the first evaluation")
    assert [rule["name"] for rule in rules() if rule["health"] == "err"] == []
    groups = load(DEPLOY / "prometheus" / "rules.yml")["groups"]
    text = " ".join(rule["expr"] for group in groups for rule in group["rules"])
    named = re.findall(r"(?<!:)\btailwatch_\w+", text)
    assert {re.sub("_(sum|count)$", "", name) for name in named} <= DECLARED


def test_what_a_worker_serves_passes_promtool_and_is_all_in_the_reference(stack):
    wait_for(lambda: stack.worker.samples("tailwatch_measure_ci_low"), "a warmed-up portfolio")
    text = "".join(stack.worker.fetch(route)[1] for route in ("/metrics", "/metrics/breaches"))
    run("promtool", "check", "metrics", stdin=text.encode())
    served = set(re.findall(r"^# TYPE (tailwatch_\w+)", text, re.MULTILINE))
    assert {name for name in served if not name.endswith("_created")} == DECLARED
    assert not any("quantile" in sample.labels for sample in Scrape(text).samples)
