"""The workers' topics: which there are, and what their messages hold."""
