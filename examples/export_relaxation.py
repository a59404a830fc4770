"""Hand a relaxation to a solver of one's own choice, here SCS, and read its answer.

python examples/export_relaxation.py [CASE [METHOD]]
"""

import sys

import numpy as np
import scs
from scipy import sparse

import strongopf


def main(case: str = "demo", method: str = "socpa") -> float:
    form = strongopf.export_relaxation(case, method)
    for name, columns in form.variables.items():
        print(f"{name:<12}{len(columns):>6}  {form.meanings[name]}")

    data = {"A": sparse.vstack([form.A, form.G], format="csc"), "b": np.append(form.b, form.h), "c": form.c}
    x = scs.solve(data, {"z": len(form.b), **form.dims}, eps_abs=1e-6, eps_rel=1e-6, verbose=False)["x"]

    print(f"cost {form.cost(x):.2f}")
    print("pg_mw", (form.outputs @ x).real.round(1))
    print("vm", np.sqrt(x[form.variables["w"]]).round(3))
    print("angles across the pairs, in degrees", np.angle(form.products @ x, deg=True).round(1))
    return form.cost(x)


if __name__ == "__main__":
    main(*sys.argv[1:])
