"""The speed of the block factorisation at each rank, beside one core's dense matrix product.

OPENBLAS_NUM_THREADS=1 python bench/kernels.py
"""

import timeit

import numpy as np
from common import markdown, publish

from strongopf import load
from strongopf._kernels.interior import HAS_VECTOR_PATH, MOST_RANK, Engine
from strongopf.network import Network, build_network
from strongopf.network.dispatch import Point
from strongopf.newton.engine import Settings, Stepper
from strongopf.newton.layout import Layout
from strongopf.newton.problem import Problem

#: A sparse grid, whose time goes to the pivots, and a dense one, whose time goes to the supernodes.
CASES = "case3375wp", "pglib_opf_case9591_goc"
#: With so large a shift each matrix is factorised once, so that the count of products is exact.
SETTINGS = Settings(least_shift=1e3)
DENSE = 1000


def factorisation(network: Network, rank: int, vector: bool) -> float:
    """GFLOP/s. It counts only the products of two blocks, and times the pivots and the loading too."""
    layout, point = Layout.of(network), Point.idle(network)
    problem = Problem(network, layout, network.controls.typical_price, relaxed=rank > 1)
    v = np.outer(point.v, np.full(rank, rank**-0.5)).view(float)
    x = layout.by_node(v if rank > 1 else np.column_stack([point.vm, point.va]), 1.0)
    stepper = Stepper(problem, x, problem.controls(point.y, 0.1), SETTINGS)
    stepper.start_cold(1.0)
    engine = Engine(layout.tree, layout.tree.threads(1), problem, stepper.at, vars(SETTINGS), 0, vector)
    engine.measure()
    engine.advance()
    before = engine.progress["products"]
    seconds = timeit.repeat(engine.factorise, number=1, repeat=9)
    products = (engine.progress["products"] - before) / len(seconds)
    return 2e-9 * (2 * rank + 2) ** 3 * products / min(seconds)


def dense_product() -> float:
    matrix = np.random.default_rng(0).random((DENSE, DENSE))
    other = matrix.copy()
    return 2e-9 * DENSE**3 / min(timeit.repeat(lambda: matrix @ other, number=1, repeat=9))


if __name__ == "__main__":
    if not HAS_VECTOR_PATH:
        raise SystemExit("this processor has no AVX2, so there is only the portable path")
    networks = [build_network(load(name)) for name in CASES]
    rows = [
        [
            f"{rank}: {2 * rank + 2} × {2 * rank + 2}",
            *(f"{factorisation(each, rank, vector):.1f}" for each in networks for vector in (True, False)),
        ]
        for rank in range(1, MOST_RANK + 1)
    ]
    header = [
        f"{name.removeprefix('pglib_opf_case')}, {path}" for name in CASES for path in ("AVX2", "portable")
    ]
    dense = (
        f"One core's dense matrix product (OpenBLAS, {DENSE} × {DENSE}) gives {dense_product():.0f} GFLOP/s."
    )
    publish("docs/benchmarks.md", "kernels", f"{markdown(['rank: block', *header], rows)}\n\n{dense}")
