"""Cuts of one's own: the voltages round a cycle form a polygon, whose area its sides must be able to hold.

python examples/own_separator.py [CASE]
"""

import sys
from collections.abc import Iterator

import numpy as np

import strongopf
from strongopf import Cut, RelaxedPoint


def polygon_cuts(point: RelaxedPoint) -> Iterator[Cut]:
    """Any n complex numbers have Σ c + tan(π/n)·|Σ s| ≤ Σ w round their cycle (Wirtinger's inequality).

    It holds too after each side is turned, if the turns add up to nothing. These make the angles equal.
    """
    for buses in point.cycles:
        sides = list(zip(buses, buses[1:] + buses[:1], strict=True))
        products = np.array([complex(point.c[side], point.s[side]) for side in sides])
        angles = np.angle(products)
        turns = np.exp(-1j * (angles - angles.mean()))
        weights = turns * (1 - 1j * np.sign(angles.sum()) * np.tan(np.pi / len(buses)))
        if (weights @ products).real > sum(point.w[i] for i in buses) + 1e-7:
            yield Cut(
                w=dict.fromkeys(buses, -1),
                c=dict(zip(sides, weights.real, strict=True)),
                s=dict(zip(sides, -weights.imag, strict=True)),
            )


def main(case: str = "demo") -> strongopf.Result:
    result = strongopf.cutting_planes(case, polygon_cuts, implied_by_sdp=True, rounds=8)
    for step in result.rounds:
        print(f"{step.stage:<9} {step.cuts:>3} cuts   bound {step.lower_bound}")
    return result


if __name__ == "__main__":
    main(*sys.argv[1:])
