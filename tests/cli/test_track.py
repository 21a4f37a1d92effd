import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

from tests.movies import frame_of, make_folder, make_row, sinking

TRACK = "track movie.tif --wavelength 0.66 --medium-index 1.33 --pixel-size 0.1755 --out run --workers 1"
PRIORS = "--prior z=uniform:-8,8 --prior radius=0.6 --prior index=1.59 --prior beta=0.8"
QUICK = f"--noise white --microscope ideal {PRIORS} --seed 1"


def test_unconverged_rows_are_saved_and_give_status_3(cli):
    tifffile.imwrite("movie.tif", np.array([*sinking(4)[1], frame_of()]))
    status, out, err = cli(f"{TRACK} {QUICK} --draws 5 --frames 3: --fps 4")
    assert status == 3
    assert "2 frames, 1 particle, 1 row, 1 not converged" in out
    assert "warning: empty: No row from frame 4." in err
    assert "bayeslens resume run/frames/000003-0.h5" in err
    assert pd.read_csv("run/trajectory.csv")[["frame", "t"]].values.tolist() == [[3, 0.75]]


def test_a_single_image_is_a_movie_of_one_frame(cli):
    tifffile.imwrite("movie.tif", frame_of((4, 4, -3)))
    assert cli(f"{TRACK} {QUICK}").status == 0
    (row,) = pd.read_csv("run/trajectory.csv").itertuples()
    assert row.converged
    assert row.z == pytest.approx(-3, abs=4 * row.z_sd)


def test_the_status_is_4_only_if_no_row_has_an_answer(cli):
    tifffile.imwrite("movie.tif", frame_of())
    status, out, _ = cli(f"{TRACK} {QUICK}")
    assert status == 4 and "no spheres" in out


def test_one_sphere_can_be_declined_by_a_flag_or_in_a_file(cli, refusal):
    tifffile.imwrite("movie.tif", frame_of())
    cli(f"{TRACK} --no-same-sphere")
    assert "same_sphere was False and is now True" in refusal(f"{TRACK} --same-sphere")
    Path("a.toml").write_text("same_sphere = false")
    assert cli(f"{TRACK} --config a.toml").status == 4
    Path("a.toml").write_text("no_same_sphere = true")
    assert "Did you mean" in refusal(f"{TRACK} --config a.toml")


def test_mistakes_get_one_message(refusal):
    assert "100:200" in refusal(f"{TRACK} --frames 10")
    assert "not both" in refusal(f"{TRACK} --frames 1:3 --frame 2")
    assert "does not exist" in refusal(TRACK)
    assert "track.json" in refusal("report .")


def drifting(count):
    """Rows of a sphere that sinks 0.5 µm a frame, with a wild misfit in frame 3."""
    frames = [[make_row(z=-0.5 * frame)] for frame in range(count)]
    frames[3] = [make_row(z=30, radius=2, warnings=["misfit"])]
    frames[5] = [("unreadable", "It is cut short.")]
    return frames


def test_the_report_pools_and_gives_drift_without_the_doubtful_frames(cli, tmp_path):
    make_folder(tmp_path / "run", drifting(10))
    assert json.loads(cli("report run --json").out)["particles"][0]["velocity"] is None
    report = json.loads(cli("report run --json --fps 4").out)
    (particle,) = report["particles"]
    assert (particle["frames"], particle["frames_used"]) == (9, 8)
    assert particle["velocity"]["z"]["value"] == pytest.approx(-2)
    assert particle["radius"]["value"] == pytest.approx(0.6)
    assert {each["code"]: each["frames"] for each in report["warnings"]} == {"unreadable": [5], "misfit": [3]}


def test_the_report_does_not_average_away_the_microscope(cli, tmp_path):
    make_folder(tmp_path / "run", [[make_row(noise=0.6)]] * 25, microscope="unknown")
    radius = json.loads(cli("report run --json").out)["particles"][0]["radius"]
    assert (radius["stated_sd"], radius["stated_sd_noise"]) == pytest.approx((0.004, 0.0024))
    assert radius["sd_noise"] == pytest.approx(0.0024 / 5, rel=0.15)
    assert radius["sd"] == pytest.approx(np.hypot(0.0032, radius["sd_noise"]))
    assert re.search(r"radius \(µm\) .* [23]% +9[78]% .* 0.0024 to 0.0040", cli("report run").out)


def test_an_unfinished_run_is_reported_on_a_page_where_names_stay_text(cli, tmp_path):
    make_folder(tmp_path / "run", drifting(7), total=20, fps=4, title="<script>.tif")
    status, out, err = cli("report run --html page.html")
    assert status == 0
    assert "Unfinished: 7 of 20 frames" in out
    assert "warning: unreadable: No row from frame 5. It is cut short." in err
    page = (tmp_path / "page.html").read_text("utf-8")
    assert page.count("data:image/png") == 4
    assert "&lt;script&gt;.tif" in page
    assert "<script>" not in page


def test_a_run_with_no_frames_yet_has_a_report(cli, tmp_path):
    make_folder(tmp_path / "run", [], total=20)
    report = json.loads(cli("report run --json --html page.html").out)
    assert (report["finished"], report["converged"], report["particles"]) == (False, False, [])
