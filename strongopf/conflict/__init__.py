"""Why a case has no dispatch, or a dispatch fails an outage; and by how much."""

from strongopf.conflict.model import Conflict, Item

__all__ = ["Conflict", "Item"]
