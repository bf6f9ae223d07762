"""The second stage: apply routed events, raise alerts, publish records and store state."""
