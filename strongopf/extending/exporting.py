"""Any relaxation as plain matrices, for another solver or another tool."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from strongopf._support.arrays import Floats, Ints, Sparse
from strongopf.case import Case, Source, load
from strongopf.case import columns as col
from strongopf.conic import Block, Cone, StandardForm
from strongopf.errors import InputError
from strongopf.methods import compared, paper
from strongopf.methods.catalogue import RELAXATIONS, Entry
from strongopf.methods.run import Finished, Run
from strongopf.methods.triangles import triangle_relaxation
from strongopf.network import build_network, screening
from strongopf.network.converters import with_inner_rows
from strongopf.options import Options
from strongopf.relax.relaxation import Relaxation

#: The default's semidefinite matrix is never formed, so its name stands for its fallback here.
EXPORTS = {
    "strong": Entry(triangle_relaxation),
    "triangles": Entry(triangle_relaxation),
    "socp": Entry(paper.socp),
    **RELAXATIONS,
}

#: What each name in `ConeProgram.variables` stands for. All is per unit and radians.
MEANINGS = {
    "w": "|V|² at each bus",
    "p": "for each pair, the real power into the series impedance z of its stiffest branch, past the tap",
    "q": "for each pair, the reactive power there",
    "l": "for each pair, the squared current through z, times |z| (or √|z| in triangles)",
    "y": "real outputs (generators in service, then DC lines' from ends, then to ends), reactive outputs "
    "in the same order, then the height of each piecewise linear cost",
    "square": "for each output with a quadratic cost, a multiple of its square",
    "envelope": "for each output whose cost is not a convex quadratic, an under-estimate of its terms "
    "from y² on, over `scale`",
    "chord_q": "q of each chord: a pair that no branch joins",
    "chord_l": "l of each chord",
    "theta": "the voltage angle at each bus, up to whole turns and a constant in each linked group",
    "vm": "|V| at each bus",
    "vv": "|V_f|·|V_t| on the pairs that have envelopes",
    "c": "Re(V_f·conj(V_t)) on the pairs that have envelopes; in qc, turned back by the phase shift",
    "s": "Im(V_f·conj(V_t)), likewise",
    "angle_share": "the angle of c + i·s on those pairs, over the largest that it can be",
    "cos": "the cosine of that angle",
    "sin": "the sine of that angle",
    "e": "Re V at each bus",
    "f": "Im V at each bus",
    "ee": "e² at each bus, then e_f·e_t on each pair",
    "ff": "f² at each bus, then f_f·f_t on each pair",
    "ef": "f_f·e_t on each pair, then e_f·f_t",
    "cc": "c² on each pair",
    "ss": "s² on each pair",
    "ww": "w_f·w_t on each pair",
    "w_level": "w at each bus, mapped from its limits to [−1, 1]",
    "w_levels": "the product of two w_level, for each two buses that share a clique",
}


@dataclass(frozen=True)
class ConeForm(StandardForm):
    """Minimise c·x subject to A·x = b and h − G·x in the cones `dims`. The cost is scale·c·x + offset.

    `dims` has `l`, the number of linear rows; `q`, the sizes of the second-order cones; and `s`, the orders
    of the semidefinite matrices, each stored as SCS has it: its lower triangle by columns, with the entries
    off the diagonal times √2.
    """

    scale: float
    offset: float
    lower: Floats  #: with `upper`, a box that holds an optimal dispatch's x. It is not among the rows.
    upper: Floats
    variables: dict[str, Ints]  #: the columns of each kind of variable
    meanings: dict[str, str]  #: what each kind stands for
    buses: Ints  #: the number of each bus in service
    pairs: Ints  #: the numbers of the two buses of each pair, chords last
    products: Sparse  #: `products @ x` is V_f·conj(V_t) on each pair: the paper's c − i·s
    outputs: Sparse  #: `outputs @ x` is pg_mw + 1j·qg_mvar, by row of the case's generators

    def cost(self, x: Floats) -> float:
        """The objective at `x`, in the case's units. From a solver's `x` it is not a proved bound."""
        return float(self.scale * (self.c @ x) + self.offset)


def export_relaxation(
    case: Source,
    method: str = "socp",
    *,
    flow_limit: str | None = None,
    objective: str = "cost",
    solver: str = "ecos",
    jobs: int | None = None,
    rounds: int = 5,
    radius: int = 2,
) -> ConeForm:
    """The cone program of a method, with every limit of the case and the cuts of all its rounds.

    The options are those of `solve`. The case is solved on the way, since its answer scales the program.
    """
    if method not in EXPORTS:
        raise InputError(f"unknown relaxation {method!r}: choose from {', '.join(EXPORTS)}")
    case = load(case)
    options = Options(
        solver, jobs=jobs, dispatch=method in ("strong", "triangles", "sdp"), rounds=rounds, radius=radius
    )
    run = Run(build_network(case, flow_limit, objective), options)
    with run.resources:
        guess = replace(compared.silent_opening(run), watched=screening.everything(run.network))
        try:
            return _describe(case, EXPORTS[method].build(run, guess))
        except Finished:
            raise InputError(
                f"{case.source}: {method} proves the model infeasible before its cuts are done: export socp"
                " or socpa"
            ) from None


def _describe(case: Case, relaxation: Relaxation) -> ConeForm:
    program, lifting, controls = relaxation.program, relaxation.lifting, relaxation.network.controls
    form, price, pairs = program.standard_form(), relaxation.estimate.price, np.arange(len(lifting))
    numbers = (
        with_inner_rows(case, relaxation.network)
        .bus[relaxation.network.buses.rows, col.BUS_I]
        .astype(np.int64)
    )
    real, imaginary = (
        Block.of("product", Cone.ZERO, [lifting.entries(pairs, pairs, part)], 0 * pairs).matrix
        for part in (lifting.mutual().real, lifting.mutual().imag)
    )
    products = sparse.csr_array(real + 1j * imaginary)
    products.resize(len(pairs), len(program))
    unit = np.arange(len(controls.gen_rows))
    at = np.tile(controls.gen_rows, 2), relaxation.y[np.concatenate([unit, controls.units + unit])]
    outputs = sparse.csr_array(
        (case.base_mva * np.repeat([1, 1j], len(unit)), at), (len(case.gen), len(program))
    )
    return ConeForm(
        **vars(form),
        scale=price,
        offset=price * program.offset,
        lower=program.lower,
        upper=program.upper,
        variables=program.variables,
        meanings={name: MEANINGS.get(name, name) for name in program.variables},
        buses=numbers,
        pairs=numbers[np.column_stack([lifting.f, lifting.t])],
        products=products,
        outputs=outputs,
    )
