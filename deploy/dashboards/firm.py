"""The whole firm, by limit utilisation."""

from deploy.dashboards.panels import against_limit, board, chart, number, ranking

UTILISATION = "max by (portfolio, limit, measure) (tailwatch_limit_utilisation_ratio)"
FULLEST_NOW = "topk(10, max by (portfolio, limit) (tailwatch_limit_utilisation_ratio @ end()))"
FULLEST = f"{UTILISATION} and on (portfolio, limit) {FULLEST_NOW}"


def build():
    panels = [
        number("In breach", 'sum(tailwatch_portfolios{state="breach"})', alarm="red"),
        number("In warning", 'sum(tailwatch_portfolios{state="warning"})', alarm="orange"),
        number("Portfolios", "sum(tailwatch_portfolios)"),
        number("Warming up", "sum(tailwatch_warming_portfolios)"),
        number("Not shown here", 'sum(tailwatch_exported_portfolios{series="none"})'),
        number(
            "Since the latest event",
            "time() - max(tailwatch_portfolio_last_event_timestamp_seconds)",
            unit="s",
        ),
        ranking(
            "Limits by utilisation",
            "The 100 fullest. A limit is breached at 100%.",
            "utilisation",
            f"topk(100, {UTILISATION})",
            unit="percentunit",
        ),
        against_limit(
            chart(
                "The ten fullest limits",
                "How those that are fullest now got there.",
                {"{{portfolio}}: {{limit}}": FULLEST},
            )
        ).height(10),
        ranking(
            "The day's largest losses",
            "A negative loss is a profit.",
            "loss",
            "topk(100, -max by (portfolio) (tailwatch_portfolio_day_pnl))",
        ),
        chart(
            "Portfolios in warning or breach",
            "By the worst state among each one's limits.",
            {"{{state}}": 'sum by (state) (tailwatch_portfolios{state!="ok"})'},
        ).height(10),
    ]
    return board("tailwatch-firm", "firm overview", panels)
