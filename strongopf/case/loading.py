"""From whatever the user has to a Case."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from strongopf.case import library
from strongopf.case.limits import MAX_BYTES
from strongopf.case.m_reader import read_m
from strongopf.case.model import Case
from strongopf.case.structs import case_from_struct
from strongopf.errors import CaseError
from strongopf.files import PathLike, decode_text, read_bytes

Source: TypeAlias = Case | PathLike | Mapping[str, Any]

_log = logging.getLogger("strongopf.case")
_log.addHandler(logging.NullHandler())


def load(source: Source, *, load_box: bool | None = None, encoding: str | None = None) -> Case:
    if isinstance(source, Case):
        return source if load_box in (None, source.load_box) else source.replace(load_box=load_box)
    if isinstance(source, Mapping):
        return case_from_struct(source, source="dict", load_box=bool(load_box))
    named = os.fspath(source)
    path = Path(named) if Path(named).exists() else library.find(named).path
    text = decode_text(read_bytes(path, MAX_BYTES, CaseError), named, encoding, CaseError).text
    box = library.is_pglib(path) if load_box is None else load_box
    return read_m(text, source=named, name=path.stem, load_box=box)
