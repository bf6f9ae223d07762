"""The Grafana dashboards, as code. ``python -m deploy.dashboards`` writes their JSON."""

import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.dashboards import firm, model, portfolio, service

FOLDER = Path(__file__).parents[1] / "grafana" / "dashboards"


def render() -> dict[str, str]:
    """The text of each dashboard, by file name."""
    boards = [page.build().build() for page in (firm, portfolio, model, service)]
    return {
        f"{board.uid}.json": json.dumps(board, cls=JSONEncoder, indent=2, sort_keys=True) + "\n"
        for board in boards
    }
