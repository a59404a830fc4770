"""The example runs as its page says."""

import runpy
import sys
from pathlib import Path

import pytest


def test_the_example_dispatches_a_day_and_plots_it(tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib")
    example, plot = Path(__file__).parents[2] / "examples" / "day_of_dispatch.py", tmp_path / "day.png"
    monkeypatch.setattr(sys, "argv", [str(example), "--steps", "12", "--out", str(plot)])
    runpy.run_path(str(example), run_name="__main__")
    assert "12 of 12 steps dispatched" in capsys.readouterr().out
    assert plot.read_bytes().startswith(b"\x89PNG")
