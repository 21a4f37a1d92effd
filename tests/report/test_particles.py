import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bayeslens.report.movie import MovieReport
from bayeslens.report.population_plots import particles_plot
from bayeslens.report.result import Result
from bayeslens.report.rows import row_of
from bayeslens.report.trajectory import Trajectory
from bayeslens.storage.folder import Entry
from tests.movies import make_folder, make_row
from tests.records import PRIORS, make_record


def report_of(path, frames, **changes):
    """From the frames' logs alone, which is much quicker than writing a run file for each row."""
    folder = make_folder(path, [], total=len(frames))
    folder.begin(replace(folder.manifest(), **changes))
    folder.entries = lambda _: (Entry(frame=at, source="", rows=rows) for at, rows in enumerate(frames))
    return MovieReport(Trajectory(folder))


def radius_of(report):
    (particle,) = report.json()["particles"]
    return particle["radius"]


@pytest.fixture(scope="module")
def two_modes():
    """A run with 60% of its draws at a radius of 0.6, and 40% at 0.7."""
    random = np.random.default_rng(0)
    radius = random.normal(np.where(random.random((8, 250)) < 0.6, 0.6, 0.7), 0.004)
    return make_record(values={"radius": radius})


def test_frames_with_the_same_two_modes_give_the_likelier_and_an_interval_that_spans_both(
    tmp_path, two_modes
):
    row = replace(row_of(Result(two_modes)), warnings={"multimodal": ""})
    report = report_of(tmp_path, [[row]] * 30)
    radius = radius_of(report)
    assert (radius["value"], *radius["rivals"]) == pytest.approx((0.6, 0.7), abs=0.001)
    assert radius["low"] < 0.6 < 0.7 < radius["high"]
    assert "also allow radius (µm) 0.7" in report.text()

    settled = radius_of(report_of(tmp_path, ([[row]] * 5 + [[make_row(radius=0.7)]]) * 5))
    assert (settled["value"], settled["rivals"]) == (pytest.approx(0.7, abs=0.001), [])
    assert settled["sd"] < 0.002


def test_the_modes_of_a_row_that_did_not_store_them_are_read_from_its_file(tmp_path, two_modes):
    folder = make_folder(tmp_path, [], total=2)
    row = replace(row_of(Result(two_modes)), modes=[], warnings={"multimodal": ""})
    for frame in range(2):
        folder.store(Entry(frame=frame, source="", rows=[row]), [two_modes])
    for path in tmp_path.glob("log/*.json"):
        entry = json.loads(path.read_text()) | {"format_version": 1}
        del entry["rows"][0]["modes"]
        path.write_text(json.dumps(entry))
    assert radius_of(MovieReport(Trajectory(folder)))["value"] == pytest.approx(0.6, abs=0.001)


@pytest.mark.parametrize(("strays", "rivals"), [(3, []), (12, [0.7])])
def test_frames_that_fall_into_different_modes_are_not_averaged(tmp_path, strays, rivals):
    random = np.random.default_rng(0)
    radii = random.normal(random.permutation([0.7] * strays + [0.6] * (30 - strays)), 0.004)
    report = report_of(tmp_path, [[make_row(radius=each, z=5.0 + (each > 0.65))] for each in radii], fps=10)
    radius = radius_of(report)
    assert [radius["value"], *radius["rivals"]] == pytest.approx([0.6, *rivals], abs=0.004)
    assert report.particles[0].agreeing == 30 - strays
    assert report.particles[0].motion.axes["z"].diffusion.low == 0  # their z is not the sphere's either


def test_a_droplet_that_grows_is_one_mode(tmp_path):
    report = report_of(tmp_path, [[make_row(radius=each)] for each in np.linspace(0.5, 1.1, 20)])
    assert (report.particles[0].agreeing, radius_of(report)["value"]) == (20, pytest.approx(0.8))


def test_the_report_takes_the_users_prior_out_of_each_frame(tmp_path):
    """Half of each frame's precision is the prior's, so frames at 0.6 under a prior at 0.61 saw 0.59."""
    prior = {"distribution": "norm", "args": [0.61, 0.004 * np.sqrt(2)], "kwds": {}}
    report = report_of(tmp_path, [[make_row()]] * 99, priors={"radius": prior})
    assert radius_of(report)["value"] == pytest.approx(0.5902, abs=1e-4)


def test_what_a_frames_radius_owes_to_the_prior_of_the_index_is_not_averaged_away(tmp_path):
    """The frames say nothing of the index, and an index that is 1 sd higher makes the radius 0.01 less."""
    index, noise = np.random.default_rng(0).normal(size=(2, 8, 250))
    prior = {"distribution": "norm", "args": [1.59, 0.01], "kwds": {}}
    values = {"index": 1.59 + 0.01 * index, "radius": 0.6 - 0.01 * index + 0.002 * noise}
    row = row_of(Result(make_record(values=values, priors=PRIORS | {"index": prior})))
    radius = radius_of(report_of(tmp_path, [[replace(row, warnings={})]] * 100, priors={"index": prior}))
    assert radius["sd"] == pytest.approx(0.01, rel=0.1)
    assert radius["high"] == pytest.approx(stats.norm.ppf(0.97, 0.6, 0.01), abs=0.002)


def test_many_particles_are_plotted_as_index_against_diameter(tmp_path):
    rows = [make_row(x=20.0 * at, radius=0.5 + 0.1 * at, index=1.4 + 0.05 * at) for at in range(4)]
    report = report_of(tmp_path, [[*rows, make_row(x=200, warnings=["misfit"])]])
    top, _, axes, side = particles_plot(report.particles).axes
    doubtful, sure = axes.lines
    assert sure.get_xydata() == pytest.approx(np.array([(1, 1.4), (1.2, 1.45), (1.4, 1.5), (1.6, 1.55)]))
    assert len(doubtful.get_xydata()) == 1
    assert axes.collections[2].get_segments()[0][:, 0] == pytest.approx([1 - 0.016, 1 + 0.016])
    assert sum(bar.get_height() for bar in top.patches) == sum(bar.get_width() for bar in side.patches) == 4
    assert particles_plot(report.particles[:2]) is None
    report.write_html(tmp_path / "page.html")
    assert "Index against diameter" in (tmp_path / "page.html").read_text("utf-8")
