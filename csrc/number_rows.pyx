"""Scans the rows of a MATLAB matrix that hold nothing but plain numbers."""

from libc.math cimport INFINITY, NAN
from libc.stdint cimport int64_t

# A mantissa below 2**53 and a power of ten up to 1e22 are both exact, so one product or quotient
# rounds correctly (Clinger 1990). Python's float() takes the rest.
cdef int64_t EXACT_MANTISSA = 9007199254740992
cdef double[23] POWERS = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11,
    1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
]


cdef inline int peek(str text, Py_ssize_t i) except -1:
    """The character at i, or 0 past the end."""
    cdef Py_UCS4 character
    if i >= len(text):
        return 0
    character = text[i]
    return <int>character


cdef inline bint is_digit(int c) noexcept:
    return c"0" <= c <= c"9"


cdef inline bint is_blank(int c) noexcept:
    return c == c" " or c == c"\t"


cdef inline bint ends_row(int c) noexcept:
    return c == c";" or c == c"\n" or c == c"%" or c == c"]"


cdef Py_ssize_t read_unsigned(str text, Py_ssize_t start, double* value) except -1:
    """Store the number at `start` and return its end, or return 0 if there is none."""
    cdef Py_ssize_t i = start, digits = 0, exponent = 0, written = 0
    cdef int64_t mantissa = 0
    cdef bint fraction = False, negative
    cdef int c = peek(text, i)
    if c == c"I" or c == c"N":
        value[0] = INFINITY if c == c"I" else NAN
        return i + 3 if text[i:i + 3] in ("Inf", "NaN") else 0
    while is_digit(c) or (c == c"." and not fraction):
        if c == c".":
            fraction = True
        else:
            digits += 1
            exponent -= fraction
            if mantissa < EXACT_MANTISSA:
                mantissa = 10 * mantissa + (c - c"0")
        i += 1
        c = peek(text, i)
    if digits == 0:
        return 0
    if c == c"e" or c == c"E":
        c = peek(text, i + 1)
        negative = c == c"-"
        i += 2 if negative or c == c"+" else 1
        if not is_digit(peek(text, i)):
            return 0
        while is_digit(peek(text, i)):
            written = min(10 * written + (peek(text, i) - c"0"), 100000)
            i += 1
        exponent += -written if negative else written
    if mantissa >= EXACT_MANTISSA or written > 1000 or not -22 <= exponent <= 22:
        value[0] = float(text[start:i])
    elif exponent < 0:
        value[0] = <double>mantissa / POWERS[-exponent]
    else:
        value[0] = <double>mantissa * POWERS[exponent]
    return i


cdef Py_ssize_t read_row(str text, Py_ssize_t* position, double* values, Py_ssize_t room) except -1:
    """Store a plain row, move `position` to its end and return its width, or return 0."""
    cdef Py_ssize_t i = position[0], end, width = 0
    cdef bint bare_comma = False, bare_blank = False
    cdef int sign
    while width < room:
        sign = peek(text, i)
        end = read_unsigned(text, i + (sign == c"-" or sign == c"+"), &values[width])
        if end == 0:
            return 0
        if sign == c"-":
            values[width] = -values[width]
        width += 1
        i = end
        while is_blank(peek(text, i)):
            i += 1
        if peek(text, i) == c",":
            i += 1
            bare_comma |= i == end + 1 and is_digit(peek(text, i))
            while is_blank(peek(text, i)):
                i += 1
        elif not ends_row(peek(text, i)):
            if i == end:
                return 0
            bare_blank = True
        if ends_row(peek(text, i)):
            # Both kinds of separator in one row may be decimal commas: the parser looks closer.
            if bare_comma and bare_blank:
                return 0
            position[0] = i
            return width
    return 0


def scan_rows(str text not None, Py_ssize_t position, int64_t line, double[::1] values, int64_t[::1] lines):
    """Read plain rows of one width from `position`, which is on `line` and between two rows.

    values  out  the numbers, row after row
    lines   out  the line of each row; as long as `values`

    Returns (rows, width, position, line). It stops between rows: before `]`, a block comment, a row of
    another width, a row with anything but numbers, or a row for which `values` has no room.
    """
    cdef Py_ssize_t rows = 0, width = 0, found, end
    cdef Py_ssize_t room = min(values.shape[0], lines.shape[0])
    cdef int c
    while rows * width < room:
        c = peek(text, position)
        if is_blank(c) or c == c";" or c == c"\n":
            line += c == c"\n"
            position += 1
        elif c == c"%" and peek(text, position + 1) != c"{":
            while c != c"\n" and c != 0:
                position += 1
                c = peek(text, position)
        else:
            end = position
            found = read_row(text, &end, &values[rows * width], room - rows * width)
            if found == 0 or (rows > 0 and found != width):
                break
            lines[rows] = line
            rows, width, position = rows + 1, found, end
    return rows, width, position, line
