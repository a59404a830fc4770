from strongopf._support.arrays import Floats, Ints

def compress(
    row: Ints, column: Ints, value: Floats, rows: int, columns: int
) -> tuple[Ints, Ints, Floats]: ...
def append_rows(
    block_indptr: Ints,
    block_indices: Ints,
    block_data: Floats,
    first_row: int,
    column_end: Ints,
    indices: Ints,
    data: Floats,
) -> None: ...
