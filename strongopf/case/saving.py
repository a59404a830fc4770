"""Writes a Case in the format that the file's name asks for."""

import gzip
import logging

from strongopf._support.files import PathLike, check_writable, write_atomically
from strongopf.case.columns import ATTACHED, BUS_I
from strongopf.case.formats import FORMATS, split_name
from strongopf.case.formats.json_file import write_json
from strongopf.case.formats.matpower.fields import fields_of
from strongopf.case.formats.matpower.m_writer import write_m
from strongopf.case.formats.matpower.mat_writer import write_mat
from strongopf.case.model import Case
from strongopf.errors import OutputError

_log = logging.getLogger("strongopf.case")


def check_destination(path: PathLike) -> None:
    """Raise OutputError now if `save` could not write to `path`."""
    if split_name(path)[1] not in FORMATS:
        raise OutputError(f"{path}: cannot tell the format; end the name with one of {', '.join(FORMATS)}")
    check_writable(path)


def save(case: Case, path: PathLike, *, objective: float | None = None) -> None:
    """Write all that the case holds as .m, .mat or .json (perhaps .gz), with `objective` as `mpc.f`."""
    check_destination(path)
    name, extension, packed = split_name(path)
    if extension == ".json":
        data = write_json(fields_of(case, objective), case.header).encode()
    else:
        case = _without_bus_zero(case, path)
        fields = fields_of(case, objective)
        if extension == ".m":
            data = write_m(fields, name, case.header).encode(errors="backslashreplace")
        else:
            data = write_mat(
                fields | ({"comments": case.header} if case.header and "comments" not in fields else {})
            )
    write_atomically(path, gzip.compress(data, mtime=0) if packed else data)


def _without_bus_zero(case: Case, path: PathLike) -> Case:
    """MATPOWER cannot index a bus 0, so that one bus takes the next free number."""
    if case.bus[:, BUS_I].all():
        return case
    number = case.bus[:, BUS_I].max() + 1
    tables = {}
    for name, (_, columns) in {"bus": (None, [BUS_I]), **ATTACHED}.items():
        tables[name] = table = getattr(case, name).copy()
        table[:, columns] += number * (table[:, columns] == 0)
    remark = f"bus 0 is written as bus {number:.0f}, because MATPOWER numbers buses from 1"
    _log.warning("%s: %s", path, remark)
    return case.replace(header=f"{case.header}\n Here {remark}.".lstrip("\n"), **tables)
