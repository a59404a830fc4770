"""Convex relaxations: the classic SOCP, and one file for each family of constraints or cuts."""

from typing import TYPE_CHECKING

from strongopf._support.lazy import on_first_use

if not TYPE_CHECKING:
    __getattr__ = on_first_use(__name__)
