"""The cone solvers' compressed sparse column arrays: (indptr, indices, data), rows sorted."""

import numpy as np

from libc.stdint cimport int64_t


def compress(
    const int64_t[::1] row, const int64_t[::1] column, const double[::1] value,
    int64_t rows, int64_t columns,
):
    """CSC arrays from entries in any order. Repeated entries are summed, and zero ones left out.

    Two counting sorts, by row and then by column. A nonzero entry outside the shape is an IndexError.
    """
    cdef int64_t count = value.shape[0], kept = 0, k, i, j, at, begin
    if row.shape[0] != count or column.shape[0] != count:
        raise ValueError("row, column and value differ in length")
    cdef int64_t[::1] by_row = np.empty(count, np.int64), row_end = np.zeros(rows + 1, np.int64)
    cdef int64_t[::1] indptr = np.zeros(columns + 1, np.int64), column_end = np.empty(columns, np.int64)
    cdef int64_t[::1] indices = np.empty(count, np.int64)
    cdef double[::1] data = np.empty(count)
    with nogil:
        for k in range(count):
            if value[k] != 0:
                if not (0 <= row[k] < rows and 0 <= column[k] < columns):
                    raise IndexError("an entry lies outside the matrix")
                row_end[row[k] + 1] += 1
                indptr[column[k] + 1] += 1
        for i in range(rows):
            row_end[i + 1] += row_end[i]
        for j in range(columns):
            column_end[j] = indptr[j]
            indptr[j + 1] += indptr[j]
        for k in range(count):
            if value[k] != 0:
                by_row[row_end[row[k]]] = k
                row_end[row[k]] += 1
        for i in range(row_end[rows]):
            k = by_row[i]
            j, at = column[k], column_end[column[k]]
            if at > indptr[j] and indices[at - 1] == row[k]:
                data[at - 1] += value[k]
            else:
                indices[at], data[at], column_end[j] = row[k], value[k], at + 1
        for j in range(columns):
            begin, indptr[j] = indptr[j], kept
            for at in range(begin, column_end[j]):
                indices[kept], data[kept] = indices[at], data[at]
                kept += 1
        indptr[columns] = kept
    return np.asarray(indptr), np.asarray(indices[:kept]).copy(), np.asarray(data[:kept]).copy()


def append_rows(
    const int64_t[::1] block_indptr, const int64_t[::1] block_indices, const double[::1] block_data,
    int64_t first_row, int64_t[::1] column_end, int64_t[::1] indices, double[::1] data,
):
    """Copy a block, which may be narrower, under the rows already in a matrix.

    column_end (in and out) is where each column's next entry goes in indices and data (out).
    """
    cdef int64_t j, k
    with nogil:
        for j in range(block_indptr.shape[0] - 1):
            for k in range(block_indptr[j], block_indptr[j + 1]):
                indices[column_end[j]], data[column_end[j]] = first_row + block_indices[k], block_data[k]
                column_end[j] += 1
