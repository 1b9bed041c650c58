"""Helpers shared by the tests."""

import os

import pytest


def unavailable(reason):
    """Skip for want of an outside resource, or fail where all of them are required."""
    if os.environ.get("JOINTFIT_REQUIRE_ALL") == "1":
        pytest.fail(reason)
    pytest.skip(reason)
