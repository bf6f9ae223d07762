"""How state is written down, and how what earlier releases wrote is read."""
