"""Prometheus metrics: what each one is, and how a scrape is answered."""
