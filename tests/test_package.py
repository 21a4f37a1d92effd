import ast
import subprocess
import sys
from pathlib import Path

import bayeslens as bl

PACKAGE = Path(bl.__file__).parent
STAGES = [
    "runtime",
    "model",
    "images",
    "priors",
    "likelihood",
    "search",
    "checks",
    "sampler",
    "hierarchy",
    "evidence",
    "storage",
    "tracking",
    "report",
    "run",
    "cli",
]


# A Hologram and a Result have methods that a later stage carries out. These are imported only when called.
FOR_METHODS = {
    "hologram.py": {"bayeslens.report.preview"},
    "result.py": {"bayeslens.run.afresh", "bayeslens.run.posterior", "bayeslens.run.predicting"},
}


def names_imported_by(stage):
    nodes = [
        node
        for path in (PACKAGE / stage).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if getattr(node, "module", None) not in FOR_METHODS.get(path.name, ())
    ]
    return [
        f"{node.module}.{alias.name}"
        for node in nodes
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    ]


def stages_imported_by(stage):
    names = names_imported_by(stage)
    return {name.split(".")[1] for name in names if name.startswith("bayeslens.")} & set(STAGES)


def test_imports_point_one_way_and_the_sampler_knows_nothing_of_holograms():
    for place, stage in enumerate(STAGES):
        assert stages_imported_by(stage) <= set(STAGES[: place + 1]), stage
    assert stages_imported_by("sampler") == {"sampler", "runtime"}


def test_readers_take_nothing_from_the_core_but_stored_priors():
    core = tuple(f"bayeslens.{stage}." for stage in STAGES[STAGES.index("priors") : STAGES.index("evidence")])
    allowed = {"Prior", "prior_of", "note_of_cut", "Correlated", "values_at", "coordinate_of"}
    for stage in ("storage", "report", "tracking"):
        taken = {name.rpartition(".")[2] for name in names_imported_by(stage) if name.startswith(core)}
        assert taken <= allowed, stage


def test_the_exports_are_those_that_are_promised_and_each_is_documented():
    assert set(bl.__all__) == {
        *("Optics", "simulate", "simulate_scatterer", "lensless_height", "Hologram", "load_hologram"),
        *("Posterior", "sample", "resume", "load", "Result", "track", "compare", "InputError"),
        *("calibrate", "Track", "Calibration", "material", "find", "table", "example", "population"),
    }
    assert all(getattr(bl, name).__doc__ for name in bl.__all__)


def test_importing_the_package_loads_no_numerical_library():
    subprocess.run(
        [sys.executable, "-c", "import sys, bayeslens; assert 'numpy' not in sys.modules"], check=True
    )
