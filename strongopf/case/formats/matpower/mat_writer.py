"""Writes a `.mat` file. Text goes in as UTF-16, which MATLAB and Octave both read back whole."""

import struct
import zlib

from strongopf.case.formats.matlab.values import Value, is_cell
from strongopf.case.formats.matpower import mat_format as mat


def write_mat(fields: dict[str, Value]) -> bytes:
    """A compressed MAT-file with the one variable `mpc`."""
    title = b"MATLAB 5.0 MAT-file, written by strongopf".ljust(mat.HEADER_BYTES - 12)
    packed = zlib.compress(_array(fields, b"mpc"))
    return title + struct.pack("<8xH2sII", mat.VERSION_5, b"IM", mat.COMPRESSED, len(packed)) + packed


def _element(kind: int, data: bytes) -> bytes:
    if 0 < len(data) <= 4:
        return struct.pack("<HH4s", kind, len(data), data)
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def _array(value: Value, name: bytes = b"") -> bytes:
    shape: tuple[int, ...]
    if isinstance(value, str):
        text = value.encode("utf-16-le", errors="replace")
        kind, shape, parts = mat.CHAR_CLASS, (int(bool(text)), len(text) // 2), [_element(mat.UTF16, text)]
    elif isinstance(value, dict):
        width = max(map(len, value), default=0) + 1
        names = b"".join(field.encode("ascii").ljust(width, b"\0") for field in value)
        parts = [_element(mat.INT32, struct.pack("<i", width)), _element(mat.INT8, names)]
        kind, shape, parts = mat.STRUCT_CLASS, (1, 1), [*parts, *map(_array, value.values())]
    elif is_cell(value):
        kind, shape, parts = mat.CELL_CLASS, value.shape, [_array(item) for item in value.T.flat]
    else:
        numbers = value.astype("<f8").tobytes(order="F")
        kind, shape, parts = mat.DOUBLE_CLASS, value.shape, [_element(mat.DOUBLE, numbers)]
    flags = _element(mat.UINT32, struct.pack("<II", kind, 0))
    size = _element(mat.INT32, struct.pack("<ii", *shape))
    return _element(mat.MATRIX, b"".join([flags, size, _element(mat.INT8, name), *parts]))
