"""Whatever a certificate holds, `verify` gives a true bound or a refusal."""

import copy
import gzip
import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from networks import CASES

from strongopf import Case, Certificate, CertificateError, NoProofError, load, solve, verify
from strongopf.case import columns as col

SAMPLE = Path(__file__).parents[1] / "samples" / "certificate_v1.json"


@pytest.fixture(scope="module")
def result():
    return solve(CASES / "plain.m")


@pytest.fixture
def stored():
    return json.loads(SAMPLE.read_text())


def test_a_saved_certificate_proves_the_bound_of_its_solve(result, tmp_path):
    result.certificate.save(tmp_path / "proof.json")
    for certificate in tmp_path / "proof.json", result.certificate, result.certificate.to_dict():
        verdict = verify(result.case, certificate)
        assert verdict.status == "bounded" and verdict.lower_bound == pytest.approx(
            result.lower_bound, rel=1e-9
        )


def test_a_version_1_certificate_is_still_read_and_written(result, stored):
    assert Certificate.load(SAMPLE).to_dict() == stored
    assert verify(result.case, SAMPLE).lower_bound == pytest.approx(5931.7345, rel=1e-4)


@pytest.mark.parametrize(
    "encode", [lambda text: text.encode("utf-16"), lambda text: gzip.compress(text.encode())]
)
def test_other_encodings_are_read(tmp_path, stored, encode):
    (tmp_path / "proof").write_bytes(encode(SAMPLE.read_text()))
    assert Certificate.load(tmp_path / "proof").to_dict() == stored


def test_no_figure_in_the_file_is_believed(result, stored):
    boasting = stored | {"lower_bound": 1e9, "status": "infeasible"}
    assert verify(result.case, boasting).lower_bound == verify(result.case, stored).lower_bound


@pytest.mark.parametrize("noise", [1e-9, 1e-5, 1e-2, 10, 1e150, 1e300])
def test_edited_multipliers_give_a_true_bound_or_none(result, stored, noise):
    random, bounds = np.random.default_rng(0), []
    for _ in range(8):
        edited = copy.deepcopy(stored)
        for family in edited["multipliers"].values():
            family["values"] = [value * (1 + noise * random.normal()) for value in family["values"]]
        with suppress(NoProofError):
            bounds.append(verify(result.case, edited).lower_bound)
    assert all(bound <= result.upper_bound for bound in bounds)
    assert len(bounds) == 8 or noise > 10


def test_subnormal_multipliers_prove_nothing_false(stored):
    """Underflow would round the load up to 3 units of 5e-324, and each generator down to none."""
    case = Case.from_arrays(
        **{"pd_mw": [260], "vmin_pu": [1], "vmax_pu": [1], "from_bus": [], "to_bus": [], "x_pu": []},
        **{"gen_bus": [0] * 7, "pmax_mw": [40] * 7, "cost_per_mwh": [10] * 7},
    )
    tiny = {name: {"rows": [0], "values": [5e-324]} for name in ("p", "voltage")}
    assert verify(case, stored | {"buses": 1, "branches": 0, "multipliers": tiny}).lower_bound <= 2600


@pytest.mark.parametrize(
    ("table", "column", "factor"),
    [
        ("bus", col.PD, 0.5),
        ("branch", col.RATE_A, 0),
        ("branch", col.BR_R, 0.1),
        ("gencost", col.COST + 1, 0.5),
    ],
)
def test_a_certificate_for_other_data_gives_a_true_bound(result, table, column, factor):
    values = getattr(result.case, table).copy()
    values[:, column] *= factor
    cheaper = result.case.replace(**{table: values})
    assert verify(cheaper, SAMPLE).lower_bound <= solve(cheaper).upper_bound < result.lower_bound


def test_a_proof_of_infeasibility_holds_only_for_its_own_case(result):
    certificate = solve(CASES / "too_much_load.m", explain=False).certificate
    verdict = verify(CASES / "too_much_load.m", certificate)
    assert verdict.status == "infeasible" and verdict.to_dict()["lower_bound"] is None
    assert verify(result.case, certificate).lower_bound <= result.upper_bound


def test_a_certificate_for_another_network_or_problem_is_refused(result):
    with pytest.raises(NoProofError, match="another network"):
        verify(load("demo"), SAMPLE)
    with pytest.raises(NoProofError, match="--flow-limit apparent"):
        verify(result.case, SAMPLE, flow_limit="current")
    with pytest.raises(NoProofError, match="--objective cost"):
        verify(result.case, SAMPLE, objective="losses")


def family(rows, values):
    return {"multipliers": {"p": {"rows": rows, "values": values}}}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"kind": "result"}, "not a strongopf certificate"),
        ({"format": 3}, "format 3"),
        ({"format": 2}, "cutoff"),
        ({"format": True}, "format True"),
        ({"buses": "6"}, "whole number"),
        ({"flow_limit": ["apparent"]}, "must be one of"),
        ({"multipliers": []}, "missing"),
        ({"multipliers": {"magic": {}}}, "unknown family"),
        ({"multipliers": {"p": 3}}, "same length"),
        (family([0, 1], [1.0]), "same length"),
        (family([0.5], [1.0]), "whole numbers"),
        (family([0], [[1.0]]), "whole numbers"),
        (family([1, 1], [1.0, 2.0]), "rise"),
        (family([-1], [1.0]), "rise"),
        (family([10**30], [1.0]), "multipliers.p"),
        (family([0], [10**400]), "multipliers.p"),
        (family([3], [float("nan")]), "row 3 is not finite"),
    ],
)
def test_a_malformed_certificate_is_refused_with_its_cause(stored, change, cause):
    with pytest.raises(CertificateError, match=cause):
        Certificate.from_dict(stored | change)


@pytest.mark.parametrize(
    "content", [b"", b"null", b"\x00\x01\x02\x03\xff", b"[" * 100_000, b"9" * 5000, b"\x1f\x8b\x08"]
)
def test_a_file_that_is_no_certificate_is_refused_by_name(tmp_path, content):
    (tmp_path / "proof.json").write_bytes(content)
    with pytest.raises(CertificateError, match=r"proof\.json"):
        Certificate.load(tmp_path / "proof.json")


def test_damaged_bytes_give_a_true_bound_or_a_refusal(result, tmp_path):
    random, data, proved = np.random.default_rng(0), SAMPLE.read_bytes(), 0
    for at in random.integers(len(data) - 2, size=60):
        (tmp_path / "cut").write_bytes(data[:at])
        with pytest.raises(CertificateError):
            verify(result.case, tmp_path / "cut")
        (tmp_path / "hit").write_bytes(data[:at] + bytes([random.choice(list(b"0159e-,"))]) + data[at + 1 :])
        with suppress(CertificateError):
            assert verify(result.case, tmp_path / "hit").lower_bound <= result.upper_bound
            proved += 1
    assert proved > 10
