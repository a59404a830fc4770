"""A case as per-unit arrays: its graph, its AC equations and the inequalities that they imply."""

from strongopf.network.build import build_network
from strongopf.network.model import FLOW_LIMITS, OBJECTIVES, Multipliers, Network

__all__ = ["FLOW_LIMITS", "OBJECTIVES", "Multipliers", "Network", "build_network"]
