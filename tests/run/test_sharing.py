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
from bayeslens.run import spheres
from tests.movies import OPTICS, QUICK, SPHERE, frame_of
from tests.spheres import noisy
from tests.trees import snapshot

pytestmark = pytest.mark.slow

SCOPE = {"alpha": 0.8, "beta": 0.8, "aberration": 70, "phase": 0.3, "soft_edge": 0.03}
HEIGHTS = np.array([7.0, 3.5, 0.3, -3.0, -6.5])
MOVIE = np.array([noisy(noise=0.015, seed=n, z=z, **SCOPE) for n, z in enumerate(HEIGHTS)], "float32")
OPTIONS = {"priors": {"z": (-12, 12), "radius": (0.3, 1.2)}, "seed": 0, "workers": 1, "progress": False}


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep") / "run"
    return bl.track(MOVIE, OPTICS, out=out, **OPTIONS), out


def test_by_default_one_sphere_is_followed_through_the_focus_of_an_imperfect_microscope(sweep):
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

    calls, fit = [], spheres._one_sphere

    def stopped_once(*arguments):
        calls.append(len(calls))
        if len(calls) == 2:
            raise KeyboardInterrupt
        return fit(*arguments)

    monkeypatch.setattr(spheres, "_one_sphere", stopped_once)
    with pytest.raises(KeyboardInterrupt):
        bl.track(movie, OPTICS, out=tmp_path / "b", workers=1, **options)
    pd.testing.assert_frame_equal(bl.track(movie, OPTICS, out=tmp_path / "b", workers=1, **options), unbroken)
    assert len(calls) == 3 and not (tmp_path / "b" / "particles" / "windows").exists()
    with pytest.raises(bl.InputError, match="same_sphere was True and is now False"):
        bl.track(movie, OPTICS, out=tmp_path / "b", **options | {"same_sphere": False})


def test_of_two_particles_the_one_that_shrinks_has_a_sphere_in_each_frame_and_the_report_says_which(tmp_path):
    radii, shape = np.linspace(0.7, 0.6, 4), (64, 160)
    droplet = [bl.simulate(OPTICS, shape, x=22, y=6, z=5, **SPHERE | {"radius": each}) - 1 for each in radii]
    movie = np.array([frame_of((5, 5, 4), shape=shape, seed=n) for n in range(4)]) + 1000 * np.array(droplet)
    table = bl.track(movie, OPTICS, out=tmp_path, size=40, seed=1, workers=1, **QUICK | {"same_sphere": None})
    solid, shrinking = table[table["x"] < 10], table[table["x"] > 10]
    assert solid["radius"].nunique() == 1 and solid["radius"].iloc[0] == pytest.approx(0.6, abs=0.01)
    assert shrinking["radius"].tolist() == pytest.approx(radii, abs=0.01)
    text = read_folder(tmp_path).text()
    assert f"Particle {solid['particle'].iloc[0]}: each has one sphere" in text
    assert f"Particle {shrinking['particle'].iloc[0]}: the frames do not all have one sphere" in text


def test_unlike_beads_that_are_each_in_the_middle_of_its_frame_are_not_given_one_sphere():
    radii = [0.6, 0.7, 0.55, 0.72, 0.58]
    clean = [bl.simulate(OPTICS, (48, 48), x=4, y=4, z=5, **SPHERE | {"radius": each}) for each in radii]
    movie = np.random.default_rng(0).normal(clean, 0.03)
    table = bl.track(movie, OPTICS, seed=1, workers=1, **QUICK | {"same_sphere": None})
    assert table["radius"].tolist() == pytest.approx(radii, abs=0.01)


def test_another_linking_fits_again_only_the_particle_that_it_touches(tmp_path):
    """One sphere stays still. The other jumps by 2 µm, and has another radius from then on."""
    shape, options = (64, 160), QUICK | {"same_sphere": None, "size": 40, "seed": 1, "workers": 1}
    other = [(21, 0.6), (21, 0.6), (23, 0.63), (23, 0.63)]
    patterns = [bl.simulate(OPTICS, shape, x=x, y=6, z=5, **SPHERE | {"radius": r}) - 1 for x, r in other]
    movie = np.array([frame_of((5, 5, 4), shape=shape, seed=n) for n in range(4)]) + 1000 * np.array(patterns)
    joined = bl.track(movie, OPTICS, out=tmp_path, **options)
    before, still = snapshot(tmp_path), joined.loc[joined["x"] < 10, "file"]
    assert joined["particle"].nunique() == 2
    bl.track(movie, OPTICS, out=tmp_path, **options)
    assert snapshot(tmp_path) == before

    split = bl.track(movie, OPTICS, out=tmp_path, search_range=1, **options)
    assert split.groupby("particle")["radius"].nunique().tolist() == [1, 1, 1]
    assert split.loc[split["x"] > 10, "radius"].tolist() == pytest.approx([r for _, r in other], abs=0.01)
    after = snapshot(tmp_path)
    assert {file for file in joined["file"] if after[file] == before[file]} == set(still)


def test_a_run_that_is_killed_while_it_learns_resumes_to_the_same_table(sweep, tmp_path):
    out, movie = tmp_path / "run", tmp_path / "movie.npy"
    np.save(movie, MOVIE)
    call = f"bl.track(np.load({str(movie)!r}), bl.{OPTICS}, out={str(out)!r}, **{OPTIONS})"
    with subprocess.Popen([sys.executable, "-c", f"import numpy as np, bayeslens as bl; {call}"]) as process:
        while process.poll() is None and not (out / "microscope.h5").exists():
            time.sleep(0.05)
        process.kill()
    assert not (out / "trajectory.csv").exists()
    pd.testing.assert_frame_equal(bl.track(MOVIE, OPTICS, out=out, **OPTIONS), sweep[0])
