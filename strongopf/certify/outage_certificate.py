"""The certificate of a solve with outages, and its JSON form."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from strongopf._support.files import PathLike, write_atomically
from strongopf.case.outages import Lost
from strongopf.certify.certificate import Certificate, read_stored
from strongopf.certify.linked_certificate import LinkedCertificate
from strongopf.errors import CertificateError

FORMAT = 1
KIND = "strongopf outage certificate"
STACKED = ("closing", "refuting")


@dataclass(frozen=True, repr=False)
class OutageCertificate:
    """It holds no claim: `verify` finds what it proves about the outages that its caller lists."""

    linked: LinkedCertificate  #: the base network, then a copy for each of `outages`
    outages: tuple[Lost, ...]
    unsolvable: dict[Lost, Certificate]  #: each shows that the network after that outage has no solution
    redispatch: float | None = None  #: that it was made for; only for a note
    #: Further steps, on all those copies as one network (see `network.stack`). They raise the bound; or, on
    #: that network without its costs, they show that the outages are in conflict.
    closing: Certificate | None = None
    refuting: Certificate | None = None

    @staticmethod
    def plain(certificate: Certificate) -> "OutageCertificate":
        """A bound with no outage is a bound with any."""
        return OutageCertificate(
            LinkedCertificate((certificate,), np.zeros(0, np.int64), np.zeros(0)), (), {}
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "kind": KIND,
            "redispatch": self.redispatch,
            "outages": list(map(_stored, self.outages)),
            **self.linked.to_dict(),
            **{key: each.to_dict() for key in STACKED if (each := getattr(self, key))},
            "unsolvable": [
                _stored(lost) | {"proof": each.to_dict()} for lost, each in self.unsolvable.items()
            ],
        }

    def save(self, path: PathLike) -> None:
        write_atomically(path, json.dumps(self.to_dict(), separators=(",", ":"), allow_nan=False) + "\n")

    @staticmethod
    def load(path: PathLike) -> "OutageCertificate":
        return OutageCertificate.from_dict(read_stored(path), str(path))

    @staticmethod
    def from_dict(data: Any, source: str = "certificate") -> "OutageCertificate":
        if not isinstance(data, dict) or data.get("kind") != KIND:
            raise _refusal(source, "not a certificate for outages")
        if type(data.get("format")) is not int or data["format"] != FORMAT:
            raise _refusal(
                source, f"format {data.get('format')!r:.20} is not one that this release reads ({FORMAT})"
            )
        if type(redispatch := data.get("redispatch")) not in (int, float, type(None)):
            raise _refusal(source, '"redispatch" must be a number')
        linked, outages = LinkedCertificate.from_dict(data, source), _listed(data, "outages", source)
        if len(linked.copies) != 1 + len(outages):
            raise _refusal(source, '"copies" must have one entry more than "outages"')
        unsolvable = {
            lost: Certificate.from_dict(data["unsolvable"][k].get("proof"), f"{source}: unsolvable[{k}]")
            for k, lost in enumerate(_listed(data, "unsolvable", source))
        }
        stacked = (
            Certificate.from_dict(data[key], f"{source}: {key}") if key in data else None for key in STACKED
        )
        return OutageCertificate(linked, outages, unsolvable, redispatch, *stacked)

    def __repr__(self) -> str:
        return f"<OutageCertificate: {len(self.outages)} linked, {len(self.unsolvable)} unsolvable>"


def any_certificate(given: Any) -> Certificate | OutageCertificate:
    """One of either kind, from itself, its dict or its file."""
    if isinstance(given, Certificate | OutageCertificate):
        return given
    if hasattr(given, "to_dict"):  # that of a schedule, which is refused below
        given = given.to_dict()
    data, source = (given, "certificate") if isinstance(given, dict) else (read_stored(given), str(given))
    for_outages = isinstance(data, dict) and data.get("kind") == KIND
    return (OutageCertificate if for_outages else Certificate).from_dict(data, source)


def _stored(lost: Lost) -> dict[str, list[int]]:
    return {"branches": list(lost[0]), "generators": list(lost[1])}


def _listed(data: dict[str, Any], key: str, source: str) -> tuple[Lost, ...]:
    if not isinstance(data.get(key), list):
        raise _refusal(source, f'"{key}" is missing')
    found = []
    for k, each in enumerate(data[key]):
        parts: list[Any] = [
            each.get(name) if isinstance(each, dict) else None for name in ("branches", "generators")
        ]
        if not all(isinstance(rows, list) and set(map(type, rows)) <= {int} for rows in parts):
            raise _refusal(source, f'{key}[{k}] needs lists of whole numbers, "branches" and "generators"')
        found.append((tuple(parts[0]), tuple(parts[1])))
    return tuple(found)


def _refusal(source: str, cause: str) -> CertificateError:
    return CertificateError(
        f"{source}: {cause}. Write a new one with `strongopf solve` and --certificate FILE"
    )
