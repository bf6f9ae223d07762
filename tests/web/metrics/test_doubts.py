from tailwatch.monitor.schema import DOUBTS
from tailwatch.web.metrics.doubts import MAX_NAMED
from tests.support.scraped import Desk
from tests.support.web import UNJUDGED_LIMIT


def test_a_portfolio_says_whether_it_is_trusted_and_why_not():
    desk = Desk(limits=[UNJUDGED_LIMIT])
    desk.send(("sound", 1), ("new", 1))
    scrape = desk.scrape()
    assert scrape.by("portfolio", "portfolio_trusted") == {"sound": 1, "new": 0}
    assert scrape.by("portfolio", "portfolio_doubt", doubt="unjudged") == {"new": 1}
    assert scrape.by("doubt", "doubts") == dict.fromkeys(DOUBTS, 0) | {"unjudged": 1}


def test_past_the_cap_all_are_counted_and_a_common_doubt_does_not_hide_a_rare_one():
    desk = Desk(limits=[UNJUDGED_LIMIT], http={"max_metric_portfolios": 1})
    crowd = MAX_NAMED + 10
    desk.send(*({"portfolio": "old", "pnl": 1, "ts": f"2026-01-05T10:00:0{n}Z"} for n in range(3)))
    desk.live.monitors[0].advance("2026-01-05T14:30:00Z")
    desk.send(*((f"new-{number}", 1) for number in range(crowd)))
    scrape = desk.scrape()
    assert scrape.value("untrusted_portfolios") == crowd + 1
    assert scrape.value("doubts", doubt="unjudged") == crowd
    assert len(scrape.matching("portfolio_doubt", doubt="unjudged")) == 1 + MAX_NAMED
    assert scrape.by("portfolio", "portfolio_doubt", doubt="silent") == {"old": 1}
