"""Why portfolios are in doubt: counted for all, and named within a bound."""

from collections import defaultdict
from collections.abc import Mapping

from tailwatch.monitor.schema import DOUBTS
from tailwatch.web.metrics.declaration import Metric
from tailwatch.web.metrics.exposition import Exposition
from tailwatch.web.metrics.selection import StickySet

MAX_NAMED = 500
"""For each doubt apart, so that a crowd that is warming up cannot hide one that is silent."""

METRICS = (
    DOUBT := Metric(
        "tailwatch_portfolio_doubt",
        "1 for each reason not to trust the portfolio's figures.",
        ("portfolio", "doubt"),
    ),
    COUNT := Metric("tailwatch_doubts", "Portfolios with each doubt, named or not.", ("doubt",)),
)


class DoubtSeries:
    def __init__(self) -> None:
        self._named: defaultdict[str, StickySet] = defaultdict(StickySet)

    def write(self, text: Exposition, doubted: Mapping[str, set[str]], shown: set[str]) -> None:
        """Name all that are ``shown`` in full anyway, and up to ``MAX_NAMED`` more a doubt."""
        for doubt in DOUBTS:
            names = doubted[doubt]
            named = (names & shown) | self._named[doubt].fill(names - shown, MAX_NAMED)
            text.add(DOUBT, (((name, doubt), 1) for name in named))
            text.add(COUNT, [((doubt,), len(names))])
