"""What is read from the state: records, alerts, overviews and what-if figures."""
