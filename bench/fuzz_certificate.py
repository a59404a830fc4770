"""Fuzz the certificate reader and the verifier: only our own errors, and never a false bound.

    pip install atheris
    python bench/fuzz_certificate.py -max_total_time=120 -rss_limit_mb=1500 -timeout=20

Arguments go to libFuzzer. An input is read both as a file and as a list of edits to a real certificate,
since random bytes seldom get past the JSON parser. So it is for the steps of a format 2 certificate.
"""

import json
import struct
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["strongopf"]):
    from strongopf import CertificateError, load, verify
    from strongopf.certify.certificate import FAMILIES

ROOT = Path(__file__).parents[1]
SAMPLE = (ROOT / "tests" / "samples" / "certificate_v1.json").read_bytes()
CASE = load(ROOT / "cases" / "plain.m")
#: MATPOWER's cost for that case, rounded up.
FEASIBLE_COST = 5931.7346
EDIT = struct.Struct("<BBd")  # a family, a row and its new value

WITH_STEPS = (ROOT / "tests" / "samples" / "certificate_v2.json").read_bytes()
STEPS_CASE, STEPS_COST = load(ROOT / "tests" / "samples" / "wide_gap.m"), 20584.808


def check(certificate: object, case: object = CASE, cost: float = FEASIBLE_COST) -> None:
    with suppress(CertificateError):
        bound = verify(case, certificate).lower_bound
        assert bound <= cost, f"a false bound of {bound}"


def edited(data: bytes) -> dict:
    certificate = json.loads(SAMPLE)
    for family, row, value in EDIT.iter_unpack(data[: len(data) - len(data) % EDIT.size]):
        stored = certificate["multipliers"].setdefault(
            FAMILIES[family % len(FAMILIES)], {"rows": [], "values": []}
        )
        entries = dict(zip(stored["rows"], stored["values"], strict=True)) | {row % 10: value}
        stored["rows"], stored["values"] = sorted(entries), [entries[key] for key in sorted(entries)]
    return certificate


def edited_steps(data: bytes) -> dict:
    """Each edit swaps two steps, or sets the cut-off, a split's place, or a range's weight or end."""
    certificate = json.loads(WITH_STEPS)
    steps = certificate["steps"]
    ranges = [each for step in steps for group in step.get("groups", ()) for each in group["ranges"]]
    fields = [(certificate, "cutoff"), *((step, "at") for step in steps if "at" in step)]
    fields += [(each, key) for each in ranges for key in ("weight", "end")]
    for first, second, value in EDIT.iter_unpack(data[: len(data) - len(data) % EDIT.size]):
        if first < len(steps):
            other = second % len(steps)
            steps[first], steps[other] = steps[other], steps[first]
        else:
            holder, key = fields[second % len(fields)]
            holder[key] = value
    return certificate


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        corpus, file = Path(folder, "corpus"), Path(folder, "proof.json")
        corpus.mkdir()
        (corpus / "sample").write_bytes(SAMPLE)
        (corpus / "steps").write_bytes(WITH_STEPS)
        (corpus / "edit").write_bytes(EDIT.pack(0, 2, 3700.0))

        def one_input(data: bytes) -> None:
            file.write_bytes(data)
            check(file)
            check(file, STEPS_CASE, STEPS_COST)
            if len(data) <= 8 * EDIT.size:
                check(edited(data))
                check(edited_steps(data), STEPS_CASE, STEPS_COST)

        atheris.Setup([*sys.argv, str(corpus)], one_input)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
