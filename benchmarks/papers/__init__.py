"""The papers' tables and examples, recomputed beside their printed values."""
