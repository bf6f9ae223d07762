"""Tests that need a program which may not be installed."""

import os

import pytest


def require(condition, what_to_install):
    """Skip unless ``condition`` holds. In CI, where a skip would go unnoticed, fail instead."""
    if condition:
        return
    message = f"not installed: {what_to_install}"
    if os.environ.get("CI", "").lower() not in ("", "0", "false"):
        pytest.fail(message, pytrace=False)
    pytest.skip(message, allow_module_level=True)
