import gzip
import os
import stat

import pytest

from strongopf._support.files import check_writable, decode_text, read_bytes, write_atomically
from strongopf.errors import CaseError, InputError, OutputError

posix = pytest.mark.skipif(os.name != "posix", reason="needs modes, links and pipes")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limit_counts_unpacked_bytes(tmp_path, pack):
    (tmp_path / "a").write_bytes(pack(b"x" * 1000))
    assert read_bytes(tmp_path / "a", 1000) == b"x" * 1000
    with pytest.raises(CaseError, match="limit"):
        read_bytes(tmp_path / "a", 999, CaseError)


def test_unreadable_files_are_named(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"x" * 1000)[:-9])
    for name, message in (("a.gz", "cut off"), ("b", "b: cannot be read")):
        with pytest.raises(InputError, match=message):
            read_bytes(tmp_path / name, 1000)


def test_a_mark_outranks_the_option_and_a_guess_is_reported():
    assert decode_text("é\r\n\x1a".encode("utf-16"), "a", "cp1251") == ("é\n", False)
    assert decode_text(b"\xe9", "a", "cp1251") == ("й", False)
    assert decode_text(b"\xe9", "a") == ("é", True)
    for encoding in ("utf-8", "nonsense"):
        with pytest.raises(InputError, match=encoding):
            decode_text(b"\xe9", "a", encoding)


@pytest.mark.parametrize(("failure", "raised"), [(OSError, OutputError), (KeyboardInterrupt,) * 2])
def test_a_failed_write_leaves_the_old_file_alone(tmp_path, monkeypatch, failure, raised):
    def fail(descriptor):
        raise failure

    write_atomically(tmp_path / "a", "old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        write_atomically(tmp_path / "a", "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_checking_leaves_nothing_behind(tmp_path):
    check_writable(tmp_path / "a")
    for path in (tmp_path, tmp_path / "no" / "a", tmp_path / ("a" * 300)):
        with pytest.raises(OutputError):
            check_writable(path)
    assert not list(tmp_path.iterdir())


@posix
def test_links_and_modes_are_respected(tmp_path):
    file, link = tmp_path / "file", tmp_path / "link"
    link.symlink_to(file)
    before = os.umask(0o027)
    try:
        write_atomically(link, "one")
    finally:
        os.umask(before)
    assert stat.S_IMODE(file.stat().st_mode) == 0o640
    file.chmod(0o600)
    write_atomically(link, b"two")
    assert (link.is_symlink(), file.read_text(), stat.S_IMODE(file.stat().st_mode)) == (True, "two", 0o600)


@posix
def test_streams_are_written_in_place(tmp_path, capfd):
    write_atomically("/dev/stdout", "out")
    assert capfd.readouterr().out == "out"
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(tmp_path / "pipe", "piped")
    assert os.read(reader, 99) == b"piped"
    os.close(reader)
