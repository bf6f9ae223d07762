"""The default estimators on simulated losses, against keeping all the data."""
