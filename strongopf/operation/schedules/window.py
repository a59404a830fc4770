"""A look-ahead window that rolls forward: each schedule starts from the last one and from its proof."""

from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from strongopf._support.arrays import Bools, Floats, Ints
from strongopf.certify.linked import LinkedProof
from strongopf.network.chain import KINDS, ROWS, Chain
from strongopf.network.dispatch import Iterate
from strongopf.operation.linked import LinkedPoint, LinkedRun, bound_copies, seek
from strongopf.operation.schedules.result import Schedule
from strongopf.operation.schedules.solving import cold, execute, improve, start_run
from strongopf.operation.schedules.tables import LEAST_PRICE
from strongopf.operation.warm_start import carry_proof, carry_start
from strongopf.options import Options


@dataclass(frozen=True)
class Window:
    """What one schedule leaves for the next."""

    chain: Chain
    point: LinkedPoint
    proof: LinkedProof
    least_gap: float  #: in percent, of any window so far

    def roll(self, chain: Chain, gap_growth: float, run: LinkedRun) -> None:
        """The recipe for the next window. A period keeps its old proof unless its gap has grown too much."""
        source, old = self._sources(chain), self.chain
        pairs = [(old.copies[k], copy) for k, copy in zip(source, chain.copies, strict=True)]
        copies = [
            carry_start(cast(Iterate, self.point.copies[k]), *pair)
            for k, pair in zip(source, pairs, strict=True)
        ]
        prices = self._prices(chain, source)
        start = LinkedPoint(copies, self._states(chain, source), prices)
        if (point := seek(run, start, _worth_keeping(chain, prices))) is None:
            return
        kept = [carry_proof(self.proof.copies[k], *pair) for k, pair in zip(source, pairs, strict=True)]
        enough = run.options.gap or (self.least_gap + gap_growth if np.isfinite(self.least_gap) else 0.0)
        bound_copies(run, point, kept, enough)
        if run.gap_percent > enough:
            improve(run, point)

    def _sources(self, chain: Chain) -> Ints:
        """For each period, the old one to start from: its namesake, or else the one a step later."""
        names = self.chain.names
        shift = names.index(chain.names[0]) if chain.names[0] in names[1:] else 1
        return np.minimum(np.arange(len(chain.names)) + shift, len(names) - 1)

    def _prices(self, chain: Chain, source: Ints) -> Floats:
        old = dict(zip(self.chain.linked.links.keys.tolist(), self.point.prices.tolist(), strict=True))
        period, rest = np.divmod(chain.linked.links.keys, KINDS * ROWS)
        return np.array([old.get(key, 0.0) for key in (source[period] * KINDS * ROWS + rest).tolist()])

    def _states(self, chain: Chain, source: Ints) -> Floats:
        links, count = chain.linked.links, len(self.chain.names)
        energy, flows = np.split(self.point.states, [count * len(self.chain.stores)])
        moved = np.append(energy.reshape(count, -1)[source], flows.reshape(2, count, -1)[:, source])
        return np.clip(moved, links.state_lower, links.state_upper)


def look_ahead(
    chain: Chain, earlier: Window | None, options: Options, gap_growth: float, began: float
) -> tuple[Schedule, Window | None]:
    """The schedule, and what to start the next from. One that fails leaves the earlier window."""
    run = start_run(chain, options, began)
    result = execute(chain, run, partial(earlier.roll, chain, gap_growth) if earlier else cold, False)
    if not (run.point and run.linked_proof and run.dispatch and run.dispatch.converged):
        return result, earlier
    least = min(np.inf if run.stopped else run.gap_percent, earlier.least_gap if earlier else np.inf)
    return result, Window(chain, run.point, run.linked_proof, least)


def _worth_keeping(chain: Chain, prices: Floats) -> Bools:
    return np.asarray(np.abs(prices) > LEAST_PRICE * chain.copies[0].controls.typical_price)
