"""The multipliers of linked copies as users keep them: a certificate for each copy, and the links' by key."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from strongopf._support.arrays import Floats, Ints
from strongopf.certify.certificate import Certificate, _family
from strongopf.certify.linked import LinkedProof
from strongopf.certify.repair import prove
from strongopf.errors import CertificateError
from strongopf.network.links import Linked, charged


@dataclass(frozen=True, repr=False)
class LinkedCertificate:
    """It says nothing of what the links are: whoever checks it derives them from the user's own data."""

    copies: tuple[Certificate, ...]
    keys: Ints  #: of the links whose multiplier is not zero, rising
    prices: Floats

    @staticmethod
    def of(linked: Linked, proof: LinkedProof, buses: int, branches: int) -> "LinkedCertificate":
        """`buses` and `branches` count the rows of the case's tables."""
        pairs = zip(linked.copies, proof.copies, strict=True)
        copies = tuple(Certificate.of(copy, each.multipliers, buses, branches) for copy, each in pairs)
        copies = tuple(replace(each, steps=proof.steps.get(k)) for k, each in enumerate(copies))
        kept = np.flatnonzero(proof.prices)
        kept = kept[np.argsort(linked.links.keys[kept])]
        return LinkedCertificate(copies, linked.links.keys[kept], proof.prices[kept])

    def proof(self, linked: Linked) -> LinkedProof:
        """The multipliers, checked on these copies. A link that the certificate does not name gets zero."""
        at = np.searchsorted(self.keys, linked.links.keys)
        prices = np.where(np.append(self.keys, -1)[at] == linked.links.keys, np.append(self.prices, 0)[at], 0)
        with np.errstate(all="ignore"):
            copies = zip(self.copies, linked.copies, linked.charges(prices)[:-1], strict=True)
            proofs = [prove(charged(copy, charge), each.multipliers(copy)) for each, copy, charge in copies]
        return LinkedProof(
            proofs, prices, {k: each.steps for k, each in enumerate(self.copies) if each.steps}
        )

    def to_dict(self) -> dict[str, Any]:
        links = {"rows": self.keys.tolist(), "values": self.prices.tolist()}
        return {"links": links, "copies": [copy.to_dict() for copy in self.copies]}

    @staticmethod
    def from_dict(data: dict[str, Any], source: str) -> "LinkedCertificate":
        """From the entries `links` and `copies` of a larger file."""
        if not isinstance(data.get("copies"), list) or not data["copies"]:
            raise CertificateError(f'{source}: "copies" is missing; the file is damaged')
        try:
            keys, prices = _family(data.get("links"))
        except (ValueError, OverflowError) as error:
            raise CertificateError(f"{source}: links: {error}; the file is damaged") from None
        copies = (
            Certificate.from_dict(each, f"{source}: copies[{k}]") for k, each in enumerate(data["copies"])
        )
        return LinkedCertificate(tuple(copies), keys, prices)
