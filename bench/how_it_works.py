"""The figure of docs/how-it-works.md: a sketch of the relaxations, and the gaps that they prove."""

import numpy as np
from common import ROOT
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import strongopf

PICTURE = ROOT / "docs" / "images" / "how_it_works.png"
CASES = {
    "demo": "demo",
    "pglib_opf_case5_pjm": "case5_pjm",
    "pglib_opf_case24_ieee_rts__api": "case24_ieee_rts__api",
    "pglib_opf_case118_ieee": "case118_ieee",
    "pglib_opf_case162_ieee_dtc": "case162_ieee_dtc",
    "pglib_opf_case300_ieee": "case300_ieee",
}
#: From the weakest to the strongest: the method, its name in the figure, its colour, and its marker.
STEPS = (
    ("socp", "1. SOCP", "#999999", "s"),
    ("ssdp", "2. SOCP with cuts", "#e69f00", "^"),
    ("sdp", "3. SDP", "#009e73", "D"),
    ("strong", "4. SDP with current inequalities", "#0072b2", "o"),
)
#: The sketch's ellipses, as the left end, the right end and the half height.
OUTLINES = (0.0, 10.4, 3.0), (1.7, 10.1, 2.4), (3.0, 9.8, 1.85), (4.2, 9.5, 1.3)
DISPATCH, AXIS = 5.0, -3.6


def sketch(axes: Axes) -> None:
    """Cost grows to the right, so the left end of each set is the bound that it proves."""
    turn = np.linspace(0, 2 * np.pi, 400)
    for (_, name, colour, marker), (left, right, height) in zip(STEPS, OUTLINES, strict=True):
        x, y = (left + right) / 2 + (right - left) / 2 * np.cos(turn), height * np.sin(turn)
        axes.fill(x, y, "white", x, y, colour, alpha=0.13, linewidth=0)
        axes.plot(x, y, color=colour)
        axes.text((left + right) / 2, height - 0.3 - 0.25 * (marker == "o"), name, ha="center", va="center")
        axes.plot([left, left], [0, AXIS], ":", color=colour)
        axes.plot(left, AXIS, marker, color=colour, markersize=8, zorder=3)

    x = DISPATCH + 2 + 2 * np.cos(turn)
    y = np.sin(turn) * (0.5 - 0.17 * np.cos(2 * turn) ** 2) - 0.4 * np.sin(turn) ** 2
    axes.fill(x, y, color="0.2")
    axes.text(DISPATCH + 2, -0.4, "feasible dispatches", color="white", ha="center", va="center")
    axes.plot([DISPATCH, DISPATCH], [0, AXIS], ":", color="0.2")
    axes.plot(DISPATCH, AXIS, "*", color="0.2", markersize=13, zorder=3)

    axes.annotate("", (10.4, AXIS), (-0.4, AXIS), arrowprops={"arrowstyle": "->"})
    below = {"y": AXIS - 0.3, "va": "top"}
    axes.text(10.4, s="cost", ha="right", **below)
    axes.text(OUTLINES[-1][0] / 2, s="the four bounds", ha="center", **below)
    axes.text(DISPATCH - 0.2, s="the best dispatch", ha="left", **below)
    axes.set(title="Each relaxation contains every feasible dispatch", ylim=(AXIS - 0.9, 3.2))
    axes.set_axis_off()


def gaps(axes: Axes) -> None:
    for row, (method, name, colour, marker) in enumerate(STEPS):
        found = [strongopf.solve(case, method).gap_percent for case in CASES]
        print(f"{method:7}", *(f"{gap:8.4f}" for gap in found))
        # The markers are set a little apart, so that equal gaps do not hide each other.
        places = np.arange(len(CASES)) + 0.1 * (row - 1.5)
        axes.plot(found, places, marker, color=colour, markersize=7, label=name)
    axes.set(title="The gap that each one proves", xscale="log", xlabel="gap, % (smaller is better)")
    axes.set_yticks(range(len(CASES)), list(CASES.values()))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.invert_yaxis()
    axes.grid(axis="y", color="0.9")
    axes.spines[["top", "right"]].set_visible(False)
    axes.invert_xaxis()  # a better bound is further right, as in the sketch


def main() -> None:
    figure = Figure(figsize=(7.6, 7.6), layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=[4, 3])
    sketch(top.subplots())
    gaps(bottom.subplots())
    bottom.legend(loc="outside lower center", ncols=4, frameon=False, handletextpad=0, columnspacing=1)
    figure.savefig(PICTURE, dpi=105)


if __name__ == "__main__":
    main()
