"""A certificate's steps as JSON. Multipliers are raw little-endian numbers in base64."""

import math
import zlib
from base64 import b64encode
from binascii import a2b_base64
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from strongopf.certify.region import QUANTITIES
from strongopf.certify.steps import (
    DEEPEST,
    FAMILIES,
    MOST_STEPS,
    STRIDE,
    Bound,
    Close,
    Group,
    Narrow,
    Quantity,
    Range,
    Split,
    Step,
    Steps,
)

Item = TypeVar("Item")
TYPES = {"float32": "<f4", "float64": "<f8"}


def write_steps(steps: Steps) -> dict[str, Any]:
    cutoff = steps.cutoff if steps.cutoff < math.inf else None
    return {"cutoff": cutoff, "steps": [_written(step) for step in steps.steps]}


def stored_size(proof: Bound) -> int:
    """A little more than the bytes that a bound or a range takes in a file."""
    written = _proof(proof)
    return 200 + len(written["keys"]) + len(written[proof.values.dtype.name])


def _written(step: Step) -> dict[str, Any]:
    if isinstance(step, Bound):
        return {"step": "bound", **_proof(step)}
    if isinstance(step, Split):
        return {"step": "split", "quantity": step.quantity.kind, "row": step.quantity.row, "at": step.at}
    if isinstance(step, Close):
        return {"step": "close"}
    return {"step": "narrow", "groups": [_written_group(group) for group in step.groups]}


def _written_group(group: Group) -> dict[str, Any]:
    ranges = [
        {"quantity": each.quantity.kind, "row": each.quantity.row, "weight": each.weight, "end": each.end}
        | _proof(each.proof)
        for each in group.ranges
    ]
    return {"buses": None if group.buses is None else list(group.buses), "ranges": ranges}


def _proof(proof: Bound) -> dict[str, Any]:
    name, jumps = proof.values.dtype.name, np.diff(proof.keys, prepend=0).astype("<i4")
    return {
        "costs": proof.with_costs,
        "keys": b64encode(zlib.compress(jumps.tobytes(), 3)).decode(),
        name: b64encode(proof.values.astype(TYPES[name]).tobytes()).decode(),
    }


def read_steps(data: dict[str, Any]) -> Steps:
    """Raises `ValueError`, which names the place and the cause."""
    cutoff = math.inf if data.get("cutoff", "missing") is None else _number(data, "cutoff")
    steps, depth, count = _each(data, "steps", _step), 0, 0
    for number, step in enumerate(steps):
        depth += isinstance(step, Split) - isinstance(step, Close)
        count += 1 + sum(1 + len(each.ranges) for each in (step.groups if isinstance(step, Narrow) else ()))
        if depth < 0:
            raise ValueError(f"steps[{number}]: there is no split to close")
        if depth > DEEPEST:
            raise ValueError(f"steps[{number}]: more than {DEEPEST} splits are open")
    if count > MOST_STEPS:
        raise ValueError(f"there are more than {MOST_STEPS} steps, groups and ranges")
    return Steps(cutoff, steps)


def _step(stored: Any) -> Step:
    kind = _field(stored, "step", str, "text")
    if kind == "bound":
        return _read_proof(stored)
    if kind == "split":
        return Split(_quantity(stored), _number(stored, "at"))
    if kind == "close":
        return Close()
    if kind != "narrow":
        raise ValueError(f"unknown step {kind!r:.40}")
    return Narrow(_each(stored, "groups", _group))


def _group(stored: Any) -> Group:
    ranges, buses = _each(stored, "ranges", _range), stored.get("buses")
    if buses is not None:
        buses = tuple(_field(stored, "buses", list, "a list, or null"))
        if not all(type(row) is int and 0 <= row < STRIDE for row in buses):
            raise ValueError('"buses" must hold rows of the bus table')
    return Group(ranges, buses)


def _range(stored: Any) -> Range:
    return Range(_quantity(stored), _number(stored, "weight"), _number(stored, "end"), _read_proof(stored))


def _each(stored: Any, key: str, read: Callable[[Any], Item]) -> tuple[Item, ...]:
    items = []
    for number, each in enumerate(_field(stored, key, list, "a list")):
        try:
            items.append(read(each))
        except ValueError as error:
            raise ValueError(f"{key}[{number}]: {error}") from None
    return tuple(items)


def _read_proof(stored: dict[str, Any]) -> Bound:
    name = "float32" if "float32" in stored else "float64"
    packed, numbers = (_field(stored, key, str, "text in base64") for key in ("keys", name))
    try:
        values, reader = (
            np.frombuffer(a2b_base64(numbers, strict_mode=True), TYPES[name]),
            zlib.decompressobj(),
        )
        # Never more than one key for each value, however far the text would expand.
        jumps = np.frombuffer(
            reader.decompress(a2b_base64(packed, strict_mode=True), 4 * len(values) + 4), "<i4"
        )
    except (ValueError, zlib.error):
        raise ValueError(f'"keys" or "{name}" is damaged') from None
    if len(jumps) != len(values) or not reader.eof:
        raise ValueError(f'"keys" and "{name}" must have the same length')
    keys = np.cumsum(jumps, dtype=np.int64)
    if len(keys) and (keys[0] < 0 or (jumps[1:] <= 0).any() or keys[-1] >= len(FAMILIES) * STRIDE):
        raise ValueError("keys must rise from 0, and belong to known families")
    if not np.isfinite(values).all():
        raise ValueError("a multiplier is not finite")
    return Bound(keys.astype(np.int32), values, _field(stored, "costs", bool, "true or false"))


def _quantity(stored: Any) -> Quantity:
    kind = _field(stored, "quantity", str, "text")
    if kind not in QUANTITIES:
        raise ValueError(f'"quantity" must be one of {", ".join(QUANTITIES)}')
    return Quantity(kind, _field(stored, "row", int, "a whole number"))


def _number(stored: dict[str, Any], key: str) -> float:
    value = stored.get(key)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise ValueError(f'"{key}" must be a finite number')
    return float(value)


def _field(stored: Any, key: str, kind: type, wanted: str) -> Any:
    if not isinstance(stored, dict) or type(stored.get(key)) is not kind:
        raise ValueError(f'"{key}" must be {wanted}')
    return stored[key]
