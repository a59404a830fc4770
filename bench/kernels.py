"""How the time and memory of our own code, outside the solvers, grow from 3,000 to 70,000 buses."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from common import markdown, publish

from strongopf import load
from strongopf.local.problem import Problem
from strongopf.network import Network, build_network, screening
from strongopf.network.dispatch import Point
from strongopf.network.graph import Graph
from strongopf.relax.rows.triangles import triangle_cones
from strongopf.relax.socp import classic_socp

CASES = "case3375wp", "case_ACTIVSg10k", "case_ACTIVSg25k", "case_ACTIVSg70k"


def steps(network: Network) -> dict[str, Callable[[], object]]:
    graph, point, problem = (
        Graph.of(network),
        Point.stored(network),
        Problem(network, screening.everything(network)),
    )
    triangles, x, weights = (
        graph.triangles,
        np.concatenate([point.va, point.vm, point.y]),
        np.ones(len(problem.rows)),
    )

    def assemble() -> object:
        relaxation = classic_socp(network, graph, strengthened=True)
        relaxation.add(triangle_cones(relaxation, triangles, point.v))
        return relaxation.program.standard_form()

    return {
        "cycles and triangles": lambda: Graph.of(network).triangles,
        "cone program": assemble,
        "AC derivatives": lambda: (
            problem.constraints(x),
            problem.jacobian(x),
            problem.hessian(x, weights, 1),
        ),
    }


def measure(step: Callable[[], object], buses: int) -> str:
    seconds = []
    for _ in range(3):
        began = time.process_time()
        step()
        seconds.append(time.process_time() - began)
    tracemalloc.start()
    step()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{1e6 * min(seconds) / buses:.1f} µs, {peak / buses / 1000:.1f} kB"


if __name__ == "__main__":
    rows = []
    for name in CASES:
        network = build_network(load(name))
        timed = steps(network)
        rows.append([name, *(measure(step, len(network.buses)) for step in timed.values())])
    publish("docs/benchmarks.md", "kernels", markdown(["for each bus of", *timed], rows))
