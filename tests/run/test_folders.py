"""What `track` does with a folder that it has written before, and with the user's files in it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import bayeslens as bl
from bayeslens.cli.main import main
from tests.movies import OPTICS, QUICK, SPHERE, frame_of, sinking
from tests.trees import snapshot

_, MOVIE = sinking(3)

pytestmark = pytest.mark.filterwarnings("error::bayeslens.notices.Notice")


def track(movie="movie", out="run", **changes):
    return bl.track(movie, OPTICS, out=out, **QUICK | {"seed": 1, "workers": 1} | changes)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A folder with the movie's files, the finished run, and a pilot of its first two frames."""
    home = tmp_path_factory.mktemp("finished")
    (home / "movie").mkdir()
    for number, pixels in enumerate(MOVIE):
        tifffile.imwrite(home / f"movie/{number}.tif", pixels)
    track(home / "movie", home / "run")
    track(home / "movie", home / "pilot", frames=range(2))
    return home


@pytest.fixture(autouse=True)
def copy(finished, tmp_path, monkeypatch):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def csv(folder):
    return Path(folder, "trajectory.csv").read_text()


def codes(capsys, folder="run"):
    assert main(["report", folder, "--json"]) == 0
    return {each["code"]: each["frames"] for each in json.loads(capsys.readouterr().out)["warnings"]}


def test_a_finished_folder_is_not_written_again():
    before = snapshot("run")
    track()
    assert snapshot("run") == before


@pytest.mark.parametrize("name", ["trajectory", "skipped"])
def test_an_edited_table_is_kept_beside_the_new_one_and_an_unedited_one_is_replaced(name):
    table = Path(f"run/{name}.csv")
    for edit, kept in (("first", f"{name}.old.csv"), ("second", f"{name}.old-2.csv")):
        table.write_text(edit)
        with pytest.warns(UserWarning, match=kept):
            track()
    track(fps=5)
    assert {path.read_text() for path in Path("run").glob("*.old*")} == {"first", "second"}
    assert pd.read_csv("run/trajectory.csv")["t"].tolist() == [0, 0.2, 0.4]


def test_the_users_hidden_files_stay_and_what_a_kill_left_goes():
    theirs = ["old/.notes.20240517.tmp", "frames/.notes.20240517.tmp", ".track.json.20240517.tmp", ".lock"]
    theirs += ["old/.another.h5.bayeslens-0123abcd.tmp"]  # which a run of `sample` is writing
    ours = ["frames/.000001-0.h5.bayeslens-0123abcd.tmp", ".trajectory.csv.bayeslens-0123abcd.tmp"]
    Path("run/old").mkdir()
    for name in theirs + ours:
        Path("run", name).write_text("something")
    before = snapshot("run")
    with pytest.raises(bl.InputError, match="different run"):
        track(seed=2)
    assert snapshot("run") == before
    track()
    assert snapshot("run") == {name: each for name, each in before.items() if name not in ours}


@pytest.mark.parametrize(
    "spoil",
    [lambda _: None, lambda data: bytes(len(data)), lambda data: data[:-2000] + bytes(2000)],
    ids=["missing", "zeroed", "zeroed at its end"],
)
def test_a_lost_run_file_is_reported_and_mended(spoil, capsys, finished):
    path = Path("run/frames/000001-0.h5")
    spoilt = spoil(whole := path.read_bytes())
    path.write_bytes(spoilt) if spoilt else path.unlink()
    assert codes(capsys)["lost-file"] == [1]
    track()
    assert "lost-file" not in codes(capsys)
    assert path.read_bytes() == whole and csv("run") == csv(finished / "run")


def test_a_lost_file_in_a_released_folder_is_reported(capsys):
    shutil.copytree(Path(__file__).parents[1] / "storage/format-2/track", "old")
    for path in (Path("old/frames/000002-0.h5"), Path("old/microscope.h5")):
        path.write_bytes(bytes(path.stat().st_size))
    assert codes(capsys, "old")["lost-file"] == [2]


def test_a_pilot_grows_with_no_frame_fitted_again():
    before = snapshot("pilot/frames")
    track(out="pilot")
    assert snapshot("pilot/frames").items() > before.items()
    assert csv("pilot") == csv("run")


@pytest.mark.slow
@pytest.mark.parametrize("same_sphere", [None, True])
def test_a_pilots_sphere_and_its_rows_stand_if_the_new_frames_agree(same_sphere):
    track(out="same", frames=range(2), same_sphere=same_sphere)
    before = snapshot("same/frames")
    table = track(out="same", same_sphere=same_sphere)
    assert table["particle"].tolist() == [0, 0, 0] and table["radius"].nunique() == 1
    assert snapshot("same/frames").items() > before.items()


@pytest.mark.slow
def test_a_pilots_sphere_is_given_up_when_the_later_frames_show_that_it_shrinks():
    radii = [0.7, 0.7, 0.68, 0.66, 0.64, 0.62]
    clean = [bl.simulate(OPTICS, (48, 48), x=4, y=4, z=5, **SPHERE | {"radius": each}) for each in radii]
    movie = np.random.default_rng(0).normal(clean, 0.03)
    assert track(movie, "drop", frames=range(2), same_sphere=None)["radius"].nunique() == 1
    table = track(movie, "drop", same_sphere=None)
    assert table["radius"].nunique() == 6 and table["radius"].tolist() == pytest.approx(radii, abs=0.01)


@pytest.mark.slow
def test_a_mended_frame_joins_its_particle_and_gets_its_sphere():
    path = Path("movie/1.tif")
    whole = path.read_bytes()
    path.write_bytes(whole[:900])
    assert track(out="cut", same_sphere=None)["frame"].tolist() == [0, 2]
    path.write_bytes(whole)
    table = track(out="cut", same_sphere=None)
    assert table["particle"].tolist() == [0, 0, 0] and table["radius"].nunique() == 1


def test_a_folder_keeps_its_choice_of_spheres_when_none_is_given():
    before = snapshot("run/frames")
    assert track(same_sphere=None)["radius"].nunique() == 3
    assert snapshot("run/frames") == before


@pytest.mark.slow
def test_mending_one_run_of_a_frame_leaves_alone_another_that_was_resumed():
    image = frame_of((5, 5, 4), (22, 6, -4), shape=(64, 160))
    lost, resumed = (Path("two", file) for file in track(image, "two", size=40)["file"])
    longer = bl.resume(resumed, draws=25, progress=False)
    whole, kept = lost.read_bytes(), resumed.read_bytes()
    lost.unlink()
    table = track(image, "two", size=40)
    assert (lost.read_bytes(), resumed.read_bytes()) == (whole, kept)
    assert table["z"][1] == longer.summary().loc["z", "mean"]


def test_a_frame_that_was_cut_short_is_taken_up_once_it_is_replaced():
    path = Path("movie/1.tif")
    whole = path.read_bytes()
    path.write_bytes(whole[:900])
    assert track(out="cut")["frame"].tolist() == [0, 2]
    path.write_bytes(whole)
    before = snapshot("cut/frames")
    assert not track(out="cut").attrs["skipped"]
    assert snapshot("cut/frames").items() > before.items()
    assert csv("cut") == csv("run")


def test_a_copy_of_the_movie_is_the_same_movie_under_any_name():
    tifffile.imwrite("renamed.tif", MOVIE, photometric="minisblack")
    before = snapshot("run/frames")
    track("renamed.tif")
    assert snapshot("run/frames") == before


def test_a_change_in_any_frame_is_refused_though_it_has_not_been_fitted_yet():
    Path("run/log/000002.json").unlink()
    tifffile.imwrite("movie/2.tif", frame_of())
    with pytest.raises(bl.InputError, match="frame 2 of the movie is not the same"):
        track()


def test_times_that_were_given_for_a_shorter_movie_are_asked_for_again():
    track(MOVIE[:2], "pilot", times=[0, 0.5])
    with pytest.raises(bl.InputError, match="times of 2 frames"):
        track(MOVIE, "pilot")


def test_a_tilde_is_the_home_folder(monkeypatch, tmp_path):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert len(track(out="~/run")) == 3
    assert main(["report", "~/run", "--json"]) == 0
    assert not Path("~").exists()
