"""Live intraday risk from a stream of P&L."""
