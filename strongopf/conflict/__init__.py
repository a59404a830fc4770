"""Why a case that is proved infeasible has no dispatch, and the least load that must be shed."""

from strongopf.conflict.model import Conflict, Item

__all__ = ["Conflict", "Item"]
