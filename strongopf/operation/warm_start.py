"""A dispatch or a proof, carried from one network to another made from the same case.

The two have the same buses and impedances. Anything in `Changes` may differ.
"""

from dataclasses import replace

import numpy as np

from strongopf._support.arrays import Array, Floats, Ints
from strongopf.certify.certificate import BY_BRANCH
from strongopf.certify.proof import Proof
from strongopf.network import Multipliers, Network, screening
from strongopf.network.dispatch import Iterate, Point
from strongopf.network.shedding import FIRST_KEY
from strongopf.newton.low_rank import Factor


def carry_proof(proof: Proof, old: Network, new: Network) -> Proof | None:
    """The proof for `new`, with no factorisation; None if something that enters its matrix Z has changed."""
    pairs = zip(_in_matrix(old), _in_matrix(new), strict=True)
    if not all(before is after or np.array_equal(before, after) for before, after in pairs):
        return None
    # A coupling row enters only k, and its key fixes whether it is an equality, and so its multiplier's sign.
    coupling = _by_name(proof.multipliers["coupling"], old.controls.keys, new.controls.keys)
    return replace(proof, multipliers=proof.multipliers | {"coupling": coupling})


def _in_matrix(network: Network) -> tuple[Array, ...]:
    buses, branches = network.buses, network.branches
    return branches.rows, branches.rate, branches.tau, buses.vmin, buses.vmax, buses.shunt


def carry_multipliers(multipliers: Multipliers, old: Network, new: Network) -> Multipliers:
    """In the order of `new`, with zero for what was out of service. They prove nothing until checked."""
    names = dict.fromkeys(BY_BRANCH, (old.branches.rows, new.branches.rows))
    names["coupling"] = old.controls.keys, new.controls.keys
    return {
        family: _by_name(values, *names[family]) if family in names else values
        for family, values in multipliers.items()
    }


def carry_start(last: Iterate, old: Network, new: Network) -> Iterate:
    """A warm start for `new`. A generator that returns starts in the middle of its range."""
    buses, n = new.buses, len(new.buses)
    controls = _control_names(old), _control_names(new)
    y = np.where(np.isin(*controls[::-1]), _by_name(last.y, *controls), Point.flat(new).y)
    y = new.controls.epigraphs(np.clip(y, new.controls.lower, new.controls.upper))
    # An outage may cut off an island, which then has a reference angle of its own.
    turn = np.zeros(n)
    turn[buses.island[buses.references]] = (buses.va - last.va)[buses.references]
    va = last.va + turn[buses.island]

    coupling = last.row_duals[2 * n : 2 * n + len(old.controls.keys)]
    row_duals = [
        last.prices,
        _by_name(coupling, old.controls.keys, new.controls.keys),
        *(_by_name(duals, old.branches.rows, new.branches.rows) for duals in last.limit_duals()),
    ]
    lower, upper = (
        np.concatenate([duals[: 2 * n], _by_name(duals[2 * n :], *controls)])
        for duals in (last.lower_duals, last.upper_duals)
    )
    watched = screening.usage_at(new, last.vm, va) > screening.NEAR
    return Iterate(last.vm, va, y, np.concatenate(row_duals), lower, upper, watched)


def carry_factor(factor: Factor, then: Point, old: Network, now: Point, new: Network) -> Factor:
    """A warm start for the relaxation of `new`: the old answer, moved as the dispatch has moved."""
    y = now.y + _by_name(factor.y - then.y, _control_names(old), _control_names(new))
    v, multipliers = factor.v * (now.v / then.v)[:, None], carry_multipliers(factor.multipliers, old, new)
    return Factor(v, new.controls.epigraphs(y), multipliers, factor.shift)


def _control_names(network: Network) -> Ints:
    """A number for each control that does not depend on what else is in service."""
    controls = network.controls
    units = np.concatenate(
        [
            3 * controls.gen_rows,
            3 * controls.dcline_rows + 1,
            3 * controls.dcline_rows + 2,
            FIRST_KEY // 2 + controls.store_rows,
            FIRST_KEY + controls.shed_rows,
        ]
    )
    epigraphs = np.arange(len(controls) - 2 * controls.units)  # no name to go by, but they have no limits
    return np.concatenate([2 * units, 2 * units + 1, -1 - epigraphs])


def _by_name(values: Floats, old: Ints, new: Ints) -> Floats:
    """`values`, which follow the names `old`, in the order of `new`; zero for a name that is new."""
    if np.array_equal(old, new):
        return values
    _, source, target = np.intersect1d(old, new, assume_unique=True, return_indices=True)
    moved = np.zeros(len(new))
    moved[target] = values[source]
    return moved
