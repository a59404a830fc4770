"""The certificate of a schedule, and what it proves about the schedule that the user describes."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from strongopf._support.files import PathLike, write_atomically
from strongopf.certify.certificate import SCHEDULE_KIND, read_stored
from strongopf.certify.linked_certificate import LinkedCertificate
from strongopf.errors import CertificateError, NoProofError
from strongopf.network.chain import Chain

FORMAT = 1


@dataclass(frozen=True, repr=False)
class ScheduleCertificate:
    """Multipliers for each period, and for the ramps and stores. Like any certificate, it holds no claim."""

    multipliers: LinkedCertificate

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, "kind": SCHEDULE_KIND, **self.multipliers.to_dict()}

    def save(self, path: PathLike) -> None:
        write_atomically(path, json.dumps(self.to_dict(), separators=(",", ":"), allow_nan=False) + "\n")

    @staticmethod
    def load(path: PathLike) -> "ScheduleCertificate":
        return ScheduleCertificate.from_dict(read_stored(path), str(path))

    @staticmethod
    def from_dict(data: Any, source: str = "certificate") -> "ScheduleCertificate":
        if not isinstance(data, dict) or data.get("kind") != SCHEDULE_KIND:
            raise CertificateError(
                f"{source}: not the certificate of a schedule. Verify it without --periods, or write one with"
                " `strongopf schedule CASE PERIODS --certificate FILE`"
            )
        if type(data.get("format")) is not int or data["format"] != FORMAT:
            raise CertificateError(
                f"{source}: format {data.get('format')!r:.20} is not one that this release reads ({FORMAT})"
            )
        return ScheduleCertificate(LinkedCertificate.from_dict(data, source))

    def __repr__(self) -> str:
        periods, links = len(self.multipliers.copies), len(self.multipliers.keys)
        return f"<ScheduleCertificate: {periods} periods, and multipliers on {links} links>"


def schedule_bound(chain: Chain, certificate: Any) -> tuple[float, tuple[str, ...]]:
    """What a certificate, its dict or its file proves of the cost, inf if there is no schedule; and notes."""
    source = "certificate"
    if isinstance(certificate, dict) or hasattr(certificate, "to_dict"):
        certificate = ScheduleCertificate.from_dict(
            certificate if isinstance(certificate, dict) else certificate.to_dict()
        )
    else:
        source, certificate = str(certificate), ScheduleCertificate.load(certificate)
    copies, case, network = certificate.multipliers.copies, chain.case, chain.copies[0]
    for copy in copies:
        for what, made, asked in (
            ("number of buses", copy.buses, len(case.bus)),
            ("number of branches", copy.branches, len(case.branch)),
            ("number of periods", len(copies), len(chain.copies)),
            ("flow_limit", copy.flow_limit, network.flow_limit),
            ("objective", copy.objective, network.objective),
        ):
            if made != asked:
                raise NoProofError(
                    f"{source}: made for another schedule, whose {what} is {made} and not {asked}"
                )
    proof = certificate.multipliers.proof(chain.linked)
    if proof.shows_infeasible(chain.linked):
        return np.inf, ()
    if not np.isfinite(bound := chain.total(proof.bound(chain.linked))):
        raise NoProofError(
            f"{source}: its multipliers prove no finite bound for this schedule of {case.source}"
        )
    if np.isin(certificate.multipliers.keys, chain.linked.links.keys).all():
        return bound, ()
    return bound, (
        "the certificate leans on ramps or stores that this schedule does not have, so it proves less. Give"
        " the same --ramp, --minutes and --from-pg as when it was made",
    )
