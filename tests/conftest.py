import pytest


@pytest.fixture(autouse=True)
def plain_terminal(monkeypatch):
    """What the command line prints must not depend on the terminal that runs the tests."""
    for name in "FORCE_COLOR", "NO_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE", "PYTHON_COLORS":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.setenv("LINES", "40")
