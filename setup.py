"""Builds each kernel in csrc/ as strongopf._kernels.NAME. The rest is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# STRONGOPF_BOUNDSCHECK=1 makes every array access in the kernels a checked one.
CHECKED = os.environ.get("STRONGOPF_BOUNDSCHECK") == "1"
# Debugging symbols would be a third of the build's time and most of its size.
FLAGS = [] if os.name == "nt" else ["-g0"]
# These let the compiler put the engine's loops into vector instructions. None allows it looser arithmetic.
ENGINE_FLAGS = [] if os.name == "nt" else ["-fopenmp-simd", "-fno-math-errno", *["-O3"] * (not CHECKED)]


def kernel(source: Path) -> Extension:
    engine = sorted(Path("csrc/newton").iterdir()) if source.stem == "interior" else []
    return Extension(
        f"strongopf._kernels.{source.stem}",
        [path.as_posix() for path in (source, *engine) if path.suffix != ".h"],
        depends=[path.as_posix() for path in engine],
        include_dirs=["csrc"],
        extra_compile_args=FLAGS + (ENGINE_FLAGS if engine else []),
    )


setup(
    options={"build_ext": {"parallel": True}},
    ext_modules=cythonize(
        [kernel(source) for source in sorted(Path("csrc").glob("*.pyx"))],
        build_dir="build/checked" if CHECKED else "build/fast",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    ),
)
