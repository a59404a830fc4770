"""Reading and writing whole files: size limits, gzip, text encodings, and all-or-nothing output."""

import codecs
import io
import os
import stat
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from strongopf.errors import InputError, OutputError

PathLike: TypeAlias = str | os.PathLike[str]

_GZIP_MAGIC = b"\x1f\x8b"
_CHUNK = 1 << 20
# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STREAMS = {"/dev/stdout": 1, "/dev/stderr": 2}


class Text(NamedTuple):
    """Decoded text, with "\\n" line ends and no byte-order mark."""

    text: str
    guessed: bool
    """Nothing told the encoding and Windows-1252 was assumed: letters beyond ASCII may be wrong."""


def read_bytes(path: PathLike, limit: int, error: type[InputError] = InputError) -> bytes:
    """The content of a file, unpacked if it is gzip. Raises `error` past `limit` bytes, packed or not."""
    try:
        with Path(path).open("rb") as file:
            data = _read_up_to(file, limit)
    except (OSError, ValueError) as cause:
        raise error(f"{path}: cannot be read: {_reason(cause)}") from cause
    if len(data) <= limit and data.startswith(_GZIP_MAGIC):
        import gzip
        import zlib

        try:
            data = _read_up_to(gzip.GzipFile(fileobj=io.BytesIO(data)), limit)
        except (OSError, EOFError, zlib.error) as cause:
            raise error(f"{path}: the gzip data is damaged or cut off; copy or download it again") from cause
    if len(data) > limit:
        raise error(f"{path}: holds more than the limit of {limit / 2**20:g} MB; is it the right file?")
    return data


def decode_text(
    data: bytes, source: str, encoding: str | None = None, error: type[InputError] = InputError
) -> Text:
    """Decode by the byte-order mark, else as `encoding`, else as UTF-16, UTF-8 or Windows-1252."""
    known = next((name for mark, name in _MARKS if data.startswith(mark)), encoding or _bare_utf16(data))
    guessed = False
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise error(f"{source}: {encoding!r} is not a text encoding; try utf-8, cp1252 or gbk") from None
    except UnicodeError as cause:
        if known:
            raise error(f"{source}: is not valid {known} text ({cause}); save it again as UTF-8") from None
        text, guessed = data.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise error(f"{source}: holds binary data, not text; check the file and its extension")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # DOS editors close a file with Ctrl-Z.
    return Text(text.lstrip("\ufeff").rstrip("\x1a"), guessed)


def read_json(path: PathLike, limit: int, what: str, error: type[InputError] = InputError) -> Any:
    """A file that this package wrote. `what` is its kind, such as "a result"."""
    import json

    text, guessed = decode_text(read_bytes(path, limit, error), str(path), error=error)
    if guessed:
        raise error(f"{path}: is not Unicode text, so names in it cannot be read; save it as UTF-8")
    try:
        return json.loads(text)
    except json.JSONDecodeError as cause:
        place = f"{path}:{cause.lineno}:{cause.colno}"
        raise error(f"{place}: not JSON ({cause.msg}); the file is damaged or cut off") from None
    except (RecursionError, ValueError):
        raise error(f"{path}: not {what}: its nesting or its numbers are far too large") from None


def check_writable(path: PathLike) -> None:
    """Raise OutputError now if `write_atomically(path, ...)` would fail. Leaves nothing behind."""
    try:
        if not _is_stream(path):
            scratch = _scratch_beside(_regular_target(path))
            scratch.touch(exist_ok=False)
            scratch.unlink()
        elif os.fspath(path) not in _STREAMS and not os.access(path, os.W_OK):
            raise PermissionError("permission denied")
    except (OSError, ValueError) as cause:
        raise _cannot_write(path, cause) from cause


def write_atomically(path: PathLike, data: str | bytes) -> None:
    """Write all of `data` (text as UTF-8), or leave `path` as it was.

    A symbolic link is followed and a file keeps its permissions. A pipe or device is written in place.
    """
    payload = data.encode("utf-8", errors="backslashreplace") if isinstance(data, str) else data
    try:
        if descriptor := _STREAMS.get(os.fspath(path)):
            # Opening it by name would truncate the file that the shell has redirected it to.
            with open(descriptor, "wb", closefd=False) as stream:
                stream.write(payload)
        elif _is_stream(path):
            Path(path).write_bytes(payload)
        else:
            _replace(_regular_target(path), payload)
    except (OSError, ValueError) as cause:
        raise _cannot_write(path, cause) from cause


def _read_up_to(file: io.BufferedIOBase, limit: int) -> bytes:
    """Stops soon after `limit` bytes, so that an endless or exploding input costs no more."""
    chunks, size = [], 0
    while size <= limit and (chunk := file.read(_CHUNK)):
        chunks.append(chunk)
        size += len(chunk)
    return b"".join(chunks)


def _bare_utf16(data: bytes) -> str | None:
    """UTF-16 without a mark shows in text that is mostly ASCII: every other byte is zero."""
    even, odd = data[:512:2], data[1:512:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _is_stream(path: PathLike) -> bool:
    place = Path(path)
    return os.fspath(path) in _STREAMS or (place.exists() and not place.is_file() and not place.is_dir())


def _regular_target(path: PathLike) -> Path:
    target = Path(os.path.realpath(path))
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise IsADirectoryError("it is a folder; give a file name")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {target.parent}; create it first")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError("the file is read-only; choose another name")
    return target


def _scratch_beside(target: Path) -> Path:
    return target.with_name(f".strongopf-{os.urandom(6).hex()}.tmp")


def _replace(target: Path, payload: bytes) -> None:
    scratch = _scratch_beside(target)
    try:
        with scratch.open("xb") as file:
            if target.exists():
                scratch.chmod(stat.S_IMODE(target.stat().st_mode))
            file.write(payload)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def _reason(cause: Exception) -> str:
    return cause.strerror.lower() if isinstance(cause, OSError) and cause.strerror else str(cause)


def _cannot_write(path: PathLike, cause: Exception) -> OutputError:
    return OutputError(f"{path}: cannot be written: {_reason(cause)}")
