"""A job for each frame: the same command again, fitting a run again, and gathering runs."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import bayeslens as bl
from bayeslens.cli.main import main
from bayeslens.images.hologram import changed
from bayeslens.run.job import Job
from bayeslens.storage import runfile
from tests.movies import frame_of
from tests.trees import snapshot

OPTICS = "--wavelength 0.66 --medium-index 1.33 --pixel-size 0.1755"
FIT = (
    "--noise white --microscope ideal --prior z=uniform:-8,8 --prior radius=uniform:0.4,0.8 "
    "--prior index=1.59 --prior alpha=0.8 --prior beta=0.8 --temperatures 1 --draws 60"
)
SAMPLE = f"sample image7.tif --background bg.tif --dark 2 {OPTICS} {FIT} --seed 1 --out runs/7.h5"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("finished"))
        tifffile.imwrite("image7.tif", frame_of((4, 4, 5)))
        tifffile.imwrite("image9.tif", frame_of((4, 4, -5), seed=1))
        tifffile.imwrite("bg.tif", [frame_of(seed=seed) for seed in range(2, 12)])
        for number in "79":
            assert main(SAMPLE.replace("e7", f"e{number}").replace("7.h5", f"{number}.h5").split()) in (0, 3)
    return folder


@pytest.fixture(autouse=True)
def files(cli, finished, capsys):
    shutil.copytree(finished, ".", dirs_exist_ok=True)
    capsys.readouterr()


@pytest.mark.parametrize("line", [SAMPLE, SAMPLE.replace("--seed 1", "")])
def test_the_same_command_reports_a_finished_run_and_does_not_touch_it(cli, line):
    before = snapshot("."), Path("runs/7.h5").stat().st_mtime_ns
    _, out, err = cli(line)
    assert out == cli("report runs/7.h5").out and "already" in err
    assert (snapshot("."), Path("runs/7.h5").stat().st_mtime_ns) == before


def test_a_stopped_run_says_so_and_the_same_command_takes_it_to_the_draws_of_an_unbroken_one(
    cli, monkeypatch
):
    def stopping(job):
        if job.record().draws.shape[1]:
            raise KeyboardInterrupt
        advance(job)

    advance, line = Job.advance, SAMPLE.replace("runs/7", "stopped")
    with monkeypatch.context() as patch:
        patch.setattr(Job, "advance", stopping)
        assert cli(line).status == 130
    assert json.loads(cli("report stopped.h5 --json").out)["finished"] is False
    assert "Unfinished" in cli("report stopped.h5").out
    assert "unfinished" in bl.table("stopped.h5")["warnings"][0]

    cli(line)
    assert json.loads(cli("report stopped.h5 --json").out)["finished"] is True
    np.testing.assert_array_equal(runfile.read("stopped.h5").draws, runfile.read("runs/7.h5").draws)


def test_a_job_that_is_requeued_on_a_processor_that_rounds_otherwise_is_the_same_run():
    result = bl.load("runs/7.h5")
    image = np.nextafter(result.hologram.image.astype(np.float32), 2)
    priors = {"z": (-8, 8), "radius": (0.4, 0.8), "index": 1.59, "alpha": 0.8, "beta": 0.8}
    posterior = bl.Posterior(
        changed(result.hologram, image=image), priors=priors, noise="white", microscope="ideal"
    )
    again = bl.sample(posterior, out="runs/7.h5", draws=60, temperatures=1)
    pd.testing.assert_frame_equal(again.summary(), result.summary())


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("image7", "image9", "the image"),
        ("--dark 2", "--dark 20", "the image"),
        ("--dark 2", "--dark 2 --size 40", "window"),
        ("0.66", "0.65", "wavelength was 0.66 and is now 0.65"),
        ("index=1.59", "index=1.58", "prior of index"),
        ("white", "correlated", "noise"),
        ("--seed 1", "--seed 2", "seed"),
        ("--draws 60", "--draws 80", "draws"),
    ],
)
def test_another_image_or_option_is_refused(refusal, old, new, words):
    before = snapshot(".")
    message = refusal(SAMPLE.replace(old, new))
    assert words in message and "--overwrite" in message
    assert snapshot(".") == before


def test_the_json_names_its_inputs_and_has_every_setting(cli):
    def listed(name):
        return [{"name": name, "sha256": hashlib.sha256(Path(name).read_bytes()).hexdigest()}]

    settings = json.loads(cli("report runs/7.h5 --json").out)["settings"]
    inputs = settings["inputs"]
    assert (inputs["image"], inputs["background"]) == (listed("image7.tif"), listed("bg.tif"))
    assert inputs["dark"] == 2
    assert settings["optics"]["pixel_size"] == 0.1755 and settings["priors"]["index"] == {"fixed": 1.59}
    assert {"seed": 1, "draws": 60, "noise": "white"}.items() <= settings["options"].items()
    assert settings["versions"]["bayeslens"] == bl.__version__


@pytest.mark.slow
def test_a_tracks_json_has_its_inputs_and_settings_too(cli):
    cli(f"track image7.tif image9.tif --background bg.tif {OPTICS} {FIT} --seed 1 --workers 1 --out track")
    settings, first = (
        json.loads(cli(f"report {each} --json").out)["settings"] for each in ("track", "runs/7.h5")
    )
    assert [settings[name] for name in ("optics", "versions")] == [first["optics"], first["versions"]]
    assert settings["priors"]["index"] == {"fixed": 1.59} and settings["options"]["seed"] == 1
    inputs = settings["inputs"]
    assert (inputs["image"][:1], inputs["background"]) == (
        first["inputs"]["image"],
        first["inputs"]["background"],
    )
    assert [file["name"] for file in inputs["image"]] == ["image7.tif", "image9.tif"]


def test_a_run_is_fitted_again_from_its_file_alone(cli, refusal):
    for name in ("image7.tif", "bg.tif"):
        Path(name).unlink()
    Path("lab.toml").write_text('background = "bg.tif"\n')
    cli(f"sample runs/7.h5 {FIT.replace('1.59', '1.55')} --config lab.toml --out again.h5")
    first, again = bl.load("runs/7.h5").hologram, bl.load("again.h5")
    np.testing.assert_equal(vars(again.hologram), vars(first))
    assert "index = 1.55" in str(again)
    assert "Drop dark" in refusal("sample runs/7.h5 --dark 3 --out other.h5")
    assert "inputs" in refusal("sample runs/7.h5 --out runs/7.h5 --overwrite")


def test_a_stored_window_can_be_narrowed_but_not_widened():
    stored, narrow = bl.load_hologram("runs/7.h5"), bl.load_hologram("runs/7.h5", center=(24, 20), size=32)
    left, top = narrow.origin
    assert abs(left + 16 - 24) <= 1 and abs(top + 16 - 20) <= 1
    np.testing.assert_array_equal(narrow.image, stored.image[top : top + 32, left : left + 32])
    for beyond in ({"size": 64}, {"center": (60, 20)}):
        with pytest.raises(bl.InputError, match="sample the image itself"):
            bl.load_hologram("runs/7.h5", **beyond)


@pytest.mark.parametrize("runs", ["runs", "runs/7.h5 runs/9.h5", "'runs/*.h5'"])
def test_runs_are_gathered_a_row_each(cli, runs):
    shutil.copy("runs/7.h5", "runs/7.old.h5")
    assert cli(f"report {runs} --csv tables/all.csv").status == 0
    table = pd.read_csv("tables/all.csv")
    assert list(table["frame"]) == [7, 9] and list(table["source"]) == ["image7.tif", "image9.tif"]
    assert (abs(table["z"] - [5, -5]) < 5 * table["z_sd"]).all()
    assert list(table["radius"]) == pytest.approx(
        [bl.load(file).summary().loc["radius", "mean"] for file in table["file"]]
    )


def test_gathering_replaces_only_an_earlier_table_and_names_a_damaged_run(cli, refusal):
    assert cli("report runs --csv all.csv").status == cli("report runs --csv all.csv").status == 0
    Path("runs/8.h5").write_bytes(Path("runs/7.h5").read_bytes()[:5000])
    before = snapshot(".")
    assert "8.h5" in refusal("report runs --csv all.csv")
    assert "not an earlier table" in refusal("report runs/7.h5 --csv runs/9.h5")
    assert "--csv" in refusal("report runs/7.h5 runs/9.h5")
    assert "--json" in refusal("report runs/7.h5 --csv all.csv --json")
    assert snapshot(".") == before
