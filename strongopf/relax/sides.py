"""The sides of every cycle of the basis, end to end in flat arrays."""

from dataclasses import dataclass

import numpy as np

from strongopf._support.arrays import Bools, Floats, Ints
from strongopf.conic import Block, Cone
from strongopf.relax.lifting import Lifting


@dataclass(frozen=True)
class Sides:
    here: Ints  #: the bus at which each side starts, going round its cycle
    there: Ints
    pair: Ints
    forward: Bools  #: whether the pair runs from `here` to `there`
    cycle: Ints
    spans: list[slice]  #: the sides of each cycle

    @staticmethod
    def of(lifting: Lifting) -> "Sides":
        cycles, none = lifting.graph.cycles, np.zeros(0, np.int64)
        here = np.concatenate([none, *cycles])
        there = np.concatenate([none, *(np.roll(cycle, -1) for cycle in cycles)])
        pair, sizes = lifting.find(here, there), np.array([len(cycle) for cycle in cycles], np.int64)
        spans = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
        return Sides(
            here, there, pair, lifting.f[pair] == here, np.repeat(np.arange(len(sizes)), sizes), spans
        )

    def total(self, values: Floats) -> Floats:
        """For each side, the sum of `values` round its cycle."""
        return np.bincount(self.cycle, values).astype(float)[self.cycle]

    def rows(self, name: str, lifting: Lifting, cuts: list[tuple[slice, Floats, float]]) -> Block:
        """One row for each (span, forms, rhs): the forms, one for each side, sum to at most rhs."""
        if not cuts:
            return Block.of(name, Cone.NONNEGATIVE, [], [])
        spans, forms, rhs = zip(*cuts, strict=True)
        row = np.repeat(np.arange(len(cuts)), [len(form) for form in forms])
        entries = lifting.entries(row, np.concatenate([self.pair[span] for span in spans]), np.vstack(forms))
        return Block.of(name, Cone.NONNEGATIVE, [entries], rhs)
