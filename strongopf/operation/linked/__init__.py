"""Dispatch linked copies of a network, and prove a bound on their cost. See `network.links`."""

from strongopf.operation.linked.bounding import bound_copies, bound_together
from strongopf.operation.linked.refuting import refute
from strongopf.operation.linked.run import LinkedRun
from strongopf.operation.linked.seeking import seek
from strongopf.operation.linked.stack import LinkedPoint, Stack

__all__ = ["LinkedPoint", "LinkedRun", "Stack", "bound_copies", "bound_together", "refute", "seek"]
