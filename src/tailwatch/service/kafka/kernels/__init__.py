"""Compiled loops over Kafka's bytes."""
