"""The table of docs/case-files.md: reading cases of growing size, and a change of loads."""

from collections.abc import Callable
from functools import partial
from timeit import repeat

from common import markdown, publish

from strongopf.case import library, load

CASES = (
    "case3375wp",
    "pglib_opf_case10000_goc",
    "pglib_opf_case30000_goc",
    "pglib_opf_case78484_epigrids",
)


def best_ms(action: Callable[[], object]) -> float:
    return 1000 * min(repeat(action, number=1, repeat=5))


def main() -> None:
    rows = []
    for name in CASES:
        case, size = load(name), library.find(name).path.stat().st_size / 1e6
        reading, replacing = best_ms(partial(load, name)), best_ms(partial(case.replace, bus=case.bus))
        rows.append([f"`{name}`", f"{len(case.bus):,}", f"{size:.1f}", f"{reading:.0f}", f"{replacing:.1f}"])
    header = "case", "buses", "MB", "`load`, ms", "`replace(bus=...)`, ms"
    publish("docs/case-files.md", "reading", markdown(header, rows))


if __name__ == "__main__":
    main()
