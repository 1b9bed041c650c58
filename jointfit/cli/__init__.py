"""The `jointfit` command, a thin layer over the Python interface."""

from jointfit.cli.main import main

__all__ = ["main"]
