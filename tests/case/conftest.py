from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest

from strongopf.case import Case, load
from strongopf.case.table_input import ALL_TABLES


@pytest.fixture(scope="session")
def cases() -> Path:
    return Path(__file__).parents[2] / "cases"


@pytest.fixture(scope="session")
def plain(cases: Path) -> Case:
    return load(cases / "plain.m")


@pytest.fixture
def edited(cases: Path, tmp_path: Path) -> Callable[..., Case]:
    """Loads plain.m, followed by `statements`, after one replacement in its text."""

    def read(statements: str = "", old: str = "", new: str = "") -> Case:
        text = (cases / "plain.m").read_text()
        assert old in text
        (tmp_path / "grid.m").write_text(text.replace(old, new, 1) + statements, encoding="utf-8")
        return load(tmp_path / "grid.m")

    return read


@pytest.fixture(scope="session")
def assert_same() -> Callable[[Case, Case], None]:
    def compare(one: Case, other: Case) -> None:
        for name in ("base_mva", "bus_names", "load_box", "flow_limit", *ALL_TABLES):
            np.testing.assert_array_equal(getattr(one, name), getattr(other, name), err_msg=name)

    return compare
