"""Reads a MATPOWER `.mat` file.

scipy's reader trusts the sizes that a file declares, so a damaged one can take all memory or crash the
process. This one checks each size against the bytes that are there, and keeps to the stated limits.
"""

import struct
import zlib
from collections.abc import Iterator
from math import prod
from typing import Any, TypeAlias

import numpy as np

from strongopf._support.arrays import Array
from strongopf.case.formats.matpower import mat_format as mat
from strongopf.case.formats.matpower.structs import case_from_struct, struct_among
from strongopf.case.max_sizes import MAX_BYTES, MAX_NESTING, MAX_NUMBERS, MAX_TERMS
from strongopf.case.model import Case
from strongopf.errors import CaseError

_Element: TypeAlias = tuple[int, memoryview]
_SAVE_AGAIN = "save it again with save('-v7', 'name.mat', 'mpc')"


def read_mat(data: bytes, *, source: str, **details: Any) -> Case:
    """The case in a MAT-file. `details` are further fields of the Case."""
    order = {b"IM": "<", b"MI": ">"}.get(data[mat.HEADER_BYTES - 2 : mat.HEADER_BYTES])
    if order is None:
        # Octave's savecase writes its own text format under this extension.
        raise CaseError(f"{source}: is not a MAT-file of version 5 to 7; {_SAVE_AGAIN}")
    if struct.unpack_from(f"{order}H", data, mat.HEADER_BYTES - 4)[0] == mat.VERSION_HDF5:
        raise CaseError(f"{source}: is a MAT-file of version 7.3, which is not read; {_SAVE_AGAIN}")
    try:
        with np.errstate(all="ignore"):
            variables = dict(_Reader(order, source).variables(memoryview(data)[mat.HEADER_BYTES :]))
    except CaseError:
        raise
    except (ValueError, LookupError, OverflowError, struct.error, zlib.error) as cause:
        raise CaseError(f"{source}: this MAT-file is damaged or cut off; {_SAVE_AGAIN}") from cause
    return case_from_struct(struct_among(variables, source), source=source, **details)


class _Reader:
    """What has no counterpart in a case (objects, functions, complex or 3-D arrays) is read as None."""

    def __init__(self, order: str, source: str) -> None:
        self._order, self._source = order, source
        self._limits = {"bytes": MAX_BYTES, "numbers": MAX_NUMBERS, "cells and fields": MAX_TERMS}
        self._spent = dict.fromkeys(self._limits, 0)

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for kind, content in self._elements(data):
            if kind == mat.COMPRESSED:
                inflater = zlib.decompressobj()
                unpacked = inflater.decompress(content, MAX_BYTES + 1 - self._spent["bytes"])
                self._spend("bytes", len(unpacked))
                if not inflater.eof:
                    raise ValueError("compressed data ends early")
                [(kind, content)] = self._elements(memoryview(unpacked))
            yield self._array((kind, content), 0)

    def _spend(self, what: str, count: int) -> None:
        self._spent[what] += count
        if self._spent[what] > self._limits[what]:
            raise CaseError(
                f"{self._source}: holds more than the limit of {self._limits[what]:,} {what}; "
                "save the case alone in a file"
            )

    def _elements(self, data: memoryview) -> list[_Element]:
        elements: list[_Element] = []
        position = 0
        while position < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, position)
            if kind >> 16:
                # Up to four bytes of data share eight with their tag.
                kind, size, start, end = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            else:
                start = position + 8
                end = start + size + (0 if kind == mat.COMPRESSED else -size % 8)
            if start + size > min(end, len(data)) or len(elements) > MAX_TERMS:
                raise ValueError("an element overruns its place")
            elements.append((kind, data[start : start + size]))
            position = end
        return elements

    def _numbers(self, element: _Element) -> Array:
        return np.frombuffer(element[1], self._order + mat.NUMBER_TYPES[element[0]])

    def _array(self, element: _Element, depth: int) -> tuple[str, Any]:
        """The name and value of one array."""
        self._spend("cells and fields", 1)
        if depth > MAX_NESTING:
            raise CaseError(f"{self._source}: is nested beyond the limit of {MAX_NESTING} levels")
        if element[0] != mat.MATRIX:
            raise ValueError("not an array")
        if not len(element[1]):
            return "", np.zeros((0, 0))
        header, dimensions, name, *parts = self._elements(element[1])
        flags = int(self._numbers(header)[0])
        if flags & 0xFF > mat.NUMBER_CLASSES[-1]:
            # MATLAB's newer objects have a name where the others have their size.
            return str(dimensions[1], "latin-1"), None
        shape = [int(length) for length in self._numbers(dimensions)[:3]]
        if len(shape) != 2 or flags & mat.COMPLEX_FLAG:
            return str(name[1], "latin-1"), None
        if min(shape) < 0 or max(shape) > MAX_NUMBERS:
            raise ValueError("an impossible size")
        return str(name[1], "latin-1"), self._value(flags, shape, parts, depth)

    def _value(self, flags: int, shape: list[int], parts: list[_Element], depth: int) -> Any:
        kind = flags & 0xFF
        if kind in mat.NUMBER_CLASSES:
            self._spend("numbers", len(numbers := self._numbers(parts[0])))
            return numbers.astype(np.float64).reshape(shape, order="F")
        if kind == mat.CHAR_CLASS:
            return self._text(parts[0], shape)
        if kind == mat.CELL_CLASS:
            return _cells([self._array(part, depth + 1)[1] for part in parts], shape)
        if kind == mat.STRUCT_CLASS:
            return self._struct(parts, shape, depth)
        if kind == mat.SPARSE_CLASS and 8 * prod(shape) <= MAX_BYTES:
            return self._sparse(parts, shape, logical=bool(flags & mat.LOGICAL_FLAG))
        return None

    def _text(self, part: _Element, shape: list[int]) -> str | Array:
        codec = mat.TEXT_TYPES[part[0]]
        if codec != "utf-8":
            codec += "-le" if self._order == "<" else "-be"
        text = str(part[1], codec, "replace")
        if shape[0] <= 1 or len(text) < shape[0]:
            return text
        self._spend("cells and fields", shape[0])
        return _cells([text[row :: shape[0]].rstrip() for row in range(shape[0])], [shape[0], 1])

    def _struct(self, parts: list[_Element], shape: list[int], depth: int) -> dict[str, Any] | Array:
        width, packed = int(self._numbers(parts[0])[0]), bytes(parts[1][1])
        starts = range(0, len(packed), max(width, 1))
        if len(starts) * prod(shape) != len(parts) - 2:
            raise ValueError("fields are missing")
        self._spend("cells and fields", len(starts))
        names = [packed[start : start + width].partition(b"\0")[0].decode("latin-1") for start in starts]
        values = [self._array(part, depth + 1)[1] for part in parts[2:]]
        if prod(shape) == 1 or not names:
            return dict(zip(names, values, strict=True))
        groups = (values[start : start + len(names)] for start in range(0, len(values), len(names)))
        return _cells([dict(zip(names, group, strict=True)) for group in groups], shape)

    def _sparse(self, parts: list[_Element], shape: list[int], logical: bool) -> Array:
        self._spend("numbers", prod(shape))
        rows, starts = map(self._numbers, parts[:2])
        # MATLAB declares a logical's entries as doubles, and writes one byte for each. All of them are 1.
        entries = np.ones(len(rows)) if logical else self._numbers(parts[2])
        count = int(starts[-1])
        if not 0 <= count <= len(entries):
            raise ValueError("entries are missing")
        dense = np.zeros(shape)
        columns = np.searchsorted(starts, np.arange(count), side="right") - 1
        dense[rows[:count], columns] = entries[:count]
        return dense


def _cells(items: list[Any], shape: list[int]) -> Array:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape, order="F")
