"""The commands that sample, from files to files."""

import json
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import bayeslens as bl
from bayeslens.cli import demo
from bayeslens.storage import runfile

OPTICS = "--wavelength 0.66 --medium-index 1.33 --pixel-size 0.15"
SPHERE = {"x": 4.7, "y": 4.9, "z": -6, "radius": 0.6, "index": 1.59, "alpha": 0.9, "beta": 0.8}
FIT = "--microscope ideal --prior beta=0.8 --prior z=uniform:-10,10 --seed 1"
SAMPLE = f"sample image.tif {OPTICS} {FIT} --out run.h5"


@pytest.fixture(autouse=True)
def image(cli):
    clean = bl.simulate(bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.15), (64, 64), **SPHERE)
    tifffile.imwrite("image.tif", np.random.default_rng(0).poisson(1000 * clean).astype(np.uint16))


@contextmanager
def long_run():
    """Another process, which has saved its file and is far from done."""
    command = [sys.executable, "-m", "bayeslens", *SAMPLE.split(), "--draws", "50000"]
    # A test runner that is started in the background ignores Ctrl-C, and its children would too.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with Path("stderr.txt").open("w") as errors, subprocess.Popen(command, stderr=errors) as process:
        signal.signal(signal.SIGINT, before)
        try:
            while not Path("run.h5").exists():
                assert process.poll() is None, Path("stderr.txt").read_text()
                time.sleep(0.02)
            yield process
        finally:
            process.kill()


def assert_resumes_to_the_draws_of_an_unbroken_run(cli):
    draws = runfile.read("run.h5").draws.shape[1] + 20
    assert cli(f"resume run.h5 --draws {draws}").status in (0, 3)
    cli(f"{SAMPLE} --draws {draws} --out unbroken.h5")
    resumed = runfile.read("run.h5").draws
    assert resumed.shape[1] == draws
    np.testing.assert_array_equal(resumed, runfile.read("unbroken.h5").draws)
    assert not list(Path().glob(".*"))


@pytest.mark.slow
def test_a_live_run_can_be_read_but_not_written_and_after_a_kill_resumes_exactly(cli, refusal):
    with long_run() as process:
        assert "Another run" in refusal(f"{SAMPLE} --overwrite")
        assert "Another run" in refusal("resume run.h5")
        assert list(bl.load("run.h5").summary().index) == list(SPHERE)[:-1]
        assert process.poll() is None
    assert_resumes_to_the_draws_of_an_unbroken_run(cli)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send one process a Ctrl-C")
def test_ctrl_c_saves_and_says_how_to_go_on(cli):
    with long_run() as process:
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130, Path("stderr.txt").read_text(encoding="utf-8")
    errors = Path("stderr.txt").read_text(encoding="utf-8")
    assert "Go on with: bayeslens resume run.h5" in errors
    assert "Traceback" not in errors
    assert_resumes_to_the_draws_of_an_unbroken_run(cli)


def test_a_short_run_exits_with_3_and_resumes_to_the_truth(cli, refusal):
    status, out, err = cli(f"{SAMPLE} --draws 5")
    assert status == 3
    assert "Not converged" in out
    assert "warning: not-converged" in err
    assert "bayeslens resume run.h5" in refusal(SAMPLE)

    assert cli("resume run.h5").status == 0
    report = json.loads(cli("report run.h5 --json").out)
    assert report["converged"] is True
    assert report["warnings"] == []
    assert report["residual_rms"] == pytest.approx(1000**-0.5, rel=0.1)
    for name, found in report["parameters"].items():
        assert abs(found["mean"] - SPHERE[name]) < 4 * found["sd"]


def test_the_demo_finds_the_truth_and_replaces_its_own_earlier_files(cli):
    folder = Path("bayeslens-demo")
    folder.mkdir()
    for name in ("demo.h5", "demo.html", "demo-hologram.tif"):
        (folder / name).write_text("from before")
    status, out, _ = cli("demo")
    assert status == 0
    assert "truth" in out
    assert (folder / "demo.html").read_text(encoding="utf-8").count("<img") == 4
    result = bl.load(folder / "demo.h5")
    summary = pd.concat([result.summary(), result.microscope])
    for name, truth in (demo.TRUTH | demo.FLAWS).items():
        assert abs(summary.loc[name, "mean"] - truth) < 4 * summary.loc[name, "sd"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{SAMPLE} --wavelength 660", "nanometres"),
        (f"{SAMPLE} --wavelength 6.6e-7", "metres"),
        (f"{SAMPLE} --pixel-size 6.5", "pixel pitch"),
        (SAMPLE.replace("image", "none"), "none.tif"),
        (SAMPLE.replace("image", "empty"), "empty"),
        (SAMPLE.replace("image", "cut"), "cut.tif"),
        (SAMPLE.replace("image", "flat"), "flat.tif"),
        (SAMPLE.replace("image", "stack"), "frame"),
        (f"{SAMPLE} --background 'bg*.tif'", "bg*.tif"),
        (f"{SAMPLE} --background flat.tif", "32"),
        (f"{SAMPLE} --center 500 20", "outside"),
        (f"{SAMPLE} --prior radius=-1", "radius"),
        (f"{SAMPLE} --model lensless", "has no beta"),
        (f"{SAMPLE} --draws 0", "draws"),
        (f"{SAMPLE} --draws 10000000000", "draws"),
        (f"{SAMPLE} --walkers 100000000", "walkers"),
        (f"{SAMPLE} --seed -1", "seed"),
        (f"{SAMPLE} --out image.tif/run.h5", "image.tif"),
        (f"{SAMPLE} --out new/folder/run.h5 --seed -1", "seed"),
        (f"{SAMPLE} --out image.tif --overwrite", "one of the inputs"),
        ("resume run.h5", "does not exist"),
        ("resume image.tif", "not a bayeslens run"),
    ],
)
def test_a_mistake_gets_one_message_and_changes_no_file(refusal, line, words):
    Path("empty.tif").touch()
    Path("cut.tif").write_bytes(Path("image.tif").read_bytes()[:3000])
    tifffile.imwrite("flat.tif", np.full((32, 32), 100, dtype=np.uint8))
    tifffile.imwrite("stack.tif", [tifffile.imread("image.tif")] * 5)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert words in refusal(line)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
