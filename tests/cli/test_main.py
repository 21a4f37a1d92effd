import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile

import bayeslens as bl
from bayeslens.storage import runfile
from tests.records import make_hologram, make_record

OPTICS = "--wavelength 0.66 --medium-index 1.33 --pixel-size 0.1"
SIMULATE = f"simulate {OPTICS} --shape 20 30 --x 1.5 --y 1 --radius 0.5 --index 1.59"
BAYESLENS = [sys.executable, "-m", "bayeslens"]


def output_and_imports(*words):
    command = [sys.executable, "-X", "importtime", "-m", "bayeslens", *words]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return done.stdout, {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_a_report_imports_no_library_of_tables_or_plots(tmp_path):
    runfile.write(tmp_path / "run.h5", make_record())
    output, imported = output_and_imports("report", tmp_path / "run.h5")
    assert "R-hat" in output and "arviz_stats" in imported
    assert not imported & {"matplotlib", "arviz", "pandas"}


def test_the_command_can_still_import_what_an_hdf5_image_needs(tmp_path):
    with h5py.File(tmp_path / "image.h5", "w") as file:
        file["data"] = make_hologram().image
    output, _ = output_and_imports(
        "preview", tmp_path / "image.h5", *OPTICS.split(), "--out", tmp_path / "a.png"
    )
    assert "32 × 40 pixels" in output


def test_help_imports_no_heavy_library():
    output, imported = output_and_imports("sample", "--help")
    assert "--wavelength" in output
    assert "argparse" in imported
    assert not imported & {"numpy", "scipy", "numba", "h5py", "matplotlib", "arviz", "pandas"}


def test_a_terminal_that_has_only_ascii_gets_escapes():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(
        [*BAYESLENS, "simulate", "--help"], env=environment, capture_output=True, check=True
    )
    assert rb"column \xd7 pixel size, \xb5m" in done.stdout


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a file's name must be Unicode")
def test_a_file_name_in_another_encoding_is_printed_as_it_was_given(tmp_path):
    done = subprocess.run([*BAYESLENS, "report", b"caf\xe9.h5"], cwd=tmp_path, capture_output=True)
    assert done.stderr == b"bayeslens: error: caf\xe9.h5 does not exist.\n"


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_ends_the_command_in_silence(unbuffered):
    reader, writer = os.pipe()
    os.close(reader)
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    done = subprocess.run([*BAYESLENS, "--help"], env=environment, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.stderr == b""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize(
    ("redirection", "statuses"),
    [("2>&-", {0, 3}), ("2>/dev/full", {0, 3}), ("<&- >&- 2>&-", {0, 3}), (">/dev/full", {2})],
)
def test_a_log_that_cannot_be_written_loses_no_fit(redirection, statuses, cli):
    cli(f"{SIMULATE} --shape 32 32 --z 4 --out a.npy")
    np.save("a.npy", np.random.default_rng(0).normal(np.load("a.npy"), 0.02))
    fit = "--microscope ideal --noise white --prior beta=0.8 --prior z=uniform:2,6 --draws 4 --center 15 10"
    line = f"{shlex.join(BAYESLENS)} sample a.npy {OPTICS} {fit} --out a.h5 {redirection}"
    done = subprocess.run(line, shell=True, capture_output=True)
    assert done.returncode in statuses and b"Traceback" not in done.stderr
    assert bl.load("a.h5").to_arviz().posterior.sizes["draw"] == 4


@pytest.mark.parametrize(
    "error",
    [
        MemoryError("Unable to allocate 8.00 GiB"),
        ImportError("a.so: failed to map segment from shared object"),
    ],
)
def test_running_out_of_memory_gets_one_message(error, refusal, monkeypatch):
    def exhausted(*_, **__):
        raise error

    monkeypatch.setattr(bl, "simulate", exhausted)
    assert f"not enough memory ({error})" in refusal(f"{SIMULATE} --z 5 --out a.tif")


@pytest.mark.parametrize("z", ["-5", "-1e-3", "-.5", "−2"])
def test_simulate_writes_what_the_library_gives_even_at_negative_z(cli, z):
    extras = "--beta 0.9 --alpha 0.7 --aberration -3 --absorption 0.01 --polarization -0.4"
    optics = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.1, polarization=-0.4)
    sphere = {"x": 1.5, "y": 1, "z": float(z.replace("−", "-")), "radius": 0.5, "index": 1.59}
    expected = bl.simulate(optics, (20, 30), **sphere, beta=0.9, alpha=0.7, aberration=-3, absorption=0.01)
    for name in ("a.NPY", "a.tif"):
        assert cli(f"{SIMULATE} --z {z} {extras} --out {name}") == (0, "", "")
    np.testing.assert_array_equal(np.load("a.NPY"), expected)
    np.testing.assert_array_equal(tifffile.imread("a.tif"), expected.astype(np.float32))


def test_simulate_takes_each_term_of_the_microscope(cli):
    terms = {"secondary_aberration": -40, "phase": 0.2, "apodization": 1, "offset": 0.1, "soft_edge": 0.03}
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in terms.items())
    assert cli(f"{SIMULATE} --z 5 {flags} --out a.npy").status == 0
    optics = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.1)
    expected = bl.simulate(optics, (20, 30), x=1.5, y=1, z=5, radius=0.5, index=1.59, **terms)
    np.testing.assert_array_equal(np.load("a.npy"), expected)


def test_simulate_replaces_a_file_only_when_told_to(cli, refusal):
    Path("a.tif").write_text("mine")
    assert "--overwrite" in refusal(f"{SIMULATE} --z 5 --out a.tif")
    assert Path("a.tif").read_text() == "mine"
    assert cli(f"{SIMULATE} --z 5 --out a.tif --overwrite").status == 0
    assert tifffile.imread("a.tif").shape == (20, 30)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("smaple", "invalid choice"),
        ("sample", "IMAGE"),
        (f"sample a.tif {OPTICS}", "Missing --out"),
        ("sample a.tif --out a.h5 --wavelength 0.66", "Missing --medium-index, --pixel-size"),
        ("sample a.tif --wavelenght 0.66", "Did you mean --wavelength?"),
        ("sample a.tif b.tif", "'b.tif' is one argument too many"),
        ("sample a.tif --wavelength 660nm", "'660nm' is not a number"),
        ("sample a.tif --draws 1.5", "not a whole number"),
        ("sample a.tif --draws 2.000", "may group thousands"),
        ("sample a.tif --seed 12,000", "may group thousands"),
        ("sample a.tif --prior radius=truncnormal:0,5,0,05", "decimals with a point"),
        ("sample a.tif --model lenseless", "Did you mean 'lensless'?"),
        ("sample a.tif --microscope idael", "Did you mean 'ideal'?"),
        (f"sample a.tif {OPTICS} --out a.h5 --model lensless --prior phase=0.2", "has no phase"),
        (f"sample a.tif {OPTICS} --out a.h5 --prior wavelength=normal:660,1", "wavelength must be from"),
        ("sample b.h5 --out a.h5", "b.h5 does not exist"),
        (f"{SIMULATE} --out a.tif", "Missing --z"),
        (f"{SIMULATE} --z nan --out a.tif", "not a number"),
        (f"{SIMULATE} --z 5 --out a.png", ".tif or .npy"),
        (f"{SIMULATE} --z -5 --out none/a.tif --model lensless", "lens model"),
        (f"{SIMULATE} --z -5 --out a.tif --model lensless", "lens model"),
        ("report none.h5", "none.h5 does not exist"),
    ],
)
def test_a_mistake_on_the_command_line_gets_one_message(refusal, line, words):
    assert words in refusal(line)
    assert not list(Path().iterdir())


def test_report_puts_results_on_standard_output_and_warnings_on_standard_error(cli):
    runfile.write("my run.h5", make_record((8, 6), hologram=make_hologram(saturated=2)))
    status, out, err = cli("report 'my run.h5'")
    assert status == 0
    assert "94% HDI" in out
    assert "Warnings: not-converged, saturated." in out
    assert "bayeslens resume 'my run.h5' --draws" in err
    assert "warning: saturated: " in err


def test_report_gives_json_and_a_page_before_the_first_draw(cli):
    runfile.write("run.h5", make_record((8, 0)))
    status, out, _ = cli("report run.h5 --json --html page.html")
    assert status == 0
    assert json.loads(out, parse_constant=pytest.fail)["parameters"]["z"]["mean"] is None
    assert "No draws yet" in Path("page.html").read_text(encoding="utf-8")


def test_a_page_never_replaces_the_run(refusal):
    runfile.write("run.h5", make_record())
    assert "not an .html file" in refusal("report run.h5 --html run.h5")
    assert runfile.read("run.h5").draws.shape == (8, 250, 7)
