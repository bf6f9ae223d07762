"""How the samples of a format are made. The tests read only what was stored."""
