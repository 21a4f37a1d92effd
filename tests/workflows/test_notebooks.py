from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.servers import mirror, serving

pytestmark = pytest.mark.slow

WORKFLOWS = Path(__file__).resolve().parents[2] / "workflows"

# Run after each notebook's own cells. With no server to download from, the tutorial simulates its frames.
CHECKS = {
    "inspect_posterior": "assert image.stem == 'simulated' and abs(phase.mean() - 2.428) < 5 * phase.std()",
    "track_movie": "assert (abs(table.z - path[:, 2]) < 5 * table.z_sd).all()",
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)

    def run(name, check):
        notebook = nbformat.read(WORKFLOWS / f"{name}.ipynb", as_version=4)
        assert not any(cell.get("outputs") for cell in notebook.cells)
        notebook.cells.append(nbformat.v4.new_code_cell(check))
        NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
        nbformat.write(notebook, tmp_path / "executed.ipynb")  # to look at
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
        assert any("image/png" in output.get("data", ()) for output in outputs)

    return run


@pytest.mark.parametrize("name", sorted(path.stem for path in WORKFLOWS.glob("*.ipynb")))
def test_a_notebook_is_kept_without_outputs_and_runs_to_the_truth(run, name):
    run(name, CHECKS[name])


def test_the_tutorial_finds_the_real_spheres_nominal_size(run, holograms, tmp_path, monkeypatch):
    with serving(mirror(holograms, tmp_path / "served")) as (address, _):
        monkeypatch.setenv("BAYESLENS_EXAMPLES_URL", address)
        check = "image.name == 'image01.jpg' and abs(result.summary().loc['radius', 'mean'] - 0.5) < 0.05"
        run("inspect_posterior", f"assert result.converged and {check}")
