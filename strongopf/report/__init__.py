"""A result as one HTML page that needs no network. `Result.report` writes it."""

from strongopf.report.page import render

__all__ = ["render"]
