"""How much a case file may ask for. Each limit is far above any real file; docs/case-files.md lists them."""

MAX_BYTES = 256 * 2**20
"""Size of a file, after decompression."""

MAX_NESTING = 32
"""Depth of brackets, `if` and `for` blocks, structs and cell arrays."""

MAX_RANGE = 10_000_000
"""Length of a range such as `1:n`."""

MAX_NUMBERS = 100_000_000
"""Numbers that the statements of one file read, compute and store, in all."""

MAX_TERMS = 1_000_000
"""Names, strings and numbers outside plain rows of numbers."""

MAX_DEGREE = 10
"""Degree of a polynomial cost."""
