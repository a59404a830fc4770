"""AC optimal power flow, with a proof of how close the dispatch is to the global optimum.

result = strongopf.solve("demo")
strongopf.verify("demo", result.certificate).lower_bound
"""

import logging
from typing import TYPE_CHECKING

from strongopf._support.lazy import on_first_use
from strongopf._support.old_paths import OldPaths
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
    from strongopf.case.outages import Outage
    from strongopf.certify.certificate import Certificate
    from strongopf.certify.outage_certificate import OutageCertificate
    from strongopf.certify.schedule import ScheduleCertificate
    from strongopf.certify.verify import Verification, verify
    from strongopf.extending.exporting import ConeForm, export_relaxation
    from strongopf.extending.user_cuts import Cut, RelaxedPoint, cutting_planes
    from strongopf.methods import METHODS
    from strongopf.operation.dispatcher import Dispatcher
    from strongopf.operation.schedules.result import Schedule
    from strongopf.operation.schedules.solving import schedule
    from strongopf.options import Round
    from strongopf.results.result import Result
    from strongopf.solving import Interrupted, screen, solve

__version__ = "0.2.0"

# Each name is imported when first used, so that `verify` loads no solver and `--help` not even numpy.
_HOMES = {
    "batch": ("run_batch",),
    "case": ("Case", "load"),
    "certify.certificate": ("Certificate",),
    "case.outages": ("Outage",),
    "certify.outage_certificate": ("OutageCertificate",),
    "certify.verify": ("Verification", "verify"),
    "extending.user_cuts": ("Cut", "RelaxedPoint", "cutting_planes"),
    "operation.dispatcher": ("Dispatcher",),
    "extending.exporting": ("ConeForm", "export_relaxation"),
    "methods": ("METHODS",),
    "operation.schedules.result": ("Schedule",),
    "operation.schedules.solving": ("schedule",),
    "certify.schedule": ("ScheduleCertificate",),
    "options": ("Round",),
    "results.result": ("Result",),
    "solving": ("Interrupted", "screen", "solve"),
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
    "Outage",
    "OutageCertificate",
    "OutputError",
    "RelaxedPoint",
    "Result",
    "Round",
    "Schedule",
    "ScheduleCertificate",
    "StrongOPFError",
    "Verification",
    "WorkerError",
    "cutting_planes",
    "export_relaxation",
    "load",
    "run_batch",
    "schedule",
    "screen",
    "solve",
    "verify",
]

logging.getLogger(__name__).addHandler(logging.NullHandler())
OldPaths.install()

if not TYPE_CHECKING:
    __getattr__ = on_first_use(__name__, _HOMES)

    def __dir__() -> list[str]:
        return __all__
