"""Times the reading of cases of growing size, and a change of loads: python bench/reading.py"""

from collections.abc import Callable
from functools import partial
from timeit import repeat

from strongopf.case import library, load

CASES = (
    "case3375wp",
    "pglib_opf_case10000_goc",
    "pglib_opf_case30000_goc",
    "pglib_opf_case78484_epigrids",
    "case_SyntheticUSA",
)


def best_ms(action: Callable[[], object]) -> float:
    return 1000 * min(repeat(action, number=1, repeat=5))


def main() -> None:
    print(f"{'case':30}{'buses':>8}{'MB':>7}{'load ms':>9}{'ms per MB':>11}{'replace ms':>12}")
    for name in CASES:
        case, size = load(name), library.find(name).path.stat().st_size / 1e6
        reading, replacing = best_ms(partial(load, name)), best_ms(partial(case.replace, bus=case.bus))
        print(f"{name:30}{len(case.bus):8}{size:7.1f}{reading:9.0f}{reading / size:11.0f}{replacing:12.2f}")


if __name__ == "__main__":
    main()
