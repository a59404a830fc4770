"""A day of five-minute dispatch, with a plot of the cost, the bound and the time. Needs the extra `plot`.

python examples/day_of_dispatch.py [CASE] [--steps N] [--out day.png]
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import strongopf
from strongopf.case.columns import PD, QD

OUTAGE_HOURS = 13, 15
#: Where the bound of a step came from, with its marker and colour.
SOURCES = (
    ("an old certificate", ".", "navy"),
    ("the new prices", "o", "seagreen"),
    ("a new relaxation", "x", "darkorange"),
)


def demand(hour):
    """The load as a share of the case's: low at night, higher in the morning, highest in the evening."""
    return 0.72 + 0.2 * np.exp(-(((hour - 10.5) / 3.5) ** 2)) + 0.28 * np.exp(-(((hour - 18.5) / 2.8) ** 2))


def dispatch_day(case, hours):
    """A result for each time. The last generator is out for two hours of the afternoon."""
    dispatcher = strongopf.Dispatcher(case, time_limit=60)
    random, last_out = np.random.default_rng(0), case.in_service("gen")
    last_out[-1] = False
    for hour in hours:
        factor = demand(hour) * random.normal(1, 0.005, len(case.bus))
        yield dispatcher.solve(
            pd_mw=case.bus[:, PD] * factor,
            qd_mvar=case.bus[:, QD] * factor,
            gen_status=last_out if OUTAGE_HOURS[0] <= hour < OUTAGE_HOURS[1] else None,
        )


def source(step):
    """An index into SOURCES, by the stages that the step needed."""
    return 2 if "semidefinite" in step.seconds else 1 if "prices" in step.seconds else 0


def plot(name, hours, cost, bound, gap, milliseconds, sources):
    figure = Figure(figsize=(8, 6), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[2, 1, 1])
    top.plot(hours, cost, linewidth=3, color="lightsteelblue", label="cost of the dispatch")
    top.plot(hours, bound, linewidth=1, color="navy", label="proved lower bound")
    top.set(title=f"{name}: a day of dispatch", ylabel="cost per hour")
    middle.plot(hours, gap, linewidth=1, color="navy")
    middle.set(ylabel="gap, %")
    for k, (label, marker, colour) in enumerate(SOURCES):
        if (chosen := sources == k).any():
            bottom.plot(hours[chosen], milliseconds[chosen], marker, color=colour, markersize=4, label=label)
    bottom.set(ylabel="time, ms", xlabel="hour", xlim=(0, 24), ylim=0, xticks=range(0, 25, 3))
    for axes in top, middle, bottom:
        axes.axvspan(*OUTAGE_HOURS, color="0.93", label="generator out" if axes is top else None)
        axes.spines[["top", "right"]].set_visible(False)
    top.legend(frameon=False)
    figure.legend(
        handles=bottom.lines, title="the bound came from", loc="outside lower center", frameon=False, ncols=3
    )
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", nargs="?", default="demo")
    parser.add_argument("--steps", type=int, default=288)
    parser.add_argument("--out", default="day.png")
    arguments = parser.parse_args()

    case, hours = strongopf.load(arguments.case), np.linspace(0, 24, arguments.steps, endpoint=False)
    rows = [
        (step.upper_bound, step.lower_bound, step.gap_percent, step.seconds["total"], source(step))
        for step in dispatch_day(case, hours)
    ]
    cost, bound, gap, seconds, sources = np.array(rows, float).T  # a figure that is None becomes NaN
    plot(case.name, hours, cost, bound, gap, 1000 * seconds, sources).savefig(arguments.out, dpi=110)
    median, slow = 1000 * np.percentile(seconds, [50, 95])
    print(
        f"{np.isfinite(cost).sum()} of {len(hours)} steps dispatched, {(sources > 0).sum()} with a new bound"
    )
    print(f"largest gap {np.nanmax(gap):.3f}%; time: median {median:.0f} ms, 95th percentile {slow:.0f} ms")
    print(f"wrote {arguments.out}")


if __name__ == "__main__":
    main()
