"""A stored run as one self-contained HTML page."""

from jointfit.report.page import write_report

__all__ = ["write_report"]
