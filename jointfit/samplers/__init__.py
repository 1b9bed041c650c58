"""Nested sampling: from a likelihood to a nested run, and its weights."""
