"""What the case of a pandapower network leaves out, and what it assumes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from strongopf.case import columns as c
from strongopf.case.formats.pandapower.convert import UNMODELLED, Converted, flags, numbers, within_limits
from strongopf.case.formats.pandapower.dc import DcLines
from strongopf.case.formats.pandapower.storage import gives_energy
from strongopf.case.ignored import Ignored

_INJECTIONS = (
    "load",
    "sgen",
    "gen",
    "storage",
    "motor",
    "ward",
    "xward",
    "asymmetric_load",
    "asymmetric_sgen",
)


def ignored(net: Any, converted: Converted, lines: DcLines) -> tuple[Ignored, ...]:
    """What can only forbid a dispatch, or cannot reach the rest of the network, carries no power."""

    def on(kind: str) -> Any:
        return net[kind][flags(net[kind], "in_service", default=True)]

    shares = on("load").filter(regex="^const_[zi]")
    varying = np.any([numbers(shares, column, 0.0) != 0 for column in shares], axis=0)
    live = on("bus").index
    cut_off = live[converted.places(live) < 0]
    timeless = flags(on("storage"), "controllable") & ~gives_energy(on("storage"))
    found = [
        # Only a converter lets a DC grid exchange power with the rest.
        *(Ignored(kind, len(on(kind)), not kind.endswith("_dc")) for kind in UNMODELLED if kind in net),
        Ignored("dcline to a part with no slack", lines.stranded, True),
        Ignored("controllers", len(on("controller")) if "controller" in net else 0, True),
        Ignored("voltage dependence of loads", int(varying.sum()), True),
        Ignored("energy limits of storage", int(timeless.sum()), False),
        Ignored(
            "unbalance of asymmetric elements", len(on("asymmetric_load")) + len(on("asymmetric_sgen")), False
        ),
        Ignored(
            "loads and generators with no path to a slack",
            sum(int(on(kind).bus.isin(cut_off).sum()) for kind in _INJECTIONS),
            False,
        ),
        *(
            Ignored(
                f"reactive capability curves of controllable {kind}",
                int((flags(on(kind), "reactive_capability_curve") & free).sum()),
                True,
            )
            for kind in ("gen", "sgen")
            for free in [flags(on(kind), "controllable", default=kind == "gen")]
        ),
    ]
    return tuple(each for each in found if each.count)


def remarks(net: Any, converted: Converted, lines: DcLines) -> Iterator[str]:
    if cut_off := (converted.places(net.bus.index[flags(net.bus, "in_service")]) < 0).sum():
        yield f"{cut_off} buses have no path to a slack, and are left out with their loads, as in pandapower"
    fixed = net.sgen[flags(net.sgen, "in_service") & ~flags(net.sgen, "controllable")]
    for column in ("p_mw", "q_mvar"):
        for index in fixed.index[within_limits(fixed, column) != numbers(fixed, column)][:1]:
            yield (
                f"sgen {index} is not controllable and its {column} is beyond its limits; as in runopp, "
                "it is moved to the limit"
            )
    for index in net.dcline.index[net.dcline.index.isin(lines.indices) & (net.dcline.p_mw == 0)][:1]:
        yield (
            f"dcline {index} has p_mw = 0, so as in pandapower it sends from to_bus to from_bus only; "
            "for the other direction, set p_mw above 0"
        )
    for row in np.flatnonzero(lines.table[:, [c.DC_LOSS0, c.DC_LOSS1]].any(axis=1))[:1]:
        yield (
            f"dcline {lines.indices[row]} has the losses and the max_p_mw of the power that it sends, as in "
            "runpp; runopp counts them otherwise, so its cost may differ"
        )
