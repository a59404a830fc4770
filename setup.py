"""Builds each kernel in csrc/ as strongopf._kernels.NAME. The rest is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# STRONGOPF_BOUNDSCHECK=1 makes every array access in the kernels a checked one.
CHECKED = os.environ.get("STRONGOPF_BOUNDSCHECK") == "1"
# Debugging symbols would be a third of the build's time and most of its size.
FLAGS = [] if os.name == "nt" else ["-g0"]

setup(
    options={"build_ext": {"parallel": True}},
    ext_modules=cythonize(
        [
            Extension(f"strongopf._kernels.{source.stem}", [source.as_posix()], extra_compile_args=FLAGS)
            for source in sorted(Path("csrc").glob("*.pyx"))
        ],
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
