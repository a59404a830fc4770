"""Fuzzes a case reader with atheris (pip install atheris): python bench/fuzz_case.py m|mat|json [SECONDS]

Any input must give a case or a CaseError, and a case must read back from the .m that is written for it.
The corpus, and an input that fails, are left in bench/runs/fuzz.
"""

import sys
import warnings
import zlib
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["strongopf"]):
    from strongopf._support.files import decode_text
    from strongopf.case import Case, load
    from strongopf.case.formats.json_file import read_json, write_json
    from strongopf.case.formats.matpower.fields import fields_of
    from strongopf.case.formats.matpower.m_reader import read_m
    from strongopf.case.formats.matpower.m_writer import write_m
    from strongopf.case.formats.matpower.mat_format import HEADER_BYTES
    from strongopf.case.formats.matpower.mat_reader import read_mat
    from strongopf.case.formats.matpower.mat_writer import write_mat
    from strongopf.errors import CaseError

ROOT = Path(__file__).parents[1]
STATEMENTS = b"""define_constants; a = [1 -2; 3 4]'; a(end + 1, :) = 1:2; a(:, 1) = []; c = {1, 'x'; [], {}};
if any(a > 1) && ~isempty(c), c{1} = struct('k', {2}); else b = a .^ 2 * a(1); end
s.t = repmat(zeros(2, 1), 1, 2); s.t(find(s.t == 0)) = max(size(a)); [m, n] = size(sparse(1, 1, 2, 2, 2));
"""


def read(kind: str, data: bytes) -> Case:
    if kind == "mat":
        return read_mat(data, source="fuzz")
    text = decode_text(data, "fuzz", error=CaseError).text
    return (read_m if kind == "m" else read_json)(text, source="fuzz")


def check(kind: str, data: bytes) -> None:
    try:
        case = read(kind, data)
    except CaseError:
        return
    assert all(case.warnings)
    again = read_m(write_m(fields_of(case, None), "fuzz", case.header), source="written")
    for table in ("bus", "gen", "branch"):
        assert np.array_equal(getattr(case, table), getattr(again, table), equal_nan=True)


def seeds(kind: str) -> list[bytes]:
    files = sorted((ROOT / "cases").glob("*.m"))
    if kind == "m":
        return [STATEMENTS, *(file.read_bytes() for file in files)]
    structs = [fields_of(load(file), 1.0) for file in files]
    if kind == "json":
        powermodels = (ROOT / "tests" / "case" / "powermodels.json").read_bytes()
        return [powermodels, *(write_json(struct, "").encode() for struct in structs)]
    # Unpacked, or nearly every mutation would only break the checksum.
    return [
        data[:HEADER_BYTES] + zlib.decompress(data[HEADER_BYTES + 8 :]) for data in map(write_mat, structs)
    ]


def main() -> None:
    kind, seconds = sys.argv[1], sys.argv[2] if len(sys.argv) > 2 else "180"
    corpus = ROOT / "bench" / "runs" / "fuzz" / kind
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds(kind)):
        (corpus / f"seed{number}").write_bytes(seed)
    warnings.simplefilter("error")
    limits = [f"-max_total_time={seconds}", "-rss_limit_mb=2048", "-timeout=20", "-max_len=4096"]
    atheris.Setup(
        [sys.argv[0], *limits, f"-artifact_prefix={corpus}-", str(corpus)], lambda x: check(kind, x)
    )
    atheris.Fuzz()


if __name__ == "__main__":
    main()
