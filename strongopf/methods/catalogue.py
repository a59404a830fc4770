"""Every relaxation by name, and how each becomes a method."""

from collections.abc import Callable
from typing import NamedTuple

from strongopf.methods import compared, paper
from strongopf.methods.run import Run
from strongopf.methods.steps import Guess, opening
from strongopf.methods.triangles import triangles
from strongopf.relax.relaxation import Relaxation


class Entry(NamedTuple):
    build: Callable[[Run, Guess], Relaxation]
    begin: Callable[[Run], Guess] = opening
    #: Whether `build` runs the cutting-plane loop, and so has solved what it returns.
    cutting: bool = False


RELAXATIONS = {
    "ssdp": Entry(paper.ssdp, cutting=True),
    "socpa": Entry(paper.socpa),
    "s34": Entry(paper.s34, cutting=True),
    "s34a": Entry(paper.s34a, cutting=True),
    "mccormick-rect": Entry(compared.mccormick_rect, compared.silent_opening),
    "mccormick-alt": Entry(compared.mccormick_alt, compared.silent_opening),
    "socp-rect": Entry(compared.socp_rect, compared.silent_opening),
    "sdp-alt": Entry(compared.sdp_alt, compared.silent_opening),
    "sdp": Entry(compared.sdp, compared.silent_opening),
    "qc": Entry(compared.qc, compared.silent_opening),
}
OTHERS: dict[str, Callable[[Run], object]] = {"socp": opening, "triangles": triangles}


def follow(name: str, run: Run) -> None:
    """The recipe of that name. Most begin, build their relaxation, and solve it."""
    if name not in RELAXATIONS:
        OTHERS[name](run)
        return
    build, begin, cutting = RELAXATIONS[name]
    relaxation = build(run, begin(run))
    if not cutting:
        run.solve(relaxation, name)
