"""One solve of linked copies in progress."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.certify.linked import LinkedProof
from strongopf.certify.proof import Proof
from strongopf.certify.repair import prove
from strongopf.methods.run import Run
from strongopf.network import Multipliers, Network
from strongopf.network.dispatch import Dispatch, Iterate
from strongopf.network.links import Linked, charged
from strongopf.operation.linked.stack import LinkedPoint, Stack
from strongopf.options import Options


class LinkedRun(Run):
    """A `Run` on the stack of all copies and all links, which keeps its answers copy by copy too."""

    def __init__(self, linked: Linked, options: Options, began: float | None = None) -> None:
        self.linked, self.stack = linked, Stack(linked)
        super().__init__(self.stack.network, options, began)
        self.point: LinkedPoint | None = None  #: `dispatch`, as a `Dispatch` of each copy
        self.linked_proof: LinkedProof | None = None  #: what proves `certified_bound`
        self.failed: int | None = None  #: a copy for which no dispatch was found even alone

    def offer_point(self, point: LinkedPoint) -> None:
        """Keep it if it is cheaper, and meets every link and every equation and limit of every copy."""
        joined = self.stack.joined(point)
        assert isinstance(joined, Iterate)
        converged = all(isinstance(copy, Dispatch) and copy.converged for copy in point.copies)
        found = Dispatch.checked(self.network, joined, converged)
        self.offer_dispatch(found)
        if found and self.dispatch is found:
            self.point = self.stack.split(found, point)

    def offer_linked(self, proof: LinkedProof, ray: bool = False) -> None:
        """Keep it if it proves more than the one so far. A `ray` is to show infeasibility."""
        with self.timing("certificate"):
            if ray:
                bound = np.inf if not self.dispatch and proof.shows_infeasible(self.linked) else -np.inf
            else:
                bound = proof.bound(self.linked)
        if bound > self.certified_bound:
            self.linked_proof, self.certified_bound = proof, bound
            self._raise_bound(bound)

    def offer_parts(self, copies: Mapping[int, Multipliers], prices: Floats, ray: bool = False) -> None:
        """The same from multipliers that are not yet checked. A copy that has none here gets zeros."""
        with self.timing("certificate"):
            pairs = zip(self.linked.copies, self.linked.charges(prices), strict=False)
            proofs = [
                prove(charged(copy, charge, not ray), copies.get(k, {}))
                for k, (copy, charge) in enumerate(pairs)
            ]
        self.offer_linked(LinkedProof(proofs, prices), ray)

    def offer_proof(self, proof: Proof, bound: float) -> None:
        self.offer_parts(*self.stack.split_multipliers(proof.multipliers), ray=bound == np.inf)

    @contextmanager
    def part(
        self, network: Network, stage: str, until: Callable[[Run], bool] = lambda _: False
    ) -> Iterator[Run]:
        """A run on a part of the problem, on this one's clock. Its end is not the end of this one."""

        def relay(_: object) -> bool:
            self.tick(stage)
            return bool(until(part))

        part = Run(network, replace(self.options, callback=relay, dispatch=True), self.began)
        with self.stage(stage), self.hosting(part, stage):
            yield part
        self.cut_short |= part.cut_short or part.deadline < self.deadline
