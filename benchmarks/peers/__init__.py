"""Other ways to do the worker's job. Each runs as ``python -m`` with the arguments of ``Job``."""
