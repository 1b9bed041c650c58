"""YAML files that describe a comparison: one for the data and noise, one for the models."""

from jointfit.config.job import Job, read_job

__all__ = ["Job", "read_job"]
