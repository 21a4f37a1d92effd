import shutil
from pathlib import Path

import pandas as pd
import pytest

import bayeslens as bl
from bayeslens.cli.main import main
from bayeslens.report.trajectory import Trajectory
from bayeslens.storage import runfile
from bayeslens.storage.folder import Folder
from tests.records import MEANS, make_fit, make_hologram, make_record

STORED = Path(__file__).parents[1] / "storage"


def run_of(source, **changes):
    return bl.Result(make_record((4, 8), hologram=make_hologram(source=source), **changes))


def test_a_tracks_runs_give_that_tracks_table(tmp_path):
    folder = shutil.copytree(STORED / "format-3/track", tmp_path / "track")
    tracked, gathered = Trajectory(Folder(folder)).table(), bl.table(folder / "frames")
    assert list(gathered) == list(tracked)
    alike = [name for name in tracked if name not in ("particle", "t", "file")]
    pd.testing.assert_frame_equal(gathered[alike], tracked[alike], check_dtype=False, rtol=1e-6)
    with pytest.raises(bl.InputError, match=r"trajectory\.csv"):
        bl.table(folder)


@pytest.mark.parametrize(
    ("sources", "frames"),
    [
        (["a.tif, frame 12", "a.tif, frame 3"], [12, 3]),
        (["img10.tif", "img8.tif", "img10.tif"], [10, 8, 10]),
        (["a.tif, frame 5", "b.tif, frame 5"], [0, 1]),
        (["left.tif", "right.tif"], [0, 1]),
        (["", ""], [0, 1]),
    ],
)
def test_a_frame_is_numbered_by_its_stack_or_its_name_or_its_place(sources, frames):
    assert list(bl.table(map(run_of, sources))["frame"]) == frames


def test_a_misfit_keeps_only_x_and_y_unless_it_is_asked_for():
    run = run_of("a.tif", fit=make_fit(misfit=True), noise="correlated", microscope="unknown")
    (_, row), *_ = bl.table(run).iterrows()
    assert row[["z", "radius", "index_sd"]].isna().all() and "misfit" in row["warnings"]
    assert row["x"] == pytest.approx(MEANS["x"], abs=0.01)
    assert bl.table(run, doubtful=True)["z"][0] == pytest.approx(MEANS["z"], abs=0.1)


def test_each_of_two_spheres_has_a_row():
    pair = bl.load(STORED / "format-2/pair.h5", doubtful=True)
    assert list(bl.table(pair)["x"]) == list(pair.summary().loc[["x_1", "x_2"], "mean"])


def test_a_name_is_no_formula_in_a_spreadsheet(tmp_path):
    runfile.write(tmp_path / "run.h5", make_record((4, 8), hologram=make_hologram(source="=1+1.tif")))
    assert main(["report", str(tmp_path), "--csv", str(tmp_path / "all.csv")]) == 0
    assert pd.read_csv(tmp_path / "all.csv")["source"][0] == "'=1+1.tif"


@pytest.mark.parametrize("runs", [[], 3, [None], "nothing*.h5"])
def test_what_is_no_run_is_refused(runs):
    with pytest.raises(bl.InputError):
        bl.table(runs)
