"""Movies whose frames share a microscope, and whose particles each keep one sphere."""

import shutil
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import bayeslens as bl
from bayeslens.cli.report import read_folder
from bayeslens.run import sharing
from tests.movies import OPTICS, QUICK, frame_of
from tests.spheres import noisy

pytestmark = pytest.mark.slow

SCOPE = {"alpha": 0.8, "beta": 0.8, "aberration": 70, "phase": 0.3, "soft_edge": 0.03}
HEIGHTS = np.array([7.0, 3.5, 0.3, -3.0, -6.5])
MOVIE = np.array([noisy(noise=0.015, seed=n, z=z, **SCOPE) for n, z in enumerate(HEIGHTS)], "float32")
OPTIONS = {"priors": {"z": (-12, 12), "radius": (0.3, 1.2)}, "seed": 0, "workers": 1, "progress": False}


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep") / "run"
    return bl.track(MOVIE, OPTICS, same_sphere=True, out=out, **OPTIONS), out


def test_one_sphere_is_followed_through_the_focus_of_an_imperfect_microscope(sweep):
    table, _ = sweep
    line = np.polyval(np.polyfit(HEIGHTS, table["z"], 1), HEIGHTS)
    assert np.std(table["z"] - line) < 0.05 and (abs(table["z"] - HEIGHTS) < 4 * table["z_sd"]).all()
    for name, truth in (("radius", 0.6), ("index", 1.59)):
        assert table[name].nunique() == 1 and abs(table[name][0] - truth) < 4 * table[f"{name}_sd"][0]
    assert table["converged"].all() and (table["z_sd_noise"] < 0.8 * table["z_sd"]).all()


def test_the_report_does_not_average_the_spheres_error_away(sweep):
    table, out = sweep
    (particle,) = read_folder(out).json()["particles"]
    assert particle["index"]["sd"] == pytest.approx(table["index_sd"][0])


def test_a_frames_file_has_the_shared_error_in_its_draws_and_keeps_them_when_resumed(sweep, tmp_path):
    table, out = sweep
    row, path = table.iloc[0], shutil.copy(out / table["file"][0], tmp_path)
    before = bl.load(path).to_arviz().posterior
    assert float(before["z"].mean()) == pytest.approx(row["z"])
    assert float(before["z"].std()) == pytest.approx(row["z_sd"], rel=0.01)
    assert float(before["index"].std()) == pytest.approx(row["index_sd"], rel=0.15)
    count = before.sizes["draw"]
    after = bl.resume(path, draws=count + 3, progress=False).to_arviz().posterior
    np.testing.assert_allclose(after["z"][:, :count], before["z"], rtol=1e-12)
    with pytest.raises(bl.InputError, match="frame of a movie"):
        bl.compare(path, path)


def test_the_saved_microscope_is_a_calibration_that_supplies_the_optics(sweep):
    table = bl.track(MOVIE[:1], microscope=sweep[1] / "microscope.h5", **OPTIONS)
    assert abs(table["index"][0] - 1.59) < 4 * table["index_sd"][0] and table["alpha_sd_noise"][0] == 0


def test_by_default_a_droplet_may_grow_while_the_microscope_stays(tmp_path):
    radii = np.array([0.6, 0.7, 0.8])
    movie = np.array([noisy(noise=0.015, seed=n, z=6.0, radius=r, **SCOPE) for n, r in enumerate(radii)])
    table = bl.track(movie, OPTICS, out=tmp_path, **OPTIONS)
    assert (abs(table["radius"] - radii) < 4 * table["radius_sd"]).all() and table["alpha"].nunique() == 1
    assert table["z"].std() < 3 * table["z_sd_noise"].mean() < 3 * 0.6 * table["z_sd"].mean()
    assert table["warnings"].str.contains("inconsistent").all()
    assert (
        "--same-sphere" in {flag.code: flag.message for flag in read_folder(tmp_path).flags}["inconsistent"]
    )


def test_two_particles_get_a_sphere_each_on_any_workers_and_after_a_stop(tmp_path, monkeypatch):
    movie = np.array([frame_of((5, 5, z), (22, 6, -z), shape=(64, 160), seed=z) for z in (4, 5)])
    options = QUICK | {"same_sphere": True, "size": 40, "seed": 1}
    unbroken = bl.track(movie, OPTICS, out=tmp_path / "a", workers=2, **options)
    assert unbroken.groupby("particle")["radius"].nunique().tolist() == [1, 1]
    assert unbroken["radius"].nunique() == 2 and unbroken["radius"].tolist() == pytest.approx(
        [0.6] * 4, abs=0.02
    )

    calls, fit = [], sharing._one_sphere

    def stopped_once(*arguments):
        calls.append(len(calls))
        if len(calls) == 2:
            raise KeyboardInterrupt
        return fit(*arguments)

    monkeypatch.setattr(sharing, "_one_sphere", stopped_once)
    with pytest.raises(KeyboardInterrupt):
        bl.track(movie, OPTICS, out=tmp_path / "b", workers=1, **options)
    pd.testing.assert_frame_equal(bl.track(movie, OPTICS, out=tmp_path / "b", workers=1, **options), unbroken)
    assert len(calls) == 3 and not (tmp_path / "b" / "particles" / "windows").exists()
    with pytest.raises(bl.InputError, match="memory"):
        bl.track(movie, OPTICS, out=tmp_path / "b", memory=1, **options)


def test_a_run_that_is_killed_while_it_learns_resumes_to_the_same_table(sweep, tmp_path):
    out, movie = tmp_path / "run", tmp_path / "movie.npy"
    np.save(movie, MOVIE)
    call = f"bl.track(np.load({str(movie)!r}), bl.{OPTICS}, same_sphere=True, out={str(out)!r}, **{OPTIONS})"
    with subprocess.Popen([sys.executable, "-c", f"import numpy as np, bayeslens as bl; {call}"]) as process:
        while process.poll() is None and not (out / "microscope.h5").exists():
            time.sleep(0.05)
        process.kill()
    assert not (out / "trajectory.csv").exists()
    pd.testing.assert_frame_equal(bl.track(MOVIE, OPTICS, same_sphere=True, out=out, **OPTIONS), sweep[0])
