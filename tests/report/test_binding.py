"""The listed limits are those that bind, and each price is the saving from easing its limit."""

import numpy as np
import pytest
from networks import CASES, FEATURES, random_network

import strongopf
from strongopf.case import columns as col
from strongopf.report.binding import binding_limits
from strongopf.report.subject import Subject

#: For each group: its table, its columns by side, and how much of the column one priced step is.
EASINGS = {
    "branch rating": ("branch", {"": col.RATE_A}, 1),
    "voltage limit": ("bus", {"min": col.VMIN, "max": col.VMAX}, 0.01),
    "angle limit": ("branch", {"min": col.ANGMIN, "max": col.ANGMAX}, 1),
    "real power limit": ("gen", {"min": col.PMIN, "max": col.PMAX}, 1),
    "reactive power limit": ("gen", {"min": col.QMIN, "max": col.QMAX}, 1),
    "DC line limit": ("dcline", {"P min": col.DC_PMIN, "P max": col.DC_PMAX}, 1),
}


def test_a_shadow_price_is_the_saving_from_easing_the_named_limit():
    tried = set()
    for seed in range(12):
        case = random_network(seed, 10, ["dc_lines", "out_of_service"]).case
        result = strongopf.solve(case, "socp")
        for group in binding_limits(Subject(result)):
            (table, columns, step), limit = EASINGS[group.noun], group.limits[0]
            if group.noun in tried or limit.price < 0.05 or limit.side not in columns:
                continue
            tried.add(group.noun)
            number = int(limit.name.removeprefix("DC ").split()[1].rstrip(":"))
            place = case.bus_index(number) if table == "bus" else number - 1, columns[limit.side]
            eased = getattr(case, table).copy()
            assert eased[place] == pytest.approx(limit.value)
            eased[place] += (-0.002 if "min" in limit.side else 0.002) * step
            saving = result.upper_bound - strongopf.solve(case.replace(**{table: eased}), "socp").upper_bound
            assert saving / 0.002 == pytest.approx(limit.price, rel=0.05), limit
    assert tried == set(EASINGS)


@pytest.mark.parametrize("seed", range(3))
def test_every_limit_with_a_price_is_listed(seed):
    features = [name for name in FEATURES if "capab" not in name]  # a curve's price is in mu_pmax too
    result = strongopf.solve(random_network(seed, 12, features).case, "socp")
    groups = {group.noun: group.limits for group in binding_limits(Subject(result))}
    for noun, prices in {
        "branch rating": result.branch.mu_from + result.branch.mu_to,
        "voltage limit": np.append(result.bus.mu_vmin, result.bus.mu_vmax) / 100,
        "real power limit": np.append(result.gen.mu_pmin, result.gen.mu_pmax),
    }.items():
        listed = [limit.price for limit in groups.get(noun, []) if limit.price > 0.05]
        assert listed == pytest.approx(sorted(prices[prices > 0.05], reverse=True))


def test_a_capability_curve_and_a_real_power_limit_at_its_corner_each_have_their_own_price():
    case = strongopf.load(CASES / "capability_curve.m")
    gen = case.gen.copy()
    gen[2, col.PMAX] = 57
    result = strongopf.solve(case := case.replace(gen=gen), "socp")
    groups = {group.noun: group.limits for group in binding_limits(Subject(result))}
    for noun, columns in ("real power limit", [col.PMAX]), ("capability curve", [col.QC1MAX, col.QC2MAX]):
        (limit,) = (limit for limit in groups[noun] if limit.name.startswith("generator 3"))
        eased = gen.copy()
        eased[2, columns] += 0.01
        saving = result.upper_bound - strongopf.solve(case.replace(gen=eased), "socp").upper_bound
        assert limit.price == pytest.approx(saving / 0.01, rel=0.05)
