"""From a nested run to an evidence and a posterior."""
