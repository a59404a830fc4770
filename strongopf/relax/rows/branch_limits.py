"""Ratings and angle limits, with the inequalities that they imply, added as they are needed."""

from dataclasses import dataclass

import numpy as np

from strongopf._support.arrays import Bools, Floats, Ints
from strongopf.conic import Block, Cone
from strongopf.network import Multipliers, forms, inequalities, screening
from strongopf.network.inequalities import FAMILIES, Inequality
from strongopf.relax.relaxation import Relaxation, Scatter

#: Looser caps than this, per unit, never bind and only spoil the scaling.
LOOSEST_CAP = 100.0


class Limits:
    """Adds the watched limits to a relaxation, and joins its `lazy` list with the rest."""

    def __init__(
        self,
        relaxation: Relaxation,
        watched: Bools | None,
        strengthened: bool,
        broken: float = screening.BROKEN,
    ) -> None:
        self.relaxation, self.strengthened, self.broken = relaxation, strengthened, broken
        network, graph = relaxation.network, relaxation.graph
        self.impose(relaxation.waiting.copy() if watched is None else watched)
        relaxation.lazy.append(self.impose_broken)
        if network.branches.box is not None:
            self._add_boxes(network.branches.box)
        if strengthened:
            tight = graph.lead[relaxation.caps[graph.lead] <= LOOSEST_CAP]
            self._add("cap", inequalities.cap(network, relaxation.caps), tight)

    def impose_broken(self, x: Floats) -> bool:
        """If `x` breaks a waiting limit, add it and all that are near their value."""
        network, values = self.relaxation.network, self.relaxation.lifting.branch_quantities(x)
        used = (
            screening.usage(network, values, screening.relaxed_angles(network, values))
            * self.relaxation.waiting
        )
        if not (used > self.broken).any():
            return False
        self.impose(used > screening.NEAR)
        return True

    def impose(self, chosen: Bools) -> None:
        network = self.relaxation.network
        rated, angled = (np.flatnonzero(row) for row in chosen & self.relaxation.waiting)
        self.relaxation.waiting &= ~chosen
        on_power = network.flow_limit in ("apparent", "real")
        families = {"angle_min": angled, "angle_max": angled}
        if self.strengthened:
            families |= {"lifted_low": angled, "lifted_high": angled}
        if self.strengthened or not on_power:
            families["rating_from"] = rated
            if network.flow_limit != "voltage":  # which is the same from either end
                families["rating_to"] = rated
        for name, branches in families.items():
            if len(branches):
                self._add(name, FAMILIES[name](network), branches)
        if on_power and len(rated):
            for end, power in zip("ft", forms.end_powers(network.branches), strict=True):
                self._add_power_limit(end, power.real[rated], power.imag[rated], rated)

    def _add(self, name: str, family: Inequality, branches: Ints) -> None:
        branches = branches[np.isfinite(family.rhs[branches])]
        form, rhs = family.form[branches], family.rhs[branches]
        if name.startswith(("cap", "rating")):
            scale = 1 / np.maximum(rhs, 1e-8)
        else:  # an angle row is about |z| times a flow
            scale = 1 / np.sqrt(np.abs(self.relaxation.network.branches.z[branches]))
        entries = self.relaxation.lifting.branch_entries(np.arange(len(rhs)), branches, form * scale[:, None])
        block = Block.of(name, Cone.NONNEGATIVE, [entries], rhs * scale)
        self.relaxation.add_original(block, Scatter(name, branches, len(family.rhs), scale))

    def _add_boxes(self, box: Floats) -> None:
        """±P ≤ box and ±Q ≤ box at both ends."""
        branches = np.tile(np.flatnonzero(np.isfinite(box)), 2)
        row, scale = np.arange(len(branches)), np.repeat([1, -1], len(branches) // 2) / box[branches]
        for end, power in zip("ft", forms.end_powers(self.relaxation.network.branches), strict=True):
            for name, form in ("p" + end, power.real), ("q" + end, power.imag):
                entries = self.relaxation.lifting.branch_entries(
                    row, branches, form[branches] * scale[:, None]
                )
                block = Block.of(f"box_{name}", Cone.NONNEGATIVE, [entries], np.ones(len(row)))
                self.relaxation.add_original(block, Scatter(name, branches, len(box), scale))

    def _add_power_limit(self, end: str, real: Floats, reactive: Floats, branches: Ints) -> None:
        """The cone (1, P/rate, Q/rate), or (1, P/rate) for a limit on real power."""
        network, lifting = self.relaxation.network, self.relaxation.lifting
        parts = (real,) if network.flow_limit == "real" else (real, reactive)
        size, rate = len(parts) + 1, network.branches.rate[branches]
        head = size * np.arange(len(branches))
        entries = [
            lifting.branch_entries(head + k, branches, part / rate[:, None])
            for k, part in enumerate(parts, 1)
        ]
        block = Block.of(
            f"flow_{end}", Cone.SECOND_ORDER, entries, np.arange(size * len(head)) % size == 0, size
        )
        readers = [
            Scatter(part + end, branches, len(network.branches), 1 / rate) for part in "pq"[: len(parts)]
        ]
        self.relaxation.add_original(block, _ConeTails(readers))


@dataclass(frozen=True)
class _ConeTails:
    """Reads each row of a cone but the first into its own family."""

    readers: list[Scatter]

    def __call__(self, duals: Floats) -> Multipliers:
        tails = duals.reshape(-1, len(self.readers) + 1).T[1:]
        return {
            reader.name: reader(tail)[reader.name] for reader, tail in zip(self.readers, tails, strict=True)
        }
