"""What needs a process of its own: imports, signals, pipes and encodings."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from networks import CASES

import strongopf

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and pipes")


def run(*arguments, before="", absent=(), **options):
    """The program, with the modules in `absent` made impossible to import."""
    code = f"import sys\nsys.modules.update(dict.fromkeys({list(absent)}))\n{before}\n"
    code += "from strongopf.cli.main import run\nrun()"
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 300} | options
    return subprocess.run([sys.executable, "-c", code, *map(str, arguments)], text=True, **options)


def test_help_imports_nothing_heavy():
    done = run("solve", "--help", absent=["numpy", "scipy", "rich"])
    assert done.returncode == 0 and "--certificate" in done.stdout


def test_python_m_runs_the_program():
    done = subprocess.run([sys.executable, "-m", "strongopf", "--version"], capture_output=True, text=True)
    assert done.stdout == f"strongopf {strongopf.__version__}\n"


def test_verify_runs_where_no_solver_can_be_imported():
    certificate = Path(__file__).parents[1] / "samples" / "certificate_v1.json"
    solvers = [
        "ecos",
        "scs",
        "clarabel",
        "cyipopt",
        "highspy",
        "scipy.optimize",
        "strongopf.conic",
        "strongopf.local",
    ]
    done = run("verify", CASES / "plain.m", certificate, absent=solvers)
    assert (done.returncode, done.stderr) == (0, "") and "bound     5,931." in done.stdout


def test_clarabel_never_imports_ecos():
    report = "import atexit; atexit.register(lambda: print(sorted({'ecos', 'clarabel'} & set(sys.modules))))"
    done = run(
        "solve", CASES / "too_much_load.m", "--method", "triangles", "--solver", "clarabel", before=report
    )
    assert done.returncode == 3 and done.stdout.endswith("['clarabel']\n")


@posix
def test_a_closed_pipe_ends_quietly_after_the_files_are_written(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    for more in [], ["--json", "-"]:
        done = run("solve", CASES / "plain.m", "--certificate", tmp_path / "proof.json", *more, stdout=writer)
        assert done.returncode == 141 and "Error" not in done.stderr and "error" not in done.stderr
        (tmp_path / "proof.json").unlink()
    os.close(writer)


@pytest.mark.skipif(sys.getfilesystemencoding() != "utf-8", reason="the file's name needs it")
def test_a_terminal_that_cannot_show_a_name_gets_it_escaped(tmp_path):
    shutil.copy(CASES / "plain.m", tmp_path / "Łódź.m")
    done = run("solve", tmp_path / "Łódź.m", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0 and r"\u0141\xf3d\u017a" in done.stdout


# The signal is sent as the solver is entered, so that no clock is involved.
DURING = """
import os, signal, threading, {module}
signal.signal(signal.SIGINT, signal.default_int_handler)
real, entered = {target}, threading.Event()
def announcing(*given, **named):
    entered.set()
    answer = real(*given, **named)
    sender.join()  # however quick the solver is, the signal has come before it returns
    return answer
{target} = announcing
def send():
    entered.wait()
    os.kill(os.getpid(), signal.SIGINT)
sender = threading.Thread(target=send, daemon=True)
sender.start()
"""


@posix
@pytest.mark.parametrize(
    ("solver", "module", "target"),
    [
        ("ecos", "_ecos", "_ecos.csolve"),
        ("clarabel", "clarabel", "clarabel.DefaultSolver"),
        ("scs", "scs", "scs.SCS.solve"),
        ("ecos", "strongopf.newton.engine", "strongopf.newton.engine.Stepper.advance"),
    ],
)
def test_ctrl_c_in_a_solver_exits_130_with_the_best_so_far(tmp_path, solver, module, target):
    arguments = "solve", "case118", "--method", "socp", "--solver", solver, "--json", "-"
    done = run(
        *arguments,
        "--certificate",
        "proof.json",
        before=DURING.format(module=module, target=target),
        cwd=tmp_path,
    )
    assert done.returncode == 130 and "Traceback" not in done.stderr
    result = json.loads(done.stdout)
    assert result["stopped"] == "interrupt" and [path.name for path in tmp_path.iterdir()] == ["proof.json"]
    assert strongopf.verify("case118", tmp_path / "proof.json").lower_bound == pytest.approx(
        result["lower_bound"]
    )
