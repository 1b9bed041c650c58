"""From a likelihood to a nested run."""
