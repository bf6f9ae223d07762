"""Tailwatch's tests, laid out like the source tree."""
