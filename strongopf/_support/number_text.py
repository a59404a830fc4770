"""Figures as text. A bound is rounded down and a gap up, so that what is printed is still proved."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

_EXACT = Context(prec=400)  # more digits than any float has before its point


def cost(value: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """Two decimals, or more if six digits need them."""
    return _rounded(value, _decimals(value, digits=6, least=2, most=6), rounding)


def bound(value: float) -> str:
    return cost(value, ROUND_FLOOR)


def gap(percent: float) -> str:
    return _rounded(percent, _decimals(percent, digits=2, least=3, most=5), ROUND_CEILING) + "%"


def _decimals(value: float, digits: int, least: int, most: int) -> int:
    return min(max(digits - 1 - math.floor(math.log10(abs(value) or 1)), least), most)


def _rounded(value: float, decimals: int, rounding: str) -> str:
    return f"{Decimal(value).quantize(Decimal(10) ** -decimals, rounding, _EXACT):z,f}"
