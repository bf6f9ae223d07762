"""Live monitoring with no broker, as ``watch`` and ``demo`` do it."""
