"""Talking to Kafka. Nothing here knows what the messages mean."""
