"""The third question: where is the remaining gap?"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.certify.outage_certificate import OutageCertificate
from strongopf.certify.repair import prove
from strongopf.report.drawing import FAINT, Drawing, pin
from strongopf.report.gap import KINDS, Split, split_gap
from strongopf.report.markup import MOST_ROWS, OPEN_ROWS, Html, count, join, number, row, table, tag
from strongopf.report.subject import Subject

#: A gap under this share of the cost is no larger than the solvers' tolerances: its places would be noise.
NOISE = 1e-5
#: A bus or a kind of term with less than this share of the gap is not listed.
SLIGHT = 5e-4

MEANING = (
    "The certificate gives a price to every bus and every limit. With those prices, the gap can be written"
    " as a sum of terms. A term is zero where the dispatch and the certificate agree, and it is never"
    " negative. Each bus gets its own terms, those of its generators, and half of those of its branches."
    " A large share shows where the proof is weak. It does not show that money can be saved there. The cause"
    " may be a few buses away, and another certificate would divide the gap differently."
)


def gap_section(subject: Subject, drawing: Drawing) -> Html:
    return tag("section", tag("h2", "Where is the remaining gap?"), *_content(subject, drawing), id="gap")


def _content(subject: Subject, drawing: Drawing) -> Iterator[Html]:
    result, network, unit = subject.result, subject.network, subject.units.total
    cost, bound = result.upper_bound, result.lower_bound
    if cost is None or bound is None:
        yield tag("p.lead", "A gap needs a dispatch and a bound, and this result does not have both.")
        return
    if cost - bound <= NOISE * max(abs(cost), 1e-3) or result.gap_percent == 0:
        yield tag("p.lead", "None is left to show. The gap is within the tolerance of the solver.")
        return
    if result.certificate is None:
        yield tag("p.lead", "A certificate is needed to locate the gap, and this result has none.")
        return
    certificate = result.certificate
    if isinstance(certificate, OutageCertificate):
        if certificate.outages:
            yield tag(
                "p.lead",
                "The gap is spread over the intact network and the binding outages, and is not located.",
            )
            return
        certificate = certificate.linked.copies[0]
    proof = prove(network, certificate.multipliers(network))
    gap = cost - proof.bound(network)
    if not 0 < gap < np.inf:
        yield tag("p.lead", "The gap cannot be located, because the certificate no longer proves this bound.")
        return
    split = split_gap(network, proof, subject.point)
    split = replace(split, parts={kind: _on_own_buses(subject, part) for kind, part in split.parts.items()})
    shares = split.by_bus / gap
    order = np.argsort(-shares, kind="stable")
    half = int(np.searchsorted(np.cumsum(shares[order].clip(0)), 0.5)) + 1
    if half > len(shares):
        yield tag(
            "p.lead", f"The gap of {number(gap)} {unit} is mostly the proof's margin for rounding errors."
        )
        yield _kinds(split, gap, unit)
        return

    whose = "gap" if gap * (1 - SLIGHT) <= cost - bound else "earlier gap"
    own = int(np.sum(~subject.auxiliary))
    holders = f"{half:,} of the {count(own, 'bus', 'buses')} {'holds' if half == 1 else 'hold'}"
    yield tag("p.lead", f"{holders} {shares[order[:half]].sum():.0%} of the {whose} of {number(gap)} {unit}.")
    if whose != "gap":
        yield tag(
            "p.warning",
            f"Further steps narrowed that to {number(cost - bound)} {unit}. The part that they closed cannot"
            " be located, so it is still included below.",
        )
    drawing.details["share of the gap, %"] = (100 * shares).round(2)
    listed = order[: max(int(np.sum(shares >= SLIGHT)), min(OPEN_ROWS, half))].tolist()
    pins = [(bus, bus) for bus in listed[:OPEN_ROWS] if shares[bus] >= FAINT * shares.max()]
    yield drawing.bubbles("The gap by bus", shares, "the area shows the bus's share", pins)
    yield tag("p", MEANING)
    rows = [
        row(
            join([pin(rank) if rank < len(pins) else "", subject.bus_name(bus)]),
            max(KINDS, key=lambda kind: split.parts[kind][bus]),
            number(shares[bus] * gap, 3),
            f"{shares[bus]:.1%}",
            at=drawing.spot((bus, bus)),
        )
        for rank, bus in enumerate(listed[:MOST_ROWS])
    ]
    buses = table(("where", "largest term", unit, "share"), rows, own)
    yield tag(
        "div.pair",
        tag("div", tag("h3", "The buses with the largest shares"), buses),
        _kinds(split, gap, unit),
    )


def _on_own_buses(subject: Subject, terms: Floats) -> Floats:
    """An auxiliary bus's term goes in equal parts to the user's buses next to it."""
    branches, auxiliary = subject.network.branches, subject.auxiliary
    inner, outer = np.concatenate([branches.f, branches.t]), np.concatenate([branches.t, branches.f])
    inner, outer = (ends[auxiliary[inner] & ~auxiliary[outer]] for ends in (inner, outer))
    neighbours = np.bincount(inner, minlength=len(terms))
    return np.where(neighbours, 0, terms) + np.bincount(outer, terms[inner] / neighbours[inner], len(terms))


def _kinds(split: Split, gap: float, unit: str) -> Html:
    totals = {kind: float(part.sum()) for kind, part in split.parts.items()}
    shown = sorted((kind for kind in totals if totals[kind] >= SLIGHT * gap), key=lambda kind: -totals[kind])
    terms = [(kind, KINDS[kind], totals[kind]) for kind in shown]
    rest = split.remainder + sum(total for kind, total in totals.items() if kind not in shown)
    terms.append(("the rest", "Small terms, rounding errors, and the tiny mismatches of the dispatch.", rest))
    rows = [
        row(join([kind, tag("small", meaning)]), number(total, 3), f"{total / gap:z.1%}")
        for kind, meaning, total in terms
    ]
    return tag("div", tag("h3", "The gap by kind of term"), table(("term", unit, "share"), rows))
