"""One HTML page that shows how well a model decodes, what it looks at, and where it fits."""

from edgebci.reporting.page import Report, report

__all__ = ["Report", "report"]
