"""What a certificate proves about a list of outages.

Every dispatch that survives all of them survives a few of them, so the bound for a few linked copies holds
for all. An outage is set aside only if it splits the network, or if its own proof shows it unsolvable.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from strongopf.case.outages import Outage
from strongopf.certify.certificate import Certificate
from strongopf.certify.outage_certificate import OutageCertificate
from strongopf.certify.repair import prove
from strongopf.certify.replay import replay
from strongopf.errors import NoProofError
from strongopf.network import Network
from strongopf.network.links import Linked, without_costs
from strongopf.network.outages import Emergency
from strongopf.network.stack import Stacked


@dataclass(frozen=True)
class OutageVerdict:
    """Outages by name. The verdict is about the dispatches that survive all but those that are set aside."""

    count: int
    splits: tuple[str, ...]
    unsolvable: tuple[str, ...]
    in_proof: tuple[str, ...]  #: those that the bound, or the proof of infeasibility, rests on

    def to_dict(self) -> dict[str, Any]:
        return {name: list(each) if isinstance(each, tuple) else each for name, each in vars(self).items()}


def refutes(certificate: Certificate, network: Network) -> bool:
    """`network` has no costs, so that any bound above 0 leaves it no solution."""
    if prove(network, certificate.multipliers(network), with_costs=False).shows_infeasible(network):
        return True
    return certificate.steps is not None and replay(network, certificate.steps).bound > 0


def costless_stack(linked: Linked) -> Network:
    return Stacked(Linked(list(map(without_costs, linked.copies)), linked.links)).network


def check_outages(
    base: Network,
    emergency: Emergency,
    outages: Sequence[Outage],
    certificate: Certificate | OutageCertificate,
    source: str,
) -> tuple[float, OutageVerdict]:
    """The proved bound, which is inf if no dispatch survives; and the outages that it is about."""
    if isinstance(certificate, Certificate):
        certificate = OutageCertificate.plain(certificate)
    splits = {outage.lost for outage in outages if emergency.splits(outage)}
    listed = {outage.lost: outage for outage in outages if outage.lost not in splits}
    unsolvable = [lost for lost in certificate.unsolvable if lost in listed]
    for lost in unsolvable:
        if not refutes(certificate.unsolvable[lost], emergency.after(listed[lost])):
            raise NoProofError(
                f"{source}: sets the outage {listed[lost].name!r} aside, but does not prove that it is"
                f" unsolvable in {emergency.case.source}"
            )
    for lost in certificate.outages:
        if lost not in listed or lost in unsolvable:
            nouns = zip(("branch", "generator"), lost, strict=True)
            what = " and ".join(f"{noun} {row + 1}" for noun, rows in nouns for row in rows)
            raise NoProofError(
                f"{source}: rests on the outage of {what:.200}, which is not in your list, or is set aside"
            )
    linked = emergency.linked(base, [listed[lost] for lost in certificate.outages])
    proof = certificate.linked.proof(linked)
    bound = np.inf if proof.shows_infeasible(linked) else proof.bound(linked)
    if certificate.closing and certificate.closing.steps:
        bound = max(bound, replay(Stacked(linked).network, certificate.closing.steps).bound)
    if certificate.refuting and refutes(certificate.refuting, costless_stack(linked)):
        bound = np.inf
    return bound, OutageVerdict(
        len(outages),
        tuple(outage.name for outage in outages if outage.lost in splits),
        tuple(outage.name for outage in outages if outage.lost in unsolvable),
        tuple(listed[lost].name for lost in certificate.outages),
    )
