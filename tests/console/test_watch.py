"""``watch --store`` keeps what the console keeps, with no broker."""

import json
import signal
import urllib.request
from pathlib import Path

from tests.support.command import in_empty_folder, start, tailwatch, write_loss_limit, write_pnl

__all__ = ["in_empty_folder", "start", "tailwatch"]


def test_a_handled_breach_outlives_a_restart_and_is_in_the_report(start, tailwatch, place):
    arguments = write_pnl([("book", -150), ("book", 140)]), "--config", write_loss_limit(100)

    def watching():
        process = start("watch", *arguments, "--port", 0, "--store", place)
        process.wait_for(
            lambda: any(c["cleared_by"] for c in process.get("/api/breaches")["breaches"])
        )
        process.wait_for(lambda: process.get("/api/portfolios")["total"])
        return process

    first = watching()
    (case,) = first.get("/api/breaches")["breaches"]
    body = json.dumps({"action": "close", "cause": "A bad mark", "user": "risk"}).encode()
    url, headers = (
        f"{first.url}/api/breaches/{case['id']}/notes",
        {"Content-Type": "application/json"},
    )
    urllib.request.urlopen(urllib.request.Request(url, body, headers), timeout=30).close()
    for stopped in (first.finish(signal.SIGTERM), watching().finish(signal.SIGTERM)):
        assert (stopped.status, "Traceback" in stopped.err) == (0, False)

    assert tailwatch("report", "--store", place).status == 0
    rows = Path(f"tailwatch-{case['day']}.csv").read_text("utf-8-sig").splitlines()
    assert sum(row.startswith("breach,") for row in rows) == 1
    assert any("A bad mark" in row for row in rows)


def test_without_the_extra_it_says_what_to_install(tailwatch, monkeypatch):
    monkeypatch.setattr("tailwatch.cli.store.find_spec", lambda _: None)
    result = tailwatch("console")
    assert (result.status, "tailwatch[console]" in result.err) == (1, True)
