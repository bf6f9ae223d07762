"""The simulated desks of ``tailwatch demo`` and ``tailwatch send --demo``."""
