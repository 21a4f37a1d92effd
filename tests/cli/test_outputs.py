"""What a command may replace, and what it leaves if it is stopped."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile

import bayeslens as bl
from bayeslens.images import loading
from bayeslens.run import beads, sampling
from bayeslens.storage import runfile
from tests.movies import OPTICS, QUICK, frame_of
from tests.trees import snapshot

RELEASED = Path(__file__).parents[1] / "storage/format-2"
FLAGS = "--wavelength 0.66 --medium-index 1.33 --pixel-size 0.1755"
FIT = "--noise white --microscope ideal --prior z=uniform:-8,8 --prior index=1.59 --prior beta=0.8 --draws 4"
SPHERE = "--shape 32 32 --x 2 --y 2 --z 5 --radius 0.5 --index 1.59"


@pytest.fixture(autouse=True)
def files(cli):
    tifffile.imwrite("image.tif", frame_of((4, 4, 5)))
    for number in (1, 2):
        tifffile.imwrite(f"bg{number}.tif", frame_of(seed=number))
    shutil.copy(RELEASED / "converged.h5", "run.h5")
    shutil.copy(RELEASED / "calibration.h5", "scope.h5")
    with h5py.File("theirs.h5", "w") as file:
        file["data"] = np.ones((20, 20))
    Path("notes.txt").write_text("mine")


def posterior(**changes):
    modelling = {name: QUICK[name] for name in ("priors", "noise", "microscope")}
    return bl.Posterior(bl.load_hologram("image.tif", OPTICS), **modelling | changes)


@pytest.mark.parametrize("command", ["sample", "calibrate"])
@pytest.mark.parametrize("out", ["bg1.tif", "link.h5", "../{}/image.tif", "notes.txt", "theirs.h5", "other"])
def test_overwrite_replaces_no_input_and_nothing_of_another_kind(command, out, refusal):
    Path("link.h5").symlink_to("bg2.tif")
    out = {"sample": "scope.h5", "calibrate": "run.h5"}[command] if out == "other" else out
    before = snapshot(".")
    refusal(
        f"{command} image.tif {FLAGS} --background 'bg?.tif' --out {out.format(Path.cwd().name)} --overwrite"
    )
    assert snapshot(".") == before


def test_nor_does_it_in_python():
    before = snapshot(".")
    for out in ("image.tif", "scope.h5"):
        with pytest.raises(bl.InputError, match="not a run that bayeslens wrote"):
            bl.sample(posterior(microscope=bl.load("scope.h5")), out=out, overwrite=True)
    with pytest.raises(bl.InputError, match="not a calibration that bayeslens wrote"):
        bl.calibrate("bg?.tif", OPTICS, out="bg1.tif", overwrite=True)
    with pytest.raises(bl.InputError, match=r"not an \.html file"):
        bl.load("run.h5").write_html("run.h5")
    assert snapshot(".") == before


def test_simulate_and_report_replace_no_input_through_a_link(refusal):
    Path("optics.toml").write_text("wavelength = 0.66\nmedium_index = 1.33\npixel_size = 0.1\n")
    Path("link.tif").symlink_to("optics.toml")
    Path("link.html").symlink_to("run.h5")
    shutil.copy("run.h5", "run.html")
    before = snapshot(".")
    assert "inputs" in refusal(f"simulate --config optics.toml {SPHERE} --out link.tif --overwrite")
    refusal("report run.h5 --html link.html")
    refusal("report run.html --html run.html")
    assert snapshot(".") == before


def test_overwrite_replaces_an_earlier_run_but_not_if_it_is_refused(cli, refusal):
    before = snapshot(".")
    refusal(f"sample missing.tif {FLAGS} --out run.h5 --overwrite")
    assert snapshot(".") == before
    assert cli(f"sample image.tif {FLAGS} {FIT} --out run.h5 --overwrite").status == 3
    assert snapshot(".").keys() == before.keys()
    assert runfile.read("run.h5").hologram.source == "image.tif"


@pytest.mark.parametrize(
    ("command", "name", "stage"),
    [
        ("sample", "run", (loading, "locate")),
        ("sample", "run", (sampling, "searched")),
        ("calibrate", "scope", (beads, "choose")),
    ],
)
def test_a_run_that_is_stopped_before_its_first_save_leaves_no_earlier_one_to_pass_for_it(
    command, name, stage, cli, refusal, monkeypatch
):
    def stop(*_, **__):
        killed.update(snapshot("."))
        raise KeyboardInterrupt

    killed, earlier = {}, snapshot(".")[f"{name}.h5"]
    monkeypatch.setattr(*stage, stop)
    status, _, err = cli(f"{command} image.tif {FLAGS} --out {name}.h5 --overwrite")
    assert status == 130 and f"{name}.old.h5" in err
    for left in (killed, snapshot(".")):
        assert f"{name}.h5" not in left and left[f"{name}.old.h5"] == earlier
    assert "does not exist" in refusal(f"resume {name}.h5")


def test_resume_does_not_touch_a_finished_run():
    assert bl.sample(posterior(), out="new.h5", progress=False).converged
    before = snapshot(".")
    assert bl.resume("new.h5").converged and bl.resume("new.h5", draws=3).converged
    assert snapshot(".") == before


def test_a_tilde_is_the_home_folder(cli, monkeypatch, tmp_path):
    (home := tmp_path / "home").mkdir()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    shutil.copy("scope.h5", home)
    (home / "lab.toml").write_text("wavelength = 0.66\nmedium_index = 1.33\npixel_size = 0.1\n")
    assert cli(f"simulate --config ~/lab.toml {SPHERE} --out ~/clean.npy").status == 0
    assert cli(f"sample image.tif {FLAGS} {FIT} --out ~/run.h5").status == 3
    assert cli("resume ~/run.h5 --draws 10").status == 3
    assert cli("report ~/run.h5").status == cli("compare ~/run.h5 ~/run.h5").status == 0
    bl.load("~/scope.h5").write_html("~/page.html")
    assert {path.stem for path in home.iterdir()} >= {"lab", "clean", "run", "scope", "page"}
    assert not Path("~").exists()
