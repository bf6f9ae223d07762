"""P&L events: their columnar form, and decoding them from messages."""
