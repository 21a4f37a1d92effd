"""Files that release 0.1.0 wrote open whole, and go on under the model that they began with.

Never write the files in format-1/ anew: they stand for users' files. What is expected of them is read from
the files themselves, without bayeslens.
"""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile

import bayeslens as bl
from bayeslens.cli.main import main
from bayeslens.run.job import Job
from bayeslens.run.options import Options
from bayeslens.storage import runfile
from tests.spheres import OPTICS, SPHERE, scores

STORED = Path(__file__).parents[1] / "storage/format-1"
RUN = SPHERE | {"x": 2.8, "y": 2.7}  # the truth of run.h5
TRACK = {"priors": {"beta": 0.8}, "draws": 12, "walkers": 12, "workers": 1, "progress": False}


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(STORED, tmp_path / "copy")


def track(copy, **changes):
    return bl.track(copy / "movie.tif", OPTICS, out=copy / "track", **TRACK | changes)


def array(path, name):
    with h5py.File(path) as file:
        return file[name][...]


def document(path, name):
    with h5py.File(path) as file:
        return json.loads(file.attrs[name])


def likelihood_of(path, draws):
    """That which the run at `path` would go on with."""
    record = runfile.read(path)
    target = Job.resume(record, Options(**record.options)).target
    return target.likelihood(target.problem.priors.scenes(draws))


def test_a_run_opens_whole_and_is_left_as_it_was(copy):
    path = copy / "run.h5"
    result = bl.load(path)
    data, summary = result.to_arviz(), result.summary()
    assert list(summary.index) == document(path, "names") == list(RUN)
    for name in RUN:
        np.testing.assert_array_equal(data.posterior[name], array(path, f"posterior/{name}"))
    np.testing.assert_array_equal(data.sample_stats["lp"], array(path, "sample_stats/lp"))
    np.testing.assert_array_equal(data.observed_data["image"], array(path, "observed_data/image"))
    assert (summary["sd_noise"] == summary["sd"]).all()
    assert result.microscope.empty
    assert result.residual_rms == pytest.approx(0.03, rel=0.05)
    assert [warning.code for warning in result.warnings] == ["not-converged"]
    result.write_html(copy / "page.html")
    assert "ideal microscope" in (copy / "page.html").read_text("utf-8")
    assert path.read_bytes() == (STORED / "run.h5").read_bytes()


def test_a_run_keeps_its_draws_and_its_likelihood_however_often_it_is_resumed(copy):
    path, stored = copy / "run.h5", runfile.read(STORED / "run.h5")
    expected = array(path, "sample_stats/total_log_likelihood")[:, 0]
    np.testing.assert_allclose(likelihood_of(path, stored.draws[:, 0]), expected, atol=0.01)
    bl.resume(path, draws=10, progress=False)
    np.testing.assert_allclose(likelihood_of(path, stored.draws[:, 0]), expected, atol=0.01)

    result, resumed = bl.resume(path, progress=False), runfile.read(path)
    np.testing.assert_array_equal(resumed.draws[:, :6], stored.draws)
    assert (resumed.began_with, resumed.microscope, resumed.terms) == (1, "ideal", ())
    assert result.converged
    assert (scores(result, RUN).abs() < 4).all()


def test_a_folder_is_reported_on_and_left_as_it_was(copy, capsys):
    assert main(["report", str(copy / "track"), "--json", "--html", str(copy / "page.html")]) == 0
    report, table = json.loads(capsys.readouterr().out), pd.read_csv(STORED / "track/trajectory.csv")
    (particle,) = report["particles"]
    assert (report["finished"], report["rows"], report["fps"]) == (True, 3, 10)
    assert particle["radius"]["value"] == pytest.approx(table["radius"].mean(), abs=0.001)
    assert particle["radius"]["sd_noise"] == particle["radius"]["sd"]
    assert particle["velocity"]["z"]["value"] == pytest.approx(10 * table["z"].diff().mean(), abs=0.05)
    for path in (STORED / "track").rglob("*.*"):
        assert (copy / path.relative_to(STORED)).read_bytes() == path.read_bytes()


def test_the_command_that_made_a_folder_gives_its_table_again_with_new_columns_last(copy):
    track(copy)
    old, new = (pd.read_csv(home / "track/trajectory.csv") for home in (STORED, copy))
    pd.testing.assert_frame_equal(new.iloc[:, : old.shape[1]], old)
    assert (new["z_sd_noise"] == new["z_sd"]).all()
    for path in (STORED / "track/frames").iterdir():
        assert (copy / "track/frames" / path.name).read_bytes() == path.read_bytes()


def test_a_frame_that_a_folder_lacks_is_fitted_under_the_likelihood_of_the_others(copy):
    track(copy)  # which writes track.json in today's format
    (copy / "track/log/000001.json").unlink()
    new, old = (home / "track/frames/000001-0.h5" for home in (copy, STORED))
    new.unlink()
    row, before = track(copy).iloc[1], pd.read_csv(STORED / "track/trajectory.csv").iloc[1]
    for name in ("x", "y", "z", "radius", "index"):
        assert row[name] == pytest.approx(before[name], abs=0.5 * before[f"{name}_sd"])
    assert document(new, "fit")["widening"] == pytest.approx(document(old, "fit")["widening"], rel=1e-3)
    expected = array(old, "sample_stats/total_log_likelihood")[:, 0]
    np.testing.assert_allclose(likelihood_of(new, runfile.read(old).draws[:, 0]), expected, atol=0.05)


def test_a_folder_refuses_to_go_on_under_another_microscope(copy):
    with pytest.raises(bl.InputError, match="microscope was ideal and is now unknown"):
        track(copy, microscope="unknown")


def test_a_folder_whose_movie_reads_otherwise_today_says_why_that_may_be_and_is_left_whole(copy):
    with pytest.raises(bl.InputError, match="draws was 12") as refusal:
        track(copy, draws=13)
    assert "misread" not in str(refusal.value)
    tifffile.imwrite(
        copy / "movie.tif", tifffile.imread(copy / "movie.tif")[:, ::-1], photometric="minisblack"
    )
    with pytest.raises(
        bl.InputError, match=r"movie is not the same.*misread.*`bayeslens report` still reads"
    ):
        track(copy)
    for path in (STORED / "track").rglob("*.*"):
        assert (copy / path.relative_to(STORED)).read_bytes() == path.read_bytes()
