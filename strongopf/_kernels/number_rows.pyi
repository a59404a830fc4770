from strongopf._support.arrays import Floats, Ints

def scan_rows(
    text: str, position: int, line: int, values: Floats, lines: Ints
) -> tuple[int, int, int, int]: ...
