"""Prove a certificate's bound again, from the case and the multipliers alone."""

import os
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from strongopf._support.files import PathLike
from strongopf.case import Case, Ignored, Source, load, wording
from strongopf.case.outages import Contingencies, list_outages
from strongopf.certify.certificate import Certificate
from strongopf.certify.outage_certificate import OutageCertificate, any_certificate
from strongopf.certify.outages import OutageVerdict, check_outages
from strongopf.certify.repair import prove
from strongopf.errors import InputError, NoProofError
from strongopf.network import Multipliers, Network, build_network
from strongopf.network.converters import hosts
from strongopf.network.outages import Emergency
from strongopf.network.shedding import FIRST_KEY

if TYPE_CHECKING:
    from strongopf.certify.schedule import ScheduleCertificate

FORMAT = 1
#: A certificate for this kind of limit is accepted unasked: it was once the default for every case.
USUAL_FLOW_LIMIT = "apparent"


@dataclass(frozen=True)
class Verification:
    #: `bounded` or `infeasible`; `unknown` in place of that if ignored equipment could carry power
    status: str
    lower_bound: float  #: inf if infeasible, −inf if unknown
    seconds: float
    flow_limit: str = USUAL_FLOW_LIMIT  #: with `objective`, the problem that the verdict is about
    objective: str = "cost"
    ignored: tuple[Ignored, ...] = ()  #: what the input holds and the model leaves out
    notes: tuple[str, ...] = ()
    shed_price: float | None = None  #: at which the verdict lets load be shed
    outages: OutageVerdict | None = None
    periods: int | None = None  #: how many, if the verdict is about a schedule
    minutes: float | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "status": self.status,
            "lower_bound": self.lower_bound if self.status == "bounded" else None,
            "flow_limit": self.flow_limit,
            "objective": self.objective,
            "shed_price": self.shed_price,
            "outages": self.outages.to_dict() if self.outages else None,
            **({} if self.periods is None else {"periods": self.periods, "minutes": self.minutes}),
            "ignored": [each.to_dict() for each in self.ignored],
            "notes": list(self.notes),
            "seconds": {"total": self.seconds},
        }


def verify(
    case: Source,
    certificate: "Certificate | OutageCertificate | ScheduleCertificate | dict[str, Any] | PathLike",
    *,
    flow_limit: str | None = None,
    objective: str = "cost",
    shed_price: float | None = None,
    contingencies: Contingencies | None = None,
    redispatch: float | None = None,
    outage_rating: str | None = None,
    periods: Any = None,
    minutes: float | None = None,
    ramp: float | None = None,
    last_pg_mw: ArrayLike | None = None,
    keep_energy: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Verification:
    """What the certificate proves about this case. No optimisation solver is used.

    The answer is true whatever the certificate holds: one made for other data only proves less. The
    caller says which problem is meant, by `flow_limit`, `objective` and `shed_price`; the certificate is not
    asked. With no `flow_limit` it is the case's own kind, or apparent power if the certificate is for that.
    With `contingencies`, and the rules for them as in `solve`, it is about the dispatches that survive those.
    For a schedule, give `periods` and the arguments after it as they were given to `schedule`.
    Raises `NoProofError` if it proves nothing, and `CertificateError` if it cannot be read.
    """
    began, case = time.monotonic(), load(case)
    if keep_energy or any(each is not None for each in (periods, minutes, ramp, last_pg_mw)):
        if any(each is not None for each in (contingencies, redispatch, outage_rating)):
            raise InputError("a schedule has no outages: give either periods or contingencies")
        terms = minutes, ramp, last_pg_mw, keep_energy, flow_limit, objective, shed_price, decimal, encoding
        return _verify_schedule(case, certificate, periods, terms, began)
    source = str(certificate) if isinstance(certificate, str | os.PathLike) else "certificate"
    whole = any_certificate(certificate)
    certificate = whole if isinstance(whole, Certificate) else whole.linked.copies[0]
    if contingencies is None and (redispatch, outage_rating) != (None, None):
        raise InputError("redispatch and outage_rating are about outages: give contingencies too")
    if contingencies is None and whole is not certificate:
        raise NoProofError(
            f"{source}: made for a list of outages. Give that list with --contingencies"
            " (contingencies= in Python)"
        )
    if (certificate.buses, certificate.branches) != (len(case.bus), len(case.branch)):
        raise NoProofError(
            f"{source}: made for another network, with {certificate.buses} buses and {certificate.branches}"
            f" branches; {case.source} has {len(case.bus)} and {len(case.branch)}"
        )
    notes = []
    if flow_limit is None:
        flow_limit = USUAL_FLOW_LIMIT if certificate.flow_limit == USUAL_FLOW_LIMIT else case.flow_limit
        if flow_limit != case.flow_limit:
            notes.append(
                f"the certificate is for ratings that limit {wording.RATINGS[flow_limit]}, and so is this"
                f" verdict. The case's own ratings limit {wording.RATINGS[case.flow_limit]}: solve it again"
                " for a certificate of that problem"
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
    if (
        shed_price is None
        and "coupling" in certificate.families
        and certificate.families["coupling"][0].max(initial=0) >= FIRST_KEY
    ):
        notes.append(
            "the certificate was made with a price for shedding load, but this verdict is for the case with"
            " no shedding. For the other problem, verify with --shed-price (shed_price= in Python)"
        )
    network = build_network(case, flow_limit, objective, shed_price)
    proof = prove(network, _on_converters(network, certificate))
    bound = np.inf if proof.shows_infeasible(network) else proof.bound(network)
    if certificate.steps is not None and bound < np.inf and contingencies is None:
        from strongopf.certify.replay import replay

        outcome = replay(network, certificate.steps)
        bound = max(bound, outcome.bound)
        if outcome.missed:
            notes.append(
                f"{outcome.missed} of the certificate's steps prove less than they were written to, as"
                " happens if the case has changed. The bound counts only what they prove for this case"
            )
    outages = None
    if contingencies is not None:
        listed, emergency = (
            list_outages(case, contingencies),
            Emergency.of(case, network, redispatch, outage_rating),
        )
        if isinstance(whole, OutageCertificate) and whole.redispatch != redispatch:
            made = "no --redispatch" if whole.redispatch is None else f"--redispatch {whole.redispatch:g}"
            notes.append(f"the certificate was made with {made}, so it may prove little for this problem")
        linked, outages = check_outages(network, emergency, listed, whole, source)
        bound = max(bound, linked)
    if bound < np.inf:
        status = "bounded"
        if not np.isfinite(bound):
            raise NoProofError(f"{source}: its multipliers prove no finite bound for {case.source}")
    elif doubt := wording.doubt(case.ignored):
        status, bound = "unknown", -np.inf
        notes.append(doubt)
    else:
        status, bound = "infeasible", np.inf
    seconds = time.monotonic() - began
    return Verification(
        status, bound, seconds, flow_limit, objective, case.ignored, tuple(notes), network.shed_price, outages
    )


def _verify_schedule(
    case: Case, certificate: Any, periods: Any, terms: tuple[Any, ...], began: float
) -> Verification:
    from strongopf.certify.schedule import schedule_bound
    from strongopf.network.chain import Chain, Terms

    if periods is None:
        raise InputError("the terms of a schedule need its periods: add --periods FILE (periods= in Python)")
    chain = Chain(case, periods, Terms(*terms))
    bound, notes = schedule_bound(chain, certificate)
    status, network = "bounded" if bound < np.inf else "infeasible", chain.copies[0]
    if status == "infeasible" and (doubt := wording.doubt(case.ignored)):
        status, bound, notes = "unknown", -np.inf, (*notes, doubt)
    problem = network.flow_limit, network.objective, case.ignored, notes, network.shed_price, None
    return Verification(
        status, bound, time.monotonic() - began, *problem, len(chain.names), float(chain.minutes)
    )


def _on_converters(network: Network, certificate: Certificate) -> Multipliers:
    """Its multipliers. If it was made with storage ignored, a converter gets the prices of its bus."""
    multipliers, host = certificate.multipliers(network), hosts(network, certificate.buses)
    for name in {"p", "q"} & multipliers.keys():
        if certificate.families[name][0].max(initial=0) < certificate.buses:
            multipliers[name] = multipliers[name][host]
    return multipliers
