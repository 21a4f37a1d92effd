import os
import shutil
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import psutil
import pytest
import tifffile

import bayeslens as bl
from bayeslens.model.asymmetries import ASYMMETRIES
from bayeslens.model.parameters import TERMS
from bayeslens.run import fitting, frames
from bayeslens.storage.claims import claim_folder
from tests.movies import OPTICS, QUICK, frame_of, sinking

PLACES, MOVIE = sinking(6)


@pytest.fixture(scope="module", autouse=True)
def blocks_of_three():
    """So that this short movie has frames that are warmed by others."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitting, "FEWEST_BLOCKS", 2)
        yield


def track(movie, out, **changes):
    return bl.track(
        movie, changes.pop("optics", OPTICS), out=out, **QUICK | {"seed": 1, "workers": 1} | changes
    )


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """A folder with the movie and its finished run."""
    home = tmp_path_factory.mktemp("unbroken")
    tifffile.imwrite(home / "movie.tif", MOVIE)
    track(home / "movie.tif", home / "run", fps=2)
    return home


@pytest.fixture
def copy(unbroken, tmp_path):
    shutil.copytree(unbroken, tmp_path, dirs_exist_ok=True)
    return tmp_path / "movie.tif", tmp_path / "run"


def csv(folder):
    return (folder / "trajectory.csv").read_text()


def written(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("frames/*.h5")}


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_the_table_follows_a_sphere_through_the_focus(unbroken):
    table = pd.read_csv(unbroken / "run/trajectory.csv")
    assert list(table)[:10] == ["frame", "particle", "x", "y", "z", "t", "radius", "index", "alpha", "beta"]
    assert table["particle"].tolist() == [0] * 6
    assert table["t"].tolist() == [0, 0.5, 1, 1.5, 2, 2.5]
    assert (abs(table[["x", "y", "z"]].values - PLACES) < 5 * table[["x_sd", "y_sd", "z_sd"]].values).all()
    assert (table["z_sd"] < 0.05).all()
    assert (table["z_sd_noise"] == table["z_sd"]).all()
    assert (table["beta"] == 0.8).all()
    assert not table["converged"].all()
    assert (table["warnings"].str.contains("not-converged", na=False) != table["converged"]).all()


def test_a_row_is_the_posterior_that_sample_gives_its_frame(unbroken):
    row = pd.read_csv(unbroken / "run/trajectory.csv").iloc[4]
    assert bl.load(unbroken / "run" / row["file"]).summary().loc["z", "mean"] == pytest.approx(row["z"])
    hologram = bl.load_hologram(unbroken / "movie.tif", OPTICS, frame=4)
    posterior = bl.Posterior(hologram, priors=QUICK["priors"], noise="white", microscope="ideal")
    alone = bl.sample(posterior, draws=50, seed=2, progress=False).summary().loc["z"]
    assert row["z"] == pytest.approx(alone["mean"], abs=0.5 * alone["sd"])
    assert row["z_sd"] == pytest.approx(alone["sd"], rel=0.3)


def test_by_default_a_row_allows_for_an_unknown_microscope_and_a_constant_with_a_prior_has_a_column(tmp_path):
    priors = QUICK["priors"] | {"pixel_size": (0.174, 0.177)}
    (row,) = track(MOVIE[0], tmp_path, microscope=None, priors=priors, draws=20).itertuples()
    result = bl.load(tmp_path / row.file)
    assert set(result.microscope.index) == {*TERMS, *ASYMMETRIES} - {"blur"}
    assert row.z_sd_noise == result.summary().loc["z", "sd_noise"] < row.z_sd / 2
    assert row.z == pytest.approx(PLACES[0, 2], abs=4 * row.z_sd)
    # The centre is known to a small part of a pixel, so x is as uncertain as the pixel's size.
    assert row.x_sd / row.x == pytest.approx(row.pixel_size_sd / row.pixel_size, rel=0.1)
    assert row.pixel_size_sd_noise == 0


def test_a_second_run_redoes_only_what_is_missing_or_damaged(unbroken, copy):
    movie, run = copy
    (run / "log/000001.json").unlink()
    (run / "frames/000005-0.h5").write_bytes(b"cut short")
    before = written(run)
    track(movie, run, seed=None)
    assert {name for name, when in written(run).items() if when != before[name]} == {
        "000001-0.h5",
        "000005-0.h5",
    }
    assert csv(run) == csv(unbroken / "run")


def test_the_frame_rate_may_be_put_right_and_a_resumed_frame_updates_its_row(copy):
    movie, run = copy
    longer = bl.resume(run / "frames/000002-0.h5", draws=30, progress=False)
    table = track(movie, run, fps=10)
    assert table["t"][5] == 0.5
    assert table["z"][2] == longer.summary().loc["z", "mean"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        (
            {"priors": QUICK["priors"] | {"z": (-9, 9)}},
            "prior of z was uniform from -8 to 8 and is now uniform",
        ),
        ({"optics": bl.Optics(**vars(OPTICS) | {"wavelength": 0.5})}, "wavelength was 0.66 and is now 0.5"),
        ({"microscope": "unknown"}, "microscope was ideal and is now unknown"),
        ({"background": "median"}, "the background is not the same"),
        ({"frames": range(2, 4)}, "frames was 0:6:1 and is now 2:4:1"),
    ],
)
def test_a_folder_refuses_other_options_and_says_which(copy, change, message):
    movie, run = copy
    before = (run / "track.json").read_text()
    with pytest.raises(bl.InputError, match=message):
        track(movie, run, **change)
    assert (run / "track.json").read_text() == before


def test_a_folder_refuses_a_movie_in_which_one_pixel_differs(tmp_path):
    movie = np.array([frame_of(shape=(300, 300), seed=seed) for seed in range(3)])
    tifffile.imwrite(tmp_path / "movie.tif", movie, photometric="minisblack")
    track(tmp_path / "movie.tif", tmp_path / "run")
    movie[1, 150, 150] += 1
    tifffile.imwrite(tmp_path / "movie.tif", movie, photometric="minisblack")
    with pytest.raises(bl.InputError, match="frame 1 of the movie is not the same"):
        track(tmp_path / "movie.tif", tmp_path / "run")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"fps": 0}, "fps"),
        ({"frames": range(9, 12)}, "frames 0 to 5"),
        ({"frames": 3}, "a range or a slice"),
        ({"priors": {"raduis": 1}}, "Did you mean 'radius'"),
        ({"microscope": "idael"}, "Did you mean 'ideal'"),
        ({"walkers": 3}, "walkers"),
        ({"workers": 0}, "workers"),
        ({"center": (100, 3)}, "outside the frame"),
        ({"client": "tcp://127.0.0.1:1"}, "not both"),
        ({"client": 3, "workers": None}, "Dask Client"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(tmp_path, mistake, message):
    with pytest.raises(bl.InputError, match=message):
        track(MOVIE, tmp_path / "run", **mistake)
    assert not (tmp_path / "run").exists()


def test_a_fault_of_every_frame_is_refused_and_leaves_the_folder_free(tmp_path):
    with pytest.raises(bl.InputError, match="no brighter than the dark level"):
        track(MOVIE, tmp_path, dark=5000)
    assert not any(tmp_path.iterdir())


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(bl.InputError, match=r"bayeslens\[dask\]"):
        track(MOVIE, None, workers=None, client="tcp://127.0.0.1:1")


def test_a_folder_is_not_shared_with_another_run_or_taken_from_its_owner(tmp_path):
    with claim_folder(tmp_path), pytest.raises(bl.InputError, match="Another run is writing"):
        track(MOVIE, tmp_path)
    (tmp_path / "trajectory.csv").write_text("mine")
    with pytest.raises(bl.InputError, match=r"trajectory\.csv exists"):
        track(MOVIE, tmp_path)
    assert csv(tmp_path) == "mine"


def test_empty_and_unreadable_frames_are_reported_and_the_rest_go_on(tmp_path):
    for name, pixels in {"img1": frame_of(), "img3": np.zeros_like(MOVIE[0]), "img10": MOVIE[0]}.items():
        tifffile.imwrite(tmp_path / f"{name}.tif", pixels)
    (tmp_path / "img2.tif").write_bytes((tmp_path / "img1.tif").read_bytes()[:900])
    table = track(tmp_path, tmp_path / "run")
    assert table[["frame", "image", "source"]].values.tolist() == [[9, 3, "img10.tif"]]
    assert table["t"].isna().all()
    skipped = pd.read_csv(tmp_path / "run/skipped.csv")
    assert skipped[["frame", "code"]].values.tolist() == [[0, "empty"], [1, "unreadable"], [2, "empty"]]
    assert "frame 1: unreadable" in table.attrs["skipped"]


def test_a_place_that_needs_no_sphere_gives_no_row():
    table = track(frame_of(), None, center=(24, 24), priors={"z": (-8, 8), "radius": 0.6, "beta": 0.8})
    assert table.empty
    assert "no-sphere" in table.attrs["skipped"]


def test_a_frame_that_fails_is_reported_and_tried_again(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(frames.Job, "start", lambda *_, **__: 1 / 0)
        assert "failed" in track(MOVIE[0], tmp_path).attrs["skipped"]
    assert len(track(MOVIE[0], tmp_path)) == 1


@pytest.mark.slow
def test_every_sphere_of_an_image_gets_a_row_unless_a_centre_picks_one():
    image = frame_of((5, 5, 4), (22, 6, -4), shape=(64, 160))
    table = track(image, None, size=40).sort_values("x")
    assert table[["x", "y", "z"]].values == pytest.approx(np.array([(5, 5, 4), (22, 6, -4)]), abs=0.1)
    assert set(table["particle"]) == {0, 1}
    assert track(image, None, size=40, center=(115, 30))["x"].tolist() == pytest.approx([22], abs=0.1)


@pytest.mark.slow
def test_a_killed_script_takes_its_workers_along_and_resumes_to_the_same_table(unbroken, tmp_path):
    movie, run = unbroken / "movie.tif", tmp_path / "run"
    script = tmp_path / "script.py"  # with no __main__ guard
    script.write_text(
        "import bayeslens as bl, bayeslens.run.fitting\n"
        "bayeslens.run.fitting.FEWEST_BLOCKS = 2\n"
        f"bl.track({str(movie)!r}, bl.{OPTICS}, out={str(run)!r}, fps=2, seed=1, workers=2, **{QUICK})\n"
    )
    with psutil.Popen([sys.executable, script], stderr=subprocess.DEVNULL) as parent:
        wait_until(lambda: any(run.glob("log/*.json")) or parent.poll() is not None)
        children = parent.children(recursive=True)
        parent.kill()
    assert len(children) >= 2
    wait_until(lambda: not any(map(alive, children)))
    assert not (run / "trajectory.csv").exists()
    track(movie, run)
    assert csv(run) == csv(unbroken / "run")


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def cluster(tmp_path):
    """A client of a scheduler and two worker processes, all on loopback."""
    from distributed import Client, LocalCluster

    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", scheduler_kwargs=quiet) as local,
        Client(local) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        flags = [
            "--host=127.0.0.1",
            "--no-dashboard",
            "--dashboard-address=127.0.0.1:0",
            "--no-nanny",
            "--nthreads=1",
        ]
        workers = [subprocess.Popen([*command, *flags], cwd=tmp_path) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=300)
            yield client
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table_though_a_worker_is_killed(unbroken, cluster, tmp_path):
    run, pids = tmp_path / "run", cluster.run(os.getpid)

    def kill_a_busy_worker():
        wait_until(lambda: any(run.glob("log/*.json")) and any(cluster.processing().values()))
        tasks = cluster.processing()
        os.kill(pids[max(tasks, key=lambda address: len(tasks[address]))], signal.SIGKILL)

    threading.Thread(target=kill_a_busy_worker, daemon=True).start()
    track(unbroken / "movie.tif", run, fps=2, workers=None, client=cluster.scheduler.address)
    assert len(cluster.nthreads()) == 1
    assert csv(run) == csv(unbroken / "run")
    assert "empty" in track(frame_of(), None, workers=None, client=cluster).attrs["skipped"]
