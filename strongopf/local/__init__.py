"""The AC problem in Ipopt: a locally optimal dispatch, its prices and its multipliers."""

from typing import TYPE_CHECKING

from strongopf._support.lazy import on_first_use

if not TYPE_CHECKING:
    __getattr__ = on_first_use(__name__)
