"""Files, dicts and names in, a validated Case out; and the writers."""

from typing import TYPE_CHECKING

from strongopf._support.lazy import on_first_use
from strongopf.case.ignored import Ignored
from strongopf.case.loading import Source, load
from strongopf.case.model import Case

if TYPE_CHECKING:
    from strongopf.case.formats.pandapower.results import to_pandapower
    from strongopf.case.saving import check_destination, save
else:
    __getattr__ = on_first_use(
        __name__, {"saving": ("check_destination", "save"), "formats.pandapower.results": ("to_pandapower",)}
    )

__all__ = ["Case", "Ignored", "Source", "check_destination", "load", "save", "to_pandapower"]
