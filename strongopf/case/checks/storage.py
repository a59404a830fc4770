"""What makes a store valid."""

import numpy as np

from strongopf.case import columns as c
from strongopf.case.checks.rows import Rows
from strongopf.errors import CaseError


def check_storage(rows: Rows) -> None:
    """`rows` are the stores in service."""
    case, store = rows.case, rows.table
    if not 0 <= case.period_hours < np.inf:
        raise CaseError(f"{case.source}: time_elapsed must be one number, the hours of a period")
    through = np.zeros(len(store), bool)
    if case.storage_gen is not None:
        if len(case.storage_gen) != len(store):
            raise CaseError(f"{case.source}: storage_gen needs a row for each of the {len(store)} stores")
        links, gen = Rows(case, "storage_gen"), case.storage_gen[:, c.ST_GEN]
        through = gen != 0
        repeated = through & ((gen[:, None] == gen).sum(axis=1) > 1)
        known = np.isin(gen, np.arange(len(case.gen) + 1))
        links.refuse_value(~known | repeated, c.ST_GEN, "give 0, or a generator that no other store has")
        links.require_finite([c.ST_RESERVE])
    rows.require_finite([c.ST_ENERGY, c.ST_ENERGY_RATING, c.ST_R, c.ST_P_LOSS])
    energy = store[:, c.ST_ENERGY]
    rows.refuse(energy < case.reserves_mwh, "has energy = {energy}, less than it may hold; correct it")
    rows.refuse(
        energy > store[:, c.ST_ENERGY_RATING],
        "has energy = {energy}, above its energy_rating of {energy_rating}; correct one",
    )
    for column in c.ST_CHARGE_RATING, c.ST_DISCHARGE_RATING:
        usable = (store[:, column] >= 0) & (np.isfinite(store[:, column]) | through)
        rows.refuse_value(~usable, column, "give a finite power in MW, 0 or more")
    for column in c.ST_CHARGE_EFFICIENCY, c.ST_DISCHARGE_EFFICIENCY:
        share = (store[:, column] > 0) & (store[:, column] <= 1)
        rows.refuse_value(~share, column, "give a share above 0 and at most 1, such as 0.95")
    rating = store[:, c.ST_THERMAL_RATING]
    rows.refuse_value(~(rating > 0), c.ST_THERMAL_RATING, "give a rating in MVA above 0, or Inf for none")
    rows.refuse_value(store[:, c.ST_R] < 0, c.ST_R, "give a resistance in per unit, 0 or more")
    rows.require_interval(c.ST_QMIN, c.ST_QMAX)
    rows.refuse(
        np.hypot(np.clip(0, store[:, c.ST_QMIN], store[:, c.ST_QMAX]), store[:, c.ST_P_LOSS]) > rating,
        "passes its thermal_rating of {thermal_rating} even when idle; correct it, qmin, qmax or p_loss",
    )
    unlimited = np.isinf(store[:, [c.ST_QMIN, c.ST_QMAX]]).any(axis=1) & np.isinf(rating)
    rows.refuse(unlimited & (store[:, c.ST_R] > 0), "has losses but no limit on qs; give it a thermal_rating")
