from strongopf._support.arrays import Complexes, Floats, Ints

def weighted_residual(
    start: Ints, row: Ints, matrix: Complexes, factor: Complexes, weight: Floats
) -> float: ...
