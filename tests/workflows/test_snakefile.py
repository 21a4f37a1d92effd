import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import tifffile

from tests.movies import frame_of

pytestmark = pytest.mark.slow

SNAKEFILE = Path(__file__).resolve().parents[2] / "workflows/Snakefile"
OPTIONS = """
wavelength = 0.66
medium-index = 1.33
pixel-size = 0.1755
draws = 10
prior = {z = [-8, 8], radius = [0.4, 0.8], index = 1.59, beta = 0.8}
"""


def snakemake():
    command = [sys.executable, "-m", "snakemake", "--snakefile", SNAKEFILE, "--cores", "1"]
    return subprocess.run(command, capture_output=True, text=True)


def test_a_folder_of_frames_becomes_a_table_and_a_job_that_is_run_again_keeps_its_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    Path("scope.toml").write_text(OPTIONS)
    assert "No file matches" in (done := snakemake()).stdout + done.stderr

    Path("frames").mkdir()
    tifffile.imwrite("frames/bead 9.tif", frame_of((4, 4, 5)))  # whose 10 draws give status 3
    tifffile.imwrite("frames/bead 10.tif", frame_of())  # and which has no sphere, so status 4
    assert (done := snakemake()).returncode == 0, done.stderr
    bead, empty = (row for _, row in pd.read_csv("table.csv").iterrows())
    assert (bead["frame"], empty["frame"]) == (9, 10)
    assert abs(bead["z"] - 5) < 5 * bead["z_sd"] and "not-converged" in bead["warnings"]
    assert pd.isna(empty["z"]) and "no-sphere" in empty["warnings"]

    before = Path("runs/bead 9.h5").read_bytes()
    for name in ("runs/bead 9.json", "table.csv"):
        Path(name).unlink()
    assert (done := snakemake()).returncode == 0, done.stderr
    assert "already" in Path("runs/bead 9.log").read_text("utf-8")
    assert Path("runs/bead 9.h5").read_bytes() == before
