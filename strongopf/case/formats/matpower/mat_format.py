"""The codes of MAT-file version 5, which MATLAB and Octave write with `-v6` and `-v7`."""

HEADER_BYTES = 128
VERSION_5, VERSION_HDF5 = 0x0100, 0x0200

# Types of data element.
INT8, INT32, UINT32, DOUBLE, MATRIX, COMPRESSED, UTF16 = 1, 5, 6, 9, 14, 15, 17
NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
TEXT_TYPES = {1: "utf-8", 2: "utf-8", 16: "utf-8", 4: "utf-16", 17: "utf-16", 18: "utf-32"}

# Classes of array, and the flags of a complex and of a logical one.
CELL_CLASS, STRUCT_CLASS, CHAR_CLASS, SPARSE_CLASS, DOUBLE_CLASS = 1, 2, 4, 5, 6
NUMBER_CLASSES = range(6, 16)
COMPLEX_FLAG, LOGICAL_FLAG = 0x0800, 0x0200
