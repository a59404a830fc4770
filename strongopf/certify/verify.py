"""Prove a certificate's bound again, from the case and the multipliers alone."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from strongopf.case import Source, load
from strongopf.certify.certificate import Certificate
from strongopf.certify.repair import prove
from strongopf.errors import NoProofError
from strongopf.files import PathLike
from strongopf.network import build_network

FORMAT = 1


@dataclass(frozen=True)
class Verification:
    status: str  #: `bounded`, or `infeasible`
    lower_bound: float  #: inf if infeasible
    seconds: float

    def to_dict(self) -> dict[str, Any]:
        bound = None if self.status == "infeasible" else self.lower_bound
        return {
            "format": FORMAT,
            "status": self.status,
            "lower_bound": bound,
            "seconds": {"total": self.seconds},
        }


def verify(
    case: Source,
    certificate: Certificate | dict[str, Any] | PathLike,
    *,
    flow_limit: str = "apparent",
    objective: str = "cost",
) -> Verification:
    """What the certificate proves about this case. No optimisation solver is used.

    The answer is true whatever the certificate holds: one made for other data only proves less. The
    caller says which problem is meant, by `flow_limit` and `objective`; the certificate is not asked.
    Raises `NoProofError` if it proves nothing, and `CertificateError` if it cannot be read.
    """
    began, case, source = time.monotonic(), load(case), "certificate"
    if isinstance(certificate, dict):
        certificate = Certificate.from_dict(certificate)
    elif not isinstance(certificate, Certificate):
        source, certificate = str(certificate), Certificate.load(certificate)
    if (certificate.buses, certificate.branches) != (len(case.bus), len(case.branch)):
        raise NoProofError(
            f"{source}: made for another network, with {certificate.buses} buses and {certificate.branches}"
            f" branches; {case.source} has {len(case.bus)} and {len(case.branch)}"
        )
    for name, made, asked in (
        ("flow_limit", certificate.flow_limit, flow_limit),
        ("objective", certificate.objective, objective),
    ):
        if made != asked:
            raise NoProofError(
                f"{source}: made for {name} {made!r}, not {asked!r}. If that is the problem you mean,"
                f" verify with --{name.replace('_', '-')} {made} ({name}={made!r} in Python)"
            )
    network = build_network(case, flow_limit, objective)
    proof = prove(network, certificate.multipliers(network))
    if proof.shows_infeasible(network):
        return Verification("infeasible", np.inf, time.monotonic() - began)
    bound = proof.bound(network)
    if not np.isfinite(bound):
        raise NoProofError(f"{source}: its multipliers prove no finite bound for {case.source}")
    return Verification("bounded", bound, time.monotonic() - began)
