"""Checks on whether to believe an evidence, stored with the run that they test."""
