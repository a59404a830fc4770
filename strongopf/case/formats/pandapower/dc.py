"""pandapower's DC lines, with the losses of its power flow."""

from typing import Any, NamedTuple

import numpy as np

from strongopf._support.arrays import Bools, Floats
from strongopf.case import columns as c
from strongopf.case.formats.pandapower.convert import Converted, flags, numbers


class DcLines(NamedTuple):
    table: Floats
    """MATPOWER's rows, from the sending end to the receiving end, with buses numbered from 0."""
    indices: list[int]
    backwards: Bools
    """Which send from pandapower's `to_bus`."""
    stranded: int
    """How many are left out because just one end has a path to a slack."""


def dc_lines(net: Any, converted: Converted) -> DcLines:
    """As in pandapower, a line sends from `from_bus` if its p_mw is above 0, and otherwise from `to_bus`."""
    live = net.bus.index[flags(net.bus, "in_service")]
    lines = net.dcline
    lines = lines[flags(lines, "in_service") & lines.from_bus.isin(live) & lines.to_bus.isin(live)]
    reached = (converted.places(lines[["from_bus", "to_bus"]]) >= 0).sum(axis=1)
    lines = lines[reached == 2]
    backwards = numbers(lines, "p_mw") <= 0
    table = np.zeros((len(lines), 17))
    for ours, theirs, default in (
        ([c.DC_F_BUS, c.DC_T_BUS], "{}_bus", np.nan),
        ([c.DC_VF, c.DC_VT], "vm_{}_pu", 1.0),
        ([c.DC_QMINF, c.DC_QMINT], "min_q_{}_mvar", -np.inf),
        ([c.DC_QMAXF, c.DC_QMAXT], "max_q_{}_mvar", np.inf),
    ):
        ends = np.column_stack([numbers(lines, theirs.format(end), default) for end in ("from", "to")])
        table[:, ours] = np.where(backwards[:, None], ends[:, ::-1], ends)
    table[:, [c.DC_F_BUS, c.DC_T_BUS]] = converted.places(table[:, [c.DC_F_BUS, c.DC_T_BUS]])
    table[:, c.DC_STATUS] = 1
    table[:, c.DC_PF] = np.abs(numbers(lines, "p_mw"))
    table[:, c.DC_PMAX] = numbers(lines, "max_p_mw", np.inf)
    table[:, c.DC_LOSS0] = numbers(lines, "loss_mw")
    table[:, c.DC_LOSS1] = numbers(lines, "loss_percent") / 100
    return DcLines(table, lines.index.tolist(), backwards, int((reached == 1).sum()))
