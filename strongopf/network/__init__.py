"""A case as per-unit arrays: its graph, its AC equations and the inequalities that they imply."""

from typing import TYPE_CHECKING

from strongopf._support.lazy import on_first_use
from strongopf.network.build import build_network
from strongopf.network.model import FLOW_LIMITS, OBJECTIVES, Multipliers, Network

__all__ = ["FLOW_LIMITS", "OBJECTIVES", "Multipliers", "Network", "build_network"]

if not TYPE_CHECKING:
    __getattr__ = on_first_use(__name__)
