"""From an event to a webhook, through real Prometheus and Alertmanager and the shipped rules."""

from contextlib import ExitStack, closing

import pytest

from tests.deploy import monitoring
from tests.deploy.monitoring import ask, breach_notices, wait_for
from tests.support.web import DAY_LIMIT, Site, apply, batch_of, live_of

BRIEF = 'fx "spike"\n<b>'


class Stack:
    """Two workers, of one partition each, under Prometheus and Alertmanager."""

    def __init__(self, resources, folder, **options):
        self.workers = []
        for partition in range(2):
            live = live_of({"limits": [DAY_LIMIT], "http": {"max_metric_portfolios": 0}})
            live.partition_count, monitor = 2, live.monitors[0]
            live.detach(0)
            live.attach(monitor, partition)
            self.workers.append(resources.enter_context(closing(Site(live))))
        targets = [site.url.removeprefix("http://") for site in self.workers]
        url, self.alerts = resources.enter_context(monitoring.webhook())
        manager = resources.enter_context(monitoring.alertmanager(folder / "manager", url))
        server = monitoring.prometheus(folder / "tsdb", targets, [manager], **options)
        self.prometheus = resources.enter_context(server)

    def send(self, partition, pnl):
        site = self.workers[partition]
        site.call(apply, site.live, batch_of(pnl), partition)

    def notified(self, status, *portfolios):
        def all_told():
            return set(portfolios) <= breach_notices(self.alerts, status).keys()

        wait_for(all_told, f"{portfolios} {status}")
        return breach_notices(self.alerts, status)

    def until(self, query):
        wait_for(lambda: ask(self.prometheus, "query", query=query)["result"], query)


@pytest.fixture
def stack_of(tmp_path):
    with ExitStack() as resources:
        yield lambda **options: Stack(resources, tmp_path, **options)


def test_breaches_page_with_no_whole_scrape_and_a_hundred_at_once_are_a_few_notifications(stack_of):
    stack = stack_of(whole_scrape={"static_configs": []})
    stack.send(0, {"rates": -150})
    page = stack.notified("firing", "rates")["rates"]
    assert page["receiver"] == "pager"
    assert page["annotations"]["description"] == "day_loss is now at 150% of the limit."

    hundred = {f"book-{number}": -100 for number in range(100)}
    stack.send(1, hundred)
    pages = stack.notified("firing", *hundred)
    assert len({pages[name]["received"] for name in hundred}) <= 3


def test_a_breach_is_one_alert_that_resolves_when_it_clears_and_not_when_its_worker_dies(stack_of):
    stack = stack_of()
    stack.send(0, {"rates": -150, BRIEF: [-200, 200], "calm": -1})
    stack.send(1, {"credit": -150})
    stack.notified("firing", "rates", BRIEF, "credit")
    stack.until("job:tailwatch_partitions_watched:min == 1")

    stack.workers[1].stop()
    stack.until("job:tailwatch_partitions_watched:min == 0")
    stack.workers[0].live.clock.now += 61
    assert stack.notified("resolved", BRIEF).keys() == {BRIEF}
    stack.send(0, {"rates": 150})
    assert stack.notified("resolved", "rates").keys() == {BRIEF, "rates"}
    breaches = [each for each in stack.alerts if each["receiver"] == "pager"]
    assert len({(each["fingerprint"], each["startsAt"]) for each in breaches}) == 3
