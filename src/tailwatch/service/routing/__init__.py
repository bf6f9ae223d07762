"""The first stage: decode the source's events and send each to its portfolio's owner."""
