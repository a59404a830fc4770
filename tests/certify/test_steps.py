"""Whatever its steps hold, and however the case has changed, a certificate proves nothing false."""

import base64
import json
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from strongopf import Certificate, CertificateError, load, solve, verify
from strongopf.case import columns as col
from strongopf.certify import steps_file
from strongopf.certify.steps import DEEPEST, Bound, Close, Narrow, Quantity, Split, Steps

#: It has every kind of step: ranges in the whole network and in a neighbourhood, and splits.
SAMPLE = Path(__file__).parents[1] / "samples" / "certificate_v2.json"
CASE = load(SAMPLE.with_name("wide_gap.m"))
#: The cost of a feasible dispatch, and what the sample proves with its steps and without them.
FEASIBLE, PROVED, PLAIN = 20584.809, 20580.6949, 20216.8234


@pytest.fixture(scope="module")
def certificate():
    return Certificate.load(SAMPLE)


@pytest.fixture
def stored():
    return json.loads(SAMPLE.read_text())


def proves(certificate, steps, case=CASE, cutoff=None):
    steps = Steps(certificate.steps.cutoff if cutoff is None else cutoff, tuple(steps))
    return verify(case, replace(certificate, steps=steps)).lower_bound


def with_ranges(certificate, edit):
    def edited(step):
        return Narrow(tuple(replace(group, ranges=tuple(map(edit, group.ranges))) for group in step.groups))

    return [edited(step) if isinstance(step, Narrow) else step for step in certificate.steps.steps]


def test_a_version_2_certificate_is_still_read_and_written(certificate):
    verdict = verify(CASE, SAMPLE)
    assert verdict.lower_bound == pytest.approx(PROVED, rel=1e-7) and not verdict.notes
    assert verify(CASE, certificate.to_dict()).lower_bound == verdict.lower_bound
    assert proves(certificate, []) == pytest.approx(PLAIN, rel=1e-6)
    steps = certificate.steps.steps
    assert {type(step) for step in steps} == {Bound, Narrow, Split, Close}
    assert {each.buses is None for step in steps for each in getattr(step, "groups", ())} == {True, False}


@pytest.mark.parametrize("shift", [1e-3, 0.1, 1e200])
def test_a_stated_end_is_not_believed(certificate, shift):
    steps = with_ranges(certificate, lambda each: replace(each, end=each.end + shift * np.sign(each.weight)))
    verdict = verify(CASE, replace(certificate, steps=Steps(certificate.steps.cutoff, tuple(steps))))
    assert verdict.lower_bound <= PROVED * (1 + 1e-7) and "prove less" in verdict.notes[0]


@pytest.mark.parametrize("cutoff", [-1e9, 0.9 * PLAIN, 1.001 * FEASIBLE, 2 * FEASIBLE, np.inf])
def test_a_cutoff_is_not_believed(certificate, cutoff):
    assert PLAIN * (1 - 1e-6) <= proves(certificate, certificate.steps.steps, cutoff=cutoff) <= FEASIBLE


def test_a_side_of_a_split_with_no_proof_keeps_the_bound_from_before(certificate):
    steps = certificate.steps.steps
    last = max(k for k, step in enumerate(steps) if isinstance(step, Close))
    for cut in last, last + 1:
        assert proves(certificate, steps[:cut]) < PROVED * (1 - 1e-6)


def test_an_empty_side_closes_only_itself(certificate):
    for at in -5.0, 5.0:
        for more in [], [Close()], [Close(), Close()]:
            steps = [Split(Quantity("w", 0), at), *more]
            assert proves(certificate, steps, cutoff=np.inf) == pytest.approx(PLAIN, rel=1e-6)


def test_steps_in_any_order_give_a_true_bound(certificate):
    random, steps, bounds = np.random.default_rng(0), certificate.steps.steps, []
    for trial in range(12):
        order = np.argsort(np.arange(len(steps)) + random.normal(size=len(steps)) * 2 ** (trial % 4))
        kept = [steps[k] for k in order for _ in range(random.choice([0, 1, 1, 1, 1, 1, 2]))]
        bounds.append(proves(certificate, kept, cutoff=[None, 1.01 * FEASIBLE][trial % 2]))
    assert min(bounds) < PROVED * (1 - 1e-6) and max(bounds) <= FEASIBLE


@pytest.mark.parametrize("noise", [1e-6, 1e-3, 1, 1e30])
def test_edited_ranges_give_a_true_bound(certificate, noise):
    random = np.random.default_rng(0)

    def edit(each):
        values = each.proof.values * (1 + noise * random.normal(size=len(each.proof.values)))
        proof = Bound(each.proof.keys, values, each.proof.with_costs != (random.random() < 0.1))
        quantity = (
            each.quantity._replace(row=int(random.integers(9))) if random.random() < 0.1 else each.quantity
        )
        weight = each.weight * (1 + noise * random.normal())
        return replace(each, quantity=quantity, weight=weight, end=1e9 * np.sign(weight), proof=proof)

    assert proves(certificate, with_ranges(certificate, edit), cutoff=1.01 * FEASIBLE) <= FEASIBLE


@pytest.mark.parametrize(
    ("table", "column", "factor"),
    [
        ("bus", col.PD, 0.98),
        ("bus", col.PD, 0.5),
        ("bus", col.VMAX, 1.02),
        ("branch", col.RATE_A, 1.05),
        ("branch", col.RATE_A, 0),
        ("branch", col.BR_X, [1, 0.8, 1]),
        ("gen", col.PMAX, 2),
        ("gencost", col.COST + 1, 0.99),
    ],
)
def test_on_a_changed_case_each_range_is_derived_again(certificate, table, column, factor):
    values = getattr(CASE, table).copy()
    values[:, column] *= factor
    changed = CASE.replace(**{table: values})
    verdict, cost = verify(changed, certificate), solve(changed).upper_bound
    assert verdict.lower_bound <= cost < PROVED and "prove less" in verdict.notes[0]


@pytest.mark.parametrize(("table", "row"), [("branch", 0), ("branch", 2), ("bus", 2)])
def test_steps_about_what_is_out_of_service_are_passed_over(certificate, table, row):
    bus, branch = CASE.bus.copy(), CASE.branch.copy()
    bus[:, col.PD] /= 4
    branch[row, col.BR_STATUS] = 0
    bus[row, col.BUS_TYPE] = 4 if table == "bus" else 2
    changed = CASE.replace(bus=bus, branch=branch)
    assert verify(changed, certificate).lower_bound <= solve(changed).upper_bound < PLAIN


def proof(jumps, values, name="float32"):
    keys = zlib.compress(np.array(jumps, "<i4").tobytes())
    packed = {"keys": keys, name: np.array(values, name).tobytes()}
    return {"step": "bound", "costs": True} | {
        key: base64.b64encode(text).decode() for key, text in packed.items()
    }


SPLIT = {"step": "split", "quantity": "w", "row": 0, "at": 1}


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        (None, '"steps" must be a list'),
        ([3], r'steps\[0\]: "step" must be text'),
        ([{"step": "guess"}], "unknown step"),
        ([{"step": "close"}], "no split to close"),
        ([SPLIT] * (DEEPEST + 1), "splits are open"),
        ([SPLIT | {"quantity": "cost"}], "must be one of"),
        ([SPLIT | {"row": 0.5}], "whole number"),
        ([SPLIT | {"at": float("nan")}], "finite"),
        ([SPLIT | {"at": 10**400}], "finite"),
        ([{"step": "narrow", "groups": [{"buses": [10**30], "ranges": []}]}], "rows of the bus table"),
        ([{"step": "narrow", "groups": [{"ranges": [SPLIT]}]}], r'groups\[0\]: ranges\[0\]: "weight"'),
        ([proof([0, 1], [1])], "same length"),
        ([proof(np.zeros(10**6), [1])], "same length"),
        ([proof([1, 0], [1, 1])], "must rise"),
        ([proof([-1], [1])], "must rise"),
        ([proof([2**31 - 1] * 2, [1, 1])], "known families"),
        ([proof([0], [np.inf], "float64")], "not finite"),
        ([proof([0], [1]) | {"keys": "é"}], "damaged"),
        ([proof([0], [1]) | {"float32": "AAA="}], "damaged"),
        ([proof([0], [1]) | {"costs": 1}], "true or false"),
    ],
)
def test_malformed_steps_are_refused_with_their_place_and_cause(stored, steps, cause):
    with pytest.raises(CertificateError, match=cause):
        Certificate.from_dict(stored | {"steps": steps})


def test_too_many_steps_are_refused(stored, monkeypatch):
    monkeypatch.setattr(steps_file, "MOST_STEPS", 5)
    with pytest.raises(CertificateError, match="more than 5 steps"):
        Certificate.from_dict(stored)


def test_fuzzed_fields_give_a_true_bound_or_a_refusal():
    junk = [None, True, -1, 0, 2, 10**30, 1e-320, -1e299, "", "w", "close", "AAAA", [], [0], [1, 1, 7], {}]
    random, proved = np.random.default_rng(0), 0
    for _ in range(200):
        stored = json.loads(SAMPLE.read_text())
        step = stored["steps"][random.integers(len(stored["steps"]))]
        groups = step.get("groups", [])
        target = [stored, step, step, *groups, *(each for group in groups for each in group["ranges"])]
        target = target[random.integers(len(target))]
        target[random.choice(list(target))] = junk[random.integers(len(junk))]
        with suppress(CertificateError):
            assert verify(CASE, stored).lower_bound <= FEASIBLE
            proved += 1
    assert 5 < proved < 100


def test_damaged_bytes_give_a_true_bound_or_a_refusal(tmp_path):
    random, data, proved = np.random.default_rng(0), SAMPLE.read_bytes(), 0
    for at in random.integers(len(data) - 2, size=25):
        (tmp_path / "hit").write_bytes(data[:at] + bytes([random.choice(list(b"09Az/-,"))]) + data[at + 1 :])
        with suppress(CertificateError):
            assert verify(CASE, tmp_path / "hit").lower_bound <= FEASIBLE
            proved += 1
    assert 3 < proved < 25
