"""The one family of exceptions that the library raises."""


class StrongOPFError(Exception):
    """Base of every error raised on purpose. Its message is written for the user."""


class InputError(StrongOPFError, ValueError):
    """A file, array or option is wrong. The message names the place, the cause and the remedy."""


class CaseError(InputError):
    """A case cannot be found, read or modelled."""


class CertificateError(InputError):
    """A certificate cannot be read."""


class NoProofError(CertificateError):
    """A certificate was read, and proves nothing about the case it was checked against."""


class OutputError(StrongOPFError, OSError):
    """An output cannot be written. Whatever stood at its path is untouched."""


class MissingExtraError(StrongOPFError, ImportError):
    """An optional dependency is not installed. The message has the install command."""


class WorkerError(StrongOPFError, RuntimeError):
    """A worker process died, or a cluster could not be reached."""
