"""Files, dicts and names in, a validated Case out; and the writers."""

from strongopf.case.ignored import Ignored
from strongopf.case.loading import Source, load
from strongopf.case.model import Case
from strongopf.case.pandapower_results import to_pandapower
from strongopf.case.saving import check_destination, save

__all__ = ["Case", "Ignored", "Source", "check_destination", "load", "save", "to_pandapower"]
