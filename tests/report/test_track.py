"""A track's folder as Python and the command line report it, from rows whose true motion is known."""

import json
import math
from dataclasses import replace

import motion as study
import numpy as np
import pytest

import bayeslens as bl
from bayeslens.cli.main import main
from bayeslens.images.formats.stack import PLAYBACK
from bayeslens.storage.folder import Clock, Folder
from tests.movies import make_folder, make_row

THERMAL = 4.047e-3  # pN µm, at 20 °C
DIFFUSION = 0.3572  # µm²/s, of a radius of 0.6 µm in water at 20 °C
DEFAULT = {"model": "lens", "noise": "correlated", "microscope": "unknown", "seed": 1}


@pytest.fixture
def folder_of(tmp_path, monkeypatch):
    """With logs and no run files, which is much quicker."""
    monkeypatch.setattr("bayeslens.storage.runfile.write", lambda path, _: path.write_bytes(b"-"))

    def write(frames, **changes):
        folder = make_folder(tmp_path / "run", frames)
        folder.begin(replace(folder.manifest(), **changes))
        return folder.path

    return write


def rows_along(*paths):
    """Each path is (3, frames), and is seen with the errors that its rows state."""
    random, sds = np.random.default_rng(1), [make_row().values[name][1] for name in "xyz"]
    seen = random.normal(np.transpose(paths, (2, 0, 1)), sds)
    return [[make_row(x=x + 30 * n, y=y, z=z) for n, (x, y, z) in enumerate(frame)] for frame in seen]


def walk(count, rates=(0, 0, 0), seed=0):
    random = np.random.default_rng(seed)
    return np.array([study.brownian(random, count, DIFFUSION, rate)[:, 0] for rate in rates])


def reported(capsys, path, *flags):
    assert main(["report", str(path), "--json", *flags]) == 0
    return json.loads(capsys.readouterr().out)


def assert_near(particle, name, truth, precision):
    assert particle[name] == pytest.approx(truth, abs=3.5 * particle[f"{name}_sd"])
    assert particle[f"{name}_sd"] < precision * abs(truth)


def test_a_temperature_gives_a_traps_stiffness_the_hydrodynamic_radius_and_the_density(folder_of, capsys):
    sinking = 2 / 9 * 1.0 * 9.81 * 0.6**2 / 1.002  # µm/s, for 1 g/cm³ more than water
    path = walk(1000, (20, 0, 0)) - [[0], [0], [sinking]] * np.arange(1000) / 100
    folder = folder_of(rows_along(path), fps=100)
    (_, particle), *_ = bl.load(folder, celsius=20).particles.iterrows()
    assert_near(particle, "stiffness_x", THERMAL * 20 / DIFFUSION, 0.2)
    assert_near(particle, "hydrodynamic_radius", 0.6, 0.1)
    assert_near(particle, "density_difference", 1.0, 0.5)
    assert particle["relaxation_time_y_high"] == math.inf
    assert bl.load(folder).particles[["stiffness_x", "hydrodynamic_radius"]].isna().all(axis=None)

    report = reported(capsys, folder, "--celsius", "20")
    (document,) = report["particles"]
    assert document["stiffness"]["x"]["value"] == particle["stiffness_x"]
    assert document["relaxation_time"]["x"]["high"] and document["relaxation_time"]["y"]["high"] is None
    assert any("that of water at 20 °C" in note for note in report["notes"])
    thicker = reported(capsys, folder, "--celsius", "20", "--viscosity", "2.004")["particles"][0]
    assert thicker["hydrodynamic_radius"]["value"] == pytest.approx(particle["hydrodynamic_radius"] / 2)
    assert "stiffness in x (pN/µm)" in repr(bl.load(folder, celsius=20))


@pytest.mark.parametrize("mistake", [{"celsius": 293.15}, {"viscosity": 0.001}, {"celsius": "warm"}])
def test_a_temperature_in_kelvin_or_a_viscosity_in_pascal_seconds_is_refused(folder_of, mistake):
    with pytest.raises(bl.InputError, match=next(iter(mistake))):
        bl.load(folder_of([[make_row()]]), **mistake)


def test_dropped_frames_leave_gaps_so_that_trackpy_gives_our_msd(folder_of):
    import trackpy

    kept = np.flatnonzero(np.append(True, np.random.default_rng(0).random(499) < 0.8))
    clock = Clock(source="a log", readings=(kept / 100).tolist(), in_seconds=True, given=True)
    track = bl.load(folder_of(rows_along(walk(500)[:, kept]), clock=clock))
    table, ours = track.table, track.msd()
    assert table["frame"].tolist() == kept.tolist() and table["image"].tolist() == list(range(len(kept)))
    assert list(ours) == ["particle", "lag", "x", "y", "z", "x_sd", "y_sd", "z_sd"]
    theirs = trackpy.imsd(table, mpp=1, fps=100, max_lagtime=10)[0]
    assert ours["lag"][:10].tolist() == pytest.approx(theirs.index)
    assert (ours["x"] + ours["y"])[:10].tolist() == pytest.approx(theirs.tolist(), rel=0.01)
    assert ours["z"][0] == pytest.approx(2 * DIFFUSION / 100, abs=3.5 * ours["z_sd"][0])


def test_a_videos_rate_gives_the_times_but_no_figure_in_seconds_until_it_is_confirmed(folder_of, capsys):
    clock = Clock(source=PLAYBACK, readings=[0, 0.04, 0.08, 0.2, 0.24], in_seconds=True)
    folder = folder_of(rows_along(walk(5)), clock=clock)
    track, report = bl.load(folder), reported(capsys, folder)
    assert (track.table["t"].tolist(), track.table["frame"].tolist()) == (clock.readings, [0, 1, 2, 5, 6])
    assert report["particles"][0]["velocity"] is report["particles"][0]["diffusion"] is None
    assert "give --fps" in report["times"]
    with pytest.raises(bl.InputError, match="fps"):
        track.msd()
    assert bl.load(folder, fps=100).msd()["lag"][0] == pytest.approx(0.01)


@pytest.mark.parametrize(("stated", "used"), [(0.004, 0.004), (0.5, None)])
def test_the_movies_own_exposure_is_used_unless_it_outlasts_a_frame(folder_of, capsys, stated, used):
    clock = Clock(source="OME", readings=[0, 0.01, 0.02, 0.03], in_seconds=True, exposure=stated)
    folder = folder_of(rows_along(walk(4)), clock=clock)
    assert reported(capsys, folder)["exposure"] == used
    assert reported(capsys, folder, "--exposure", "0")["exposure"] == 0


def test_a_camera_that_smooths_has_diffusion_withheld_and_the_msd_offered(folder_of, capsys):
    folder = folder_of(rows_along(walk(16)), fps=100, carry_over=0.5)
    report = reported(capsys, folder, "--celsius", "20")
    (particle,), (warning,) = report["particles"], report["warnings"]
    assert set(particle["diffusion"].values()) == {None} and particle["hydrodynamic_radius"] is None
    assert warning["code"] == "not-diffusive" and "50%" in warning["message"] and "MSD" in warning["message"]
    assert particle["velocity"]["x"]["sd"] > 0 and bl.load(folder).msd()["x"][0] > 0


@pytest.mark.slow
def test_a_smoothed_movie_is_known_by_its_noise(shared, tmp_path):
    optics = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.175)
    options = {"fps": 100, "microscope": "ideal", "seed": 0, "workers": 1, "progress": False}
    bl.track(shared / "inputs/movies/smoothed.tif", optics, out=tmp_path, frames=range(6), **options)
    track = bl.load(tmp_path)
    assert track.particles.filter(like="diffusion").isna().all(axis=None)
    assert "carried into the next" in {each.code: each.message for each in track.warnings}["not-diffusive"]


def test_a_sway_is_taken_out_and_every_plot_is_drawn(folder_of, tmp_path):
    sway = [[3], [0], [0]] * np.sin(np.arange(150) / 5)
    track = bl.load(folder_of(rows_along(*(walk(150, seed=seed) + sway for seed in range(3))), fps=100))
    assert_near(track.particles.iloc[0], "diffusion_x", DIFFUSION, 0.3)
    assert "sway together along x," in repr(track)
    (line,) = track.plot("sway").axes[0].lines
    assert np.corrcoef(np.diff(line.get_ydata()), np.diff(sway[0]))[0, 1] > 0.98
    points, curve = track.plot("msd").axes[0].lines[:2]
    assert curve.get_ydata()[0] == pytest.approx(points.get_ydata()[0], rel=0.3)
    track.write_html(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert page.count("data:image/png") == 6 and "a step&#39;s sd (nm)" in page


def test_a_plot_that_cannot_be_drawn_says_what_it_needs(folder_of):
    track = bl.load(folder_of([[make_row()]]))
    with pytest.raises(bl.InputError, match="particles that move together"):
        track.plot("sway")
    with pytest.raises(bl.InputError, match="Did you mean 'path'"):
        track.plot("pathh")


def test_a_misfit_keeps_only_x_and_y_unless_it_is_asked_for(folder_of, capsys, tmp_path):
    frames = [[make_row(x=at, radius=0.6 + at / 7, warnings=["misfit"]), make_row(x=50)] for at in range(4)]
    folder = folder_of(frames, fps=10, options=DEFAULT)
    track = bl.load(folder)
    misfits = track.table[track.table["particle"] == 0]
    assert misfits["x"].tolist() == [0, 1, 2, 3] and misfits["y_sd"].notna().all()
    assert misfits.filter(regex="^(z|radius|index|alpha|absorption)").isna().all(axis=None)
    assert track.table["z"].notna().sum() == 4 and [each.code for each in track.warnings] == ["misfit"]
    wrong, right = reported(capsys, folder)["particles"]
    assert wrong["radius"] is None and list(wrong["velocity"]) == ["x", "y"] and right["radius"]
    assert "4 with no answer" in repr(track)
    track.write_html(tmp_path / "page.html")
    assert bl.load(folder, doubtful=True).table["z"].notna().all()
    assert reported(capsys, folder, "--doubtful")["particles"][0]["radius"]

    manifest = Folder(folder).manifest()
    Folder(folder).begin(replace(manifest, options=DEFAULT | {"microscope": "ideal"}))
    assert bl.load(folder).table["z"].notna().all()


def test_the_table_has_absorption_whether_or_not_a_frame_was_fitted_with_it(folder_of):
    row = make_row()
    dyed = replace(row, values=row.values | {"absorption": [0.01, 0.001, 0.008, 0.012]})
    assert bl.load(folder_of([[row], [dyed]])).table["absorption"].tolist() == [0, 0.01]
    assert bl.load(folder_of([[row]])).table["absorption_sd"].tolist() == [0]


def test_rows_that_were_given_one_sphere_count_as_one(folder_of, capsys):
    report = reported(capsys, folder_of([[replace(make_row(), particle=7)]] * 25))
    (particle,) = report["particles"]
    assert particle["one_sphere"] and particle["frames_pooled"] == 25
    assert particle["radius"]["sd"] == make_row().values["radius"][1]
