"""The readers and writers, and a file's format as its name tells it."""

from pathlib import Path

from strongopf._support.files import PathLike

FORMATS = (".m", ".mat", ".json")
"""These are both read and written."""
READABLE = (*FORMATS, ".raw", ".rawx")


def split_name(path: PathLike) -> tuple[str, str, bool]:
    """The stem, the extension in lower case, and whether `.gz` follows it."""
    name = Path(Path(path).name)
    packed = name.suffix.lower() == ".gz"
    if packed:
        name = Path(name.stem)
    return name.stem, name.suffix.lower(), packed
