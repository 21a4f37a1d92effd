"""Work under another stamp: what is done is left as it is, and what is not is set aside and begun afresh."""

import json
import shutil
from pathlib import Path

import h5py
import pandas as pd
import pytest
import tifffile

import bayeslens as bl
from bayeslens.cli.main import main
from bayeslens.model.asymmetries import ASYMMETRIES
from bayeslens.storage.stamp import STAMP
from tests.spheres import OPTICS, SPHERE, scores, whole
from tests.trees import snapshot

HERE = Path(__file__).parent
TRUTH = SPHERE | {"x": 2.8, "y": 2.7, "beta": 0.8}
MOVIE = {"draws": 12, "workers": 1, "progress": False}
# What each folder's command had beside that.
FOLDERS = {
    "format-1/track": {"priors": {"beta": 0.8}, "walkers": 12},
    "format-2/track": {"fps": 10},
    "format-2/same-sphere": {"fps": 10, "same_sphere": True},
}
MATERIAL = {"priors": {"index": (1.58, 1.6)}} | MOVIE

pytestmark = pytest.mark.filterwarnings("error::bayeslens.notices.Notice")


@pytest.fixture(autouse=True)
def copies(tmp_path, monkeypatch):
    for name in ("format-1", "format-2"):
        shutil.copytree(HERE / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)


def track(folder, **changes):
    return bl.track(
        Path(folder).parent / "movie.tif", OPTICS, out=folder, **MOVIE | FOLDERS[folder] | changes
    )


def contents(folder):
    return {name: data for name, (data, _) in snapshot(folder).items()}


def attribute(path, name):
    with h5py.File(path) as file:
        return file.attrs[name]


@pytest.mark.parametrize(
    ("name", "draws"),
    [("converged.h5", None), ("default.h5", 12), ("calibration.h5", None), ("track/frames/000000-0.h5", 10)],
)
def test_with_nothing_left_to_do_a_file_is_returned_untouched(name, draws):
    before, path = snapshot("."), f"format-2/{name}"
    pd.testing.assert_frame_equal(bl.resume(path, draws=draws).summary(), bl.load(path).summary())
    assert snapshot(".") == before


def test_an_unfinished_run_is_kept_and_sampled_again_from_what_it_stores(capsys):
    path = Path("format-2/unfinished.h5")
    assert main(["resume", str(path)]) in (0, 3)
    assert "unfinished.old.h5" in capsys.readouterr().err
    kept = path.with_name("unfinished.old.h5")
    assert kept.read_bytes() == (HERE / path).read_bytes()
    assert attribute(path, "stamp") == STAMP
    for name in ("names", "optics", "noise", "microscope", "options"):
        assert attribute(path, name) == attribute(kept, name)
    assert json.loads(attribute(path, "priors")).items() >= json.loads(attribute(kept, "priors")).items()
    result = bl.load(path)
    assert result.to_arviz().posterior.sizes["draw"] == 12
    assert (scores(result, TRUTH).abs() < 4).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["format-1/run.h5", *(f"format-2/{each}.h5" for each in ("default", "calibrated", "coated", "pair"))],
)
def test_every_kind_of_run_begins_afresh_as_the_same_kind(name):
    old = bl.load(name)
    with pytest.warns(UserWarning, match="begins afresh"):
        new = bl.resume(name, draws=20, progress=False)
    gained = list(ASYMMETRIES) if "phase" in old.microscope.index else []
    assert list(new.microscope.index) == [*old.microscope.index, *gained]
    assert list(new.summary().index) == list(old.summary().index)
    assert (scores(new, old.summary()["median"]).abs() < 4).all()


@pytest.mark.parametrize("folder", ["format-2/track", "format-2/same-sphere"])
def test_a_finished_folder_gives_its_table_and_is_left_untouched(folder):
    stored = pd.read_csv(f"{folder}/trajectory.csv", keep_default_na=False)
    Path(folder, "trajectory.csv").unlink()
    before = snapshot(".")
    pd.testing.assert_frame_equal(track(folder)[list(stored)], stored, check_dtype=False)
    assert snapshot(".").items() >= before.items()
    assert len(pd.read_csv(f"{folder}/trajectory.csv")) == 3


def test_a_finished_folder_is_not_refused_because_the_defaults_have_changed():
    stored, before = pd.read_csv("format-1/track/trajectory.csv"), snapshot("format-1/track/frames")
    with pytest.warns(UserWarning, match=r"trajectory\.old\.csv"):  # which lacks today's columns
        table = track("format-1/track", walkers=None, fps=5)
    assert table["z"].tolist() == pytest.approx(stored["z"].tolist())
    assert table["t"].tolist() == [0, 0.2, 0.4]
    assert track("format-1/track").equals(table)
    assert snapshot("format-1/track/frames") == before


@pytest.mark.parametrize(
    ("folder", "change", "message"),
    [
        ("format-1/track", {"microscope": "unknown"}, "microscope was ideal and is now unknown"),
        ("format-2/track", {"draws": 13}, "draws was 12"),
        ("format-2/track", {}, r"frame 2 of the movie is not the same.*`bayeslens report` still reads"),
    ],
)
def test_an_old_folder_refuses_another_run_though_it_has_work_left(folder, change, message):
    Path(folder, "log/000000.json").unlink()
    movie = Path(folder).parent / "movie.tif"
    pixels = tifffile.imread(movie)
    pixels[2, 0, 0] += 1
    tifffile.imwrite(movie, pixels, photometric="minisblack")
    before = snapshot(".")
    with pytest.raises(bl.InputError, match=message):
        track(folder, **change)
    assert snapshot(".") == before


@pytest.mark.slow
def test_an_unfinished_folder_is_kept_whole_and_begun_afresh():
    folder = Path("format-1/track")
    (folder / "log/000001.json").unlink()
    before = contents(folder)
    (folder / "notes.txt").write_text("mine")
    with pytest.warns(UserWarning, match=r"track\.old.*afresh"):
        table = track("format-1/track", microscope="ideal")
    assert contents("format-1/track.old") == before
    assert (folder / "notes.txt").read_text() == "mine"
    assert [attribute(folder / file, "stamp") for file in table["file"]] == [STAMP] * 3


@pytest.mark.slow
def test_one_frame_of_an_old_folder_is_sampled_again_outside_it():
    frame, before = "format-2/track/frames/000001-0.h5", snapshot("format-2/track")
    with pytest.warns(UserWarning, match="resampled"):
        first, longer = (bl.resume(frame, draws=draws, progress=False) for draws in (14, 16))
    after = snapshot("format-2/track")
    assert after.keys() - before.keys() == {"resampled/000001-0.h5"} and after.items() >= before.items()
    assert [each.to_arviz().posterior.sizes["draw"] for each in (first, longer)] == [14, 16]
    old = bl.load(frame).summary()
    assert (scores(longer, old["mean"]).abs() < 3).all()
    assert longer.summary().loc["z", "sd_noise"] < longer.summary().loc["z", "sd"]
    with pytest.warns(UserWarning, match=r"trajectory\.old\.csv"):  # which lacks today's columns
        assert track("format-2/track")["z"][1] == old.loc["z", "mean"]


def test_a_finished_calibration_is_used_and_left_untouched():
    before, path = snapshot("."), "format-2/calibration.h5"
    again = bl.calibrate("format-2/movie.tif", OPTICS, out=path, **MATERIAL)
    pd.testing.assert_frame_equal(again.summary(), bl.load(path).summary())
    assert snapshot(".") == before

    posterior = bl.Posterior(whole(tifffile.imread("format-2/movie.tif")[0] / 1000), microscope=path)
    alpha = again.summary().loc["alpha"]
    values = SPHERE | {"beta": again.summary().loc["beta", "median"]}
    near, far = (
        posterior.log_prior([(values | {"alpha": each})[name] for name in posterior.names])
        for each in (alpha["median"], alpha["median"] / 3)
    )
    assert near > far + 5


@pytest.mark.slow
@pytest.mark.parametrize("verb", ["resume", "calibrate"])
def test_an_unfinished_calibration_is_kept_and_begun_afresh(verb):
    path = Path("format-2/unfinished-calibration.h5")
    with pytest.warns(UserWarning, match="begins afresh"):
        if verb == "resume":
            result = bl.resume(path, progress=False)
        else:
            result = bl.calibrate("format-2/movie.tif", OPTICS, out=path, **MATERIAL)
    assert path.with_suffix(".old.h5").read_bytes() == (HERE / path).read_bytes()
    assert json.loads(attribute(path, "calibration"))["stamp"] == STAMP
    assert result.spheres["used"].all()


@pytest.mark.slow
def test_compare_samples_old_runs_again_in_memory():
    before = snapshot(".")
    with pytest.warns(UserWarning, match="sampled again"):
        odds = bl.compare("format-2/unfinished.h5", bl.load("format-2/converged.h5"), progress=False)
    free, fixed = (run["log_evidence"] for run in odds["runs"])
    assert 0 < fixed - free < 6  # the second has alpha fixed at its true value
    assert snapshot(".") == before
