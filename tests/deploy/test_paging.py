"""From an event to a webhook, through real Prometheus and Alertmanager and the shipped rules."""

import asyncio
from contextlib import ExitStack

from tailwatch.web.server import Server
from tests.deploy import monitoring
from tests.support.scraped import Desk

BRIEF = 'fx "spike"\n<b>'


def test_breaches_page_and_later_resolve_even_a_first_one_that_no_scrape_saw(tmp_path):
    desk = Desk(http={"port": 0, "max_metric_portfolios": 0})

    async def story():
        async with Server(desk.live) as server:
            with ExitStack() as stack:
                url, alerts = stack.enter_context(monitoring.webhook())
                manager = stack.enter_context(monitoring.alertmanager(tmp_path / "manager", url))
                worker = f"127.0.0.1:{server.port}"
                stack.enter_context(monitoring.prometheus(tmp_path / "tsdb", worker, [manager]))

                desk.send(("rates", -150), (BRIEF, -200), (BRIEF, 200), ("calm", -1))
                page = await notified(alerts, "rates", "firing")
                assert page["receiver"] == "pager"
                assert page["annotations"]["description"] == "day_loss is now at 150% of the limit."
                await notified(alerts, BRIEF, "firing")

                desk.now += 61
                await notified(alerts, BRIEF, "resolved")
                assert not find(alerts, "rates", "resolved")

                desk.send(("rates", 150))
                await notified(alerts, "rates", "resolved")
                assert not find(alerts, "calm", "firing")

    asyncio.run(story())


def find(alerts, portfolio, status):
    wanted = {"alertname": "TailwatchLimitBreach", "portfolio": portfolio}.items()
    fits = (each for each in alerts if wanted <= each["labels"].items())
    return next((each for each in fits if each["status"] == status), None)


async def notified(alerts, portfolio, status):
    return await asyncio.to_thread(
        monitoring.wait_for, lambda: find(alerts, portfolio, status), f"{portfolio} {status}"
    )
