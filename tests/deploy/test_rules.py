import pytest

from tests.deploy.monitoring import DEPLOY, load, run

RULES = DEPLOY / "prometheus" / "rules.yml"
RULE_TESTS = sorted((DEPLOY / "prometheus").glob("*_test.yml"))
ALERTMANAGER = DEPLOY / "alertmanager" / "alertmanager.yml"

ALERTS = {
    rule["alert"]: rule
    for group in load(RULES)["groups"]
    for rule in group["rules"]
    if "alert" in rule
}


def test_promtool_accepts_the_config_and_the_rules():
    assert "SUCCESS" in run("promtool", "check", "config", DEPLOY / "prometheus" / "prometheus.yml")
    assert "SUCCESS" in run("promtool", "check", "rules", "--lint-fatal", RULES)


def test_the_rules_pass_their_unit_tests():
    assert "SUCCESS" in run("promtool", "test", "rules", *RULE_TESTS)


def test_every_alert_is_tested_both_firing_and_quiet():
    tested = {
        (check["alertname"], "exp_alerts" in check)
        for path in RULE_TESTS
        for test in load(path)["tests"]
        for check in test["alert_rule_test"]
    }
    assert tested == {(name, fires) for name in ALERTS for fires in (True, False)}


def test_amtool_accepts_the_alertmanager_config():
    assert "SUCCESS" in run("amtool", "check-config", ALERTMANAGER)


@pytest.mark.parametrize("name", ALERTS)
def test_an_alert_says_what_to_do_and_reaches_the_receiver_for_its_severity(name):
    assert set(ALERTS[name]["annotations"]) == {"summary", "description", "action"}
    severity = ALERTS[name]["labels"]["severity"]
    labels = (f"alertname={name}", f"severity={severity}")
    receiver = run("amtool", "config", "routes", "test", f"--config.file={ALERTMANAGER}", *labels)
    assert receiver.strip() == {"page": "pager", "ticket": "tickets"}[severity]
