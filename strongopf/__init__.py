"""AC optimal power flow, with a proof of how close the dispatch is to the global optimum.

result = strongopf.solve("demo")
strongopf.verify("demo", result.certificate).lower_bound
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

from strongopf.errors import (
    CaseError,
    CertificateError,
    InputError,
    MissingExtraError,
    NoProofError,
    OutputError,
    StrongOPFError,
    WorkerError,
)

if TYPE_CHECKING:
    from strongopf.batch import run_batch
    from strongopf.case import Case, load
    from strongopf.certify.certificate import Certificate
    from strongopf.certify.verify import Verification, verify
    from strongopf.custom import Cut, RelaxedPoint, cutting_planes
    from strongopf.dispatcher import Dispatcher
    from strongopf.exporting import ConeForm, export_relaxation
    from strongopf.methods import METHODS
    from strongopf.options import Round
    from strongopf.result import Result
    from strongopf.solving import Interrupted, solve

__version__ = "0.1.0"

# Each name is imported when first used, so that `verify` loads no solver and `--help` not even numpy.
_HOMES = {
    "batch": ("run_batch",),
    "case": ("Case", "load"),
    "certify.certificate": ("Certificate",),
    "certify.verify": ("Verification", "verify"),
    "custom": ("Cut", "RelaxedPoint", "cutting_planes"),
    "dispatcher": ("Dispatcher",),
    "exporting": ("ConeForm", "export_relaxation"),
    "methods": ("METHODS",),
    "options": ("Round",),
    "result": ("Result",),
    "solving": ("Interrupted", "solve"),
}

__all__ = [
    "METHODS",
    "Case",
    "CaseError",
    "Certificate",
    "CertificateError",
    "ConeForm",
    "Cut",
    "Dispatcher",
    "InputError",
    "Interrupted",
    "MissingExtraError",
    "NoProofError",
    "OutputError",
    "RelaxedPoint",
    "Result",
    "Round",
    "StrongOPFError",
    "Verification",
    "WorkerError",
    "cutting_planes",
    "export_relaxation",
    "load",
    "run_batch",
    "solve",
    "verify",
]

logging.getLogger(__name__).addHandler(logging.NullHandler())

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
