"""A program written for an earlier release keeps working. Anything may be added, and nothing taken away.

`python tests/test_public.py > tests/samples/public_X.Y.json` records a release.
"""

import argparse
import dataclasses
import inspect
import json
import pickle
import pkgutil
import subprocess
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

import strongopf
from strongopf.cli.main import build_parser

SAMPLES = Path(__file__).with_name("samples")
RELEASES = [
    pytest.param(json.loads(path.read_text()), id=path.stem) for path in SAMPLES.glob("public_*.json")
]
#: Public besides `strongopf.__all__`, as docs/reference.md says.
OTHERS = [
    *(
        f"batch.{name}"
        for name in ("BatchProgress", "Outcome", "Scenario", "perturbations", "read_scenarios")
    ),
    *("case.save", "case.to_pandapower", "case.columns", "conflict.Conflict", "conflict.Item"),
    *("conic.Block", "conic.Cone", "methods.paper.socp", "methods.paper.start_workers"),
    *("methods.steps.opening", "relax.cycle_sdp.CycleSDP", "relax.loop.cut"),
]
#: Inner parts of solvers that no longer exist, with nothing public in them.
RETIRED = {
    "methods.ladder.node",
    "relax.current_envelopes",
    "local.kkt",
    "local.newton",
    "methods.ladder.cones",
}


def find(name):
    return pkgutil.resolve_name(f"strongopf.{name}")


def parameters(function):
    """Each as `name`, after a `*` if it goes by keyword only, and before a `=` if it may be left out."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        "*" * (each.kind == each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in found
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]


def members(thing):
    if isinstance(thing, dict):
        return set(thing)
    if inspect.ismodule(thing):
        return {name for name in vars(thing) if name.isupper() and name[0] != "_"}
    ours = [kind for kind in getattr(thing, "__mro__", ()) if kind.__module__.startswith("strongopf")]
    names = {name for kind in ours for name in (*vars(kind), *inspect.get_annotations(kind))}
    return {name for name in names if name[0] != "_"}


def describe(name):
    thing = find(name)
    methods = {each: getattr(thing, each, None) for each in sorted(members(thing))}
    # An enumeration's own signature is Python's, and differs between its releases.
    calls = [] if hasattr(thing, "__members__") else parameters(thing)
    return {"": calls} | {each: parameters(method) for each, method in methods.items()}


def flags():
    """For each command: its arguments in order, then its flags, with a `=` on those that take a value."""
    (commands,) = (each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction))
    return {
        name: [action.dest for action in parser._actions if not action.option_strings]
        + [flag + "=" * (action.nargs != 0) for action in parser._actions for flag in action.option_strings]
        for name, parser in commands.choices.items()
    }


def still_takes(now, then):
    """Whether every call that fitted `then` fits `now`."""
    by_place = [[each.rstrip("=") for each in side if each[0] != "*"] for side in (now, then)]
    optional, was_optional = ({each.strip("*="): each[-1] == "=" for each in side} for side in (now, then))
    return (
        by_place[0][: len(by_place[1])] == by_place[1]
        and was_optional.keys() <= optional.keys()
        and all(may or not was_optional.get(name, True) for name, may in optional.items())
    )


def test_a_changed_signature_is_noticed():
    then = ["case", "method=", "*gap="]
    assert still_takes(["case=", "method=", "gap=", "*more="], then)
    for now in "case method=", "case method *gap=", "case *method= *gap=", "case method= *gap= *more":
        assert not still_takes(now.split(), then)


@pytest.mark.parametrize("release", RELEASES)
def test_public_names_keep_their_members_and_parameters(release):
    for name, then in release["names"].items():
        now = describe(name)
        assert "." in name or name in strongopf.__all__
        assert then.keys() <= now.keys(), name
        assert not [member for member in then if not still_takes(now[member], then[member])], name


@pytest.mark.parametrize("release", RELEASES)
def test_commands_keep_their_arguments_and_flags(release):
    for command, then in release["commands"].items():
        now, by_place = flags()[command], [each for each in then if each[0] != "-"]
        assert set(then) <= set(now) and now[: len(by_place)] == by_place, command


@pytest.mark.parametrize("release", RELEASES)
def test_every_module_imports_under_its_old_path_and_only_once(release):
    for path in sorted(set(release["modules"]) - RETIRED):
        module = import_module(f"strongopf.{path}")
        attribute = reduce(getattr, path.split("."), strongopf)
        assert attribute is module or attribute.__module__ == module.__name__  # as the function `conic.solve`
        assert module.__spec__.name == module.__name__ and sys.modules[module.__name__] is module
        assert (
            Path(module.__file__)
            .with_suffix("")
            .match(module.__name__.replace(".", "/") + "/__init__" * hasattr(module, "__path__"))
        )


def test_a_program_that_walks_the_attached_tables_meets_no_new_one():
    assert find("case.columns").STATUS_AND_ENDS.keys() == {"gen", "branch", "dcline"}


def test_old_paths_work_as_attributes_in_a_fresh_process():
    code = "import strongopf as s; assert s.result.Result is s.Result and s.case.matlab.values.is_cell"
    subprocess.run([sys.executable, "-c", code], check=True)
    with pytest.raises(AttributeError, match="no attribute 'nothing'"):
        strongopf.case.nothing  # noqa: B018


def test_a_result_pickled_by_release_0_1_is_whole(tmp_path):
    result = pickle.loads((SAMPLES / "result_0.1.pickle").read_bytes())
    assert all(hasattr(result, field.name) for field in dataclasses.fields(result))
    assert result.to_dict()["upper_bound"] == pytest.approx(5931.7345)
    assert strongopf.verify(result.case, result.certificate).lower_bound == pytest.approx(result.lower_bound)
    assert strongopf.solve(result.solved_case()).upper_bound == pytest.approx(result.upper_bound)
    result.report(tmp_path / "report.html")


if __name__ == "__main__":
    paths = [each.name.partition(".")[2] for each in pkgutil.walk_packages(strongopf.__path__, "strongopf.")]
    record = {
        "names": {name: describe(name) for name in (*strongopf.__all__, *OTHERS)},
        "commands": flags(),
        "modules": [path for path in paths if not path.startswith("_")],
    }
    sys.stdout.write(json.dumps(record, separators=(",", ":")) + "\n")
