"""From a weight on every limit or load to the few that are worth a sentence."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from strongopf._support.arrays import Floats, Ints
from strongopf.case import Case, wording
from strongopf.conflict.model import Item

#: No more than this many get a sentence of their own. The rest of each kind share one.
MOST_NAMED = 6
#: Anything lighter than this share of the whole is left out.
LEAST_SHARE = 0.02
#: Interior-point solvers leave a little on everything. Under this share of the heaviest, it counts as none.
NOISE = 1e-3


class Candidates(NamedTuple):
    """Limits or loads of one kind."""

    kind: str
    table: str
    rows: Ints
    weight: Floats  #: zero or less where it plays no part
    describe: Callable[[int], str]  #: the sentence about one entry, from its verb on
    together: str  #: the sentence about several, with `{}` for them and `{total}` for their weight


def rank(case: Case, families: Iterable[Candidates], floor: float = 0.0) -> list[Item]:
    """The heaviest one by one, then the rest of each kind together. A weight up to `floor` is none."""
    # The inside of a store's converter has rows past the case's, and is not named.
    families = [
        each._replace(weight=np.where(each.rows < len(getattr(case, each.table)), each.weight, 0))
        for each in families
    ]
    weights = np.concatenate([family.weight for family in families])
    floor = max(floor, NOISE * weights.max(initial=0))
    counted = np.flatnonzero(weights > floor)
    total = weights[counted].sum()
    heaviest = counted[np.argsort(-weights[counted], kind="stable")[:MOST_NAMED]]
    named = np.isin(np.arange(len(weights)), heaviest) & (weights >= LEAST_SHARE * total)

    items: list[Item] = []
    groups: list[Item] = []
    ends = np.cumsum([len(family.weight) for family in families])
    for family, chosen in zip(families, np.split(named, ends[:-1]), strict=True):
        rest = np.flatnonzero((family.weight > floor) & ~chosen)
        weight, alone = family.weight[rest].sum(), np.flatnonzero(chosen).tolist()
        if len(rest) == 1 and weight >= LEAST_SHARE * total:
            alone.append(rest[0])
        elif len(rest) and weight >= LEAST_SHARE * total:
            place = f"{len(rest):,} {'more ' if alone else ''}{wording.plural(family.table)}"
            sentence = family.together.format(place, total=amount(weight))
            rows = tuple(family.rows[rest[np.argsort(-family.weight[rest], kind="stable")]].tolist())
            groups.append(Item(family.kind, place, sentence, float(weight / total), family.table, rows))
        for k in alone:
            row = int(family.rows[k])
            place = wording.place(case, family.table, row)
            sentence = f"{place[0].upper()}{place[1:]} {family.describe(k)}"
            items.append(
                Item(family.kind, place, sentence, float(family.weight[k] / total), family.table, (row,))
            )
    return [item for part in (items, groups) for item in sorted(part, key=lambda item: -item.share)]


def amount(value: float, digits: int = 4) -> str:
    """`digits` significant digits, but all that come before the point, and no exponent."""
    if abs(value) >= 10**digits:
        return f"{value:,.0f}"
    return f"{float(f'{value:.{digits}g}'):z,.9f}".rstrip("0").rstrip(".")
