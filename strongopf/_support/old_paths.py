"""The module paths of release 0.1, which programs and pickles still name."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "arrays": "_support.arrays",
    "batch.cluster": "_support.cluster",
    "batch.pool": "_support.pool",
    "batch.scenario_file": "case.scenario_file",
    "batch.scenarios": "case.scenarios",
    "batch.sheet": "_support.sheet",
    "carry": "operation.warm_start",
    "case.advice": "case.checks.advice",
    "case.costs": "case.checks.costs",
    "case.fields": "case.formats.matpower.fields",
    "case.json_file": "case.formats.json_file",
    "case.limits": "case.max_sizes",
    "case.m_reader": "case.formats.matpower.m_reader",
    "case.m_writer": "case.formats.matpower.m_writer",
    "case.mat_format": "case.formats.matpower.mat_format",
    "case.mat_reader": "case.formats.matpower.mat_reader",
    "case.mat_writer": "case.formats.matpower.mat_writer",
    "case.matlab": "case.formats.matlab",
    "case.matlab.constants": "case.formats.matlab.constants",
    "case.matlab.evaluation": "case.formats.matlab.evaluation",
    "case.matlab.expressions": "case.formats.matlab.expressions",
    "case.matlab.functions": "case.formats.matlab.functions",
    "case.matlab.indexing": "case.formats.matlab.indexing",
    "case.matlab.operators": "case.formats.matlab.operators",
    "case.matlab.scanner": "case.formats.matlab.scanner",
    "case.matlab.statements": "case.formats.matlab.statements",
    "case.matlab.syntax": "case.formats.matlab.syntax",
    "case.matlab.values": "case.formats.matlab.values",
    "case.pandapower_costs": "case.formats.pandapower.costs",
    "case.pandapower_net": "case.formats.pandapower.net",
    "case.pandapower_results": "case.formats.pandapower.results",
    "case.powermodels": "case.formats.powermodels",
    "case.rows": "case.checks.rows",
    "case.structs": "case.formats.matpower.structs",
    "case.tables": "case.table_input",
    "case.validation": "case.checks.validation",
    "changes": "operation.changes",
    "custom": "extending.user_cuts",
    "dispatcher": "operation.dispatcher",
    "exporting": "extending.exporting",
    "figures": "_support.number_text",
    "files": "_support.files",
    "interrupts": "_support.interrupts",
    "local.dispatch": "network.dispatch",
    "locks": "_support.locks",
    "network.watch": "network.screening",
    "relax.angles": "relax.rows.angles",
    "relax.arctangent": "relax.rows.arctangent",
    "relax.cliques": "relax.rows.cliques",
    "relax.compared": "relax.weaker",
    "relax.cycle_angles": "relax.rows.cycle_angles",
    "relax.limits": "relax.rows.branch_limits",
    "relax.mccormick": "relax.rows.mccormick",
    "relax.qc": "relax.rows.qc",
    "relax.region": "certify.region",
    "relax.tightening": "relax.box_tightening",
    "relax.triangles": "relax.rows.triangles",
    "result": "results.result",
    "tables": "results.tables",
    "workers": "_support.workers",
}


class OldPaths:
    """An import hook that answers an old path with the very module that stands at the new one."""

    @classmethod
    def install(cls) -> None:
        # It goes first, or a module of a moved package would be loaded a second time under its old name.
        if cls not in sys.meta_path:
            sys.meta_path.insert(0, cls)

    @classmethod
    def find_spec(cls, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        return ModuleSpec(name, cls) if package == "strongopf" and rest in MOVED else None  # type: ignore[arg-type]

    @staticmethod
    def create_module(spec: ModuleSpec) -> None:
        return None

    @staticmethod
    def exec_module(module: ModuleType) -> None:
        name = module.__name__
        sys.modules[name] = import_module(f"strongopf.{MOVED[name.removeprefix('strongopf.')]}")
