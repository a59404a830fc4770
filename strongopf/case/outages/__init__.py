"""Lists of outages: every branch or generator of a case, or what a file names."""

from strongopf.case.outages.listing import KINDS, Contingencies, list_outages
from strongopf.case.outages.model import Lost, Outage

__all__ = ["KINDS", "Contingencies", "Lost", "Outage", "list_outages"]
