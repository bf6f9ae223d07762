"""HTTP: the live page, its API, metrics, and the report that shares its charts."""
