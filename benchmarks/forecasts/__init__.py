"""The monitor on real P&L: one-step forecasts against the usual methods, and whole-series risk."""
