"""Files, dicts and names in, a validated Case out; and the writers."""

from strongopf.case.loading import Source, load
from strongopf.case.model import Case

__all__ = ["Case", "Source", "load"]
