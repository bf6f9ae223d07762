"""All the portfolios of one stream: feed rules, estimators, backtests, limits and snapshots."""
