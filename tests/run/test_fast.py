"""`track(fast=True)`: each frame by Laplace's approximation from the last one's fit, and stored in blocks."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import tifffile

import bayeslens as bl
from bayeslens.run import blocks, fitting, following
from tests.movies import OPTICS, SPHERE, frame_of

AXES = ["x", "y", "z"]
KNOWN = {"priors": SPHERE | {"z": (-20, 20)}, "microscope": "ideal"}


def track(movie, out=None, **changes):
    options = KNOWN | {"fast": True, "seed": 1, "workers": 1, "progress": False} | changes
    return bl.track(movie, OPTICS, out=out, **options)


def walk(count, start=(5.6, 5.6, 8), step=0.08, seed=0):
    return start + np.random.default_rng(seed).normal(0, step, (count, 3)).cumsum(axis=0)


def movie_of(*paths, shape=(64, 64)):
    """A sphere whose place is NaN is not there."""
    frames = (
        frame_of(*(place for place in places if np.isfinite(place[0])), shape=shape, seed=seed)
        for seed, places in enumerate(zip(*paths, strict=True))
    )
    return np.array(list(frames))


def scores(table, path, suffix="_sd"):
    return (table[AXES].to_numpy() - path[table["image"]]) / table[
        [each + suffix for each in AXES]
    ].to_numpy()


PATH = walk(120)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("fast")
    tifffile.imwrite(home / "movie.tif", movie_of(PATH))
    track(home / "movie.tif", home / "run", fps=50)
    return home


@pytest.fixture
def copy(home, tmp_path):
    shutil.copytree(home, tmp_path, dirs_exist_ok=True)
    return tmp_path / "movie.tif", tmp_path / "run"


def csv(folder):
    return (folder / "trajectory.csv").read_bytes()


def test_the_rows_have_honest_intervals_and_no_files(home):
    table = bl.load(home / "run").table
    assert table["image"].tolist() == list(range(120)) and set(table["particle"]) == {0}
    assert set(table["method"]) == {"laplace"} and set(table["file"]) == {""} and table["converged"].all()
    found = scores(table, PATH)
    assert np.abs(found.mean(axis=0)).max() < 0.35 and found.std() == pytest.approx(1, abs=0.15)
    assert len([path for path in (home / "run").rglob("*") if path.is_file()]) < 12


def test_the_table_has_the_usual_columns_and_agrees_with_chains(home):
    fast = bl.load(home / "run").table.iloc[[50]]
    chains = track(home / "movie.tif", fast=False, frames=range(50, 51))
    assert list(fast.columns) == [*chains.columns, "method"]
    for name in AXES:
        assert fast[name].item() == pytest.approx(chains[name].item(), abs=0.7 * chains[f"{name}_sd"].item())
        assert fast[f"{name}_sd"].item() == pytest.approx(chains[f"{name}_sd"].item(), rel=0.2)


def test_the_report_says_how_well_laplace_and_chains_agree_and_has_the_motion(home, tmp_path):
    loaded = bl.load(home / "run")
    report = loaded._report.json()
    agreement = json.loads(json.dumps(report))["agreement"]
    assert agreement["rows"] == blocks.COMPARED and agreement["largest_shift"] < 1
    assert 0.75 < agreement["least_sd_ratio"] <= agreement["greatest_sd_ratio"] < 1.3
    assert "Rows by Laplace's approximation: 120. By chains: 0." in repr(loaded)
    assert loaded.particles["velocity_x"].item() == pytest.approx(np.diff(PATH[:, 0]).mean() * 50, abs=0.2)
    loaded.write_html(tmp_path / "page.html")
    assert "Laplace" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize("damage", ["lost", "cut short"])
def test_only_a_block_that_is_missing_is_fitted_again_and_to_the_same_table(home, copy, damage):
    movie, out = copy
    first, *others = sorted((out / "blocks").iterdir())
    first.unlink() if damage == "lost" else first.write_bytes(first.read_bytes()[:999])
    assert len(bl.load(out).table) == 90 and "Unfinished: 90 of 120" in repr(bl.load(out))
    before = [path.stat().st_mtime_ns for path in others]
    track(movie, out)
    assert csv(out) == csv(home / "run") and before == [path.stat().st_mtime_ns for path in others]


def test_a_folder_is_either_fast_or_not(copy):
    with pytest.raises(bl.InputError, match="fast was True"):
        track(*copy, fast=False)


@pytest.mark.parametrize("limit", [(blocks, "TASK_PIXELS", 7 * 64 * 64), (following, "LONGEST_TASK", 0)])
def test_the_table_does_not_depend_on_how_a_block_is_cut_into_tasks(limit, home, tmp_path, monkeypatch):
    monkeypatch.setattr(*limit)
    track(home / "movie.tif", tmp_path / "run", fps=50)
    assert csv(tmp_path / "run") == csv(home / "run")


@pytest.mark.slow
@pytest.mark.parametrize("pool", ["workers", "dask"])
def test_other_workers_give_the_same_table(home, tmp_path, pool):
    if pool == "dask":
        distributed = pytest.importorskip("distributed")
        with distributed.Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
            track(home / "movie.tif", tmp_path / "run", fps=50, workers=None, client=client)
    else:
        track(home / "movie.tif", tmp_path / "run", fps=50, workers=2)
    ours, theirs = (pd.read_csv(each / "run" / "trajectory.csv") for each in (tmp_path, home))
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-6)


@pytest.mark.slow
def test_a_sphere_that_enters_is_found_and_an_empty_frame_is_skipped():
    first, second = walk(48, (5, 5.6, 6), 0.04), walk(48, (22, 5.6, 7), 0.04, seed=1)
    second[:17] = first[40] = second[40] = np.nan
    table = track(movie_of(first, second, shape=(64, 160)))
    ours, theirs = (table[table["particle"] == each] for each in (0, 1))
    assert theirs["image"].tolist() == [*range(17, 40), *range(41, 48)] and len(ours) == 47
    assert np.abs(np.vstack([scores(ours, first), scores(theirs, second)])).max() < 4.5
    assert table.attrs["skipped"].startswith("frame 40: empty")


@pytest.mark.slow
def test_overlapping_spheres_are_followed_less_each_other():
    paths = walk(24, (5, 7, 8), 0.04), walk(24, (11, 8, 9), 0.04, seed=1)
    frames = [
        bl.simulate(OPTICS, (88, 96), **dict(zip(AXES, np.transpose(places).tolist(), strict=True)), **SPHERE)
        for places in zip(*paths, strict=True)
    ]
    table = track(np.random.default_rng(0).normal(frames, 0.03))
    assert len(table) == 48 and (table["method"] == "laplace").mean() > 0.8
    for _, rows in table.groupby("particle"):
        assert np.abs(scores(rows, paths[int(rows["x"].iloc[0] > 8)])).max() < 4.5


@pytest.mark.slow
def test_a_frame_that_no_sphere_fits_goes_to_the_chains_and_gets_no_answer():
    frames = movie_of(walk(16)).astype(float)
    frames[6] = np.mean([np.roll(frames[6], shift, axis=1) for shift in range(-4, 5)], axis=0)
    table = track(frames, microscope="unknown", priors={"radius": 0.6, "index": 1.59}, draws=20)
    (smeared,) = table[table["image"] == 6].itertuples()
    assert smeared.method == "chains" and "misfit" in smeared.warnings and np.isnan(smeared.z)
    assert table["z"].notna().sum() == 15


@pytest.mark.slow
def test_by_default_a_sphere_that_sinks_through_the_focus_is_right_in_every_frame():
    path = walk(60, (7, 7, 6), 0.03) - np.outer(np.linspace(0, 12, 60), [0, 0, 1])
    lens = {"aberration": 40.0, "coma_x": 2.0, "astigmatism_45": 0.5}
    frames = [bl.simulate(OPTICS, (80, 80), x=x, y=y, z=z, **SPHERE, **lens) for x, y, z in path]
    table = track(np.random.default_rng(0).normal(frames, 0.03), microscope=None, priors=None, workers=2)
    assert len(table) == 60 and np.abs(scores(table, path)).max() < 4
    assert table["radius"].nunique() == 1 and (table["z_sd_noise"] < table["z_sd"]).all()


def test_a_run_that_is_not_fast_says_how_long_it_will_take(home, monkeypatch, capsys):
    one = {"fast": False, "frames": range(1), "progress": True, "draws": 4}
    track(home / "movie.tif", **one)
    assert "will take about 1 min, if each frame has one sphere.\n" in capsys.readouterr().err
    monkeypatch.setattr(fitting, "FRAME_SECONDS", 7200)
    track(home / "movie.tif", **one)
    assert "about 2.0 hours, if each frame has one sphere. With --fast" in capsys.readouterr().err
