"""Files that earlier releases wrote open whole, and are reported as those releases reported them.

Never write the files in format-1/, format-2/ and format-3/ anew: they stand for users' files. Each
reported.json has what `bayeslens report --json` printed of them, and each make.py says how they were made.
"""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import bayeslens as bl
from bayeslens.cli.main import main
from bayeslens.report import warnings

HERE = Path(__file__).parent
REPORTED = {
    f"{home}/{name}": report
    for home in ("format-1", "format-2", "format-3")
    for name, report in json.loads((HERE / home / "reported.json").read_text()).items()
}
VERDICTS = ("no-sphere", "outside-prior", "misfit", "inconsistent")  # whose words cannot be worked out again


def assert_holds(found, expected, where=""):
    """A later release may add keys, and reword what it works out from the draws.

    Motion is worked out from the rows by today's model, so its intervals need only hold the earlier values.
    """
    if isinstance(expected, dict):
        for key, value in expected.items():
            if key in ("velocity", "diffusion") and value:
                for axis, estimate in value.items():
                    assert found[key][axis]["low"] <= estimate["value"] <= found[key][axis]["high"], where
            elif key != "times" and (key != "message" or expected["code"] in VERDICTS):
                assert_holds(found[key], value, f"{where}/{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for each in zip(found, expected, strict=True):
            assert_holds(*each, where)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-12), where
    else:
        assert found == expected, where


def edited(name, folder, group="/", **changes):
    """A copy of a released file, with these keys changed in its JSON attributes."""
    path = shutil.copy(HERE / name, folder)
    with h5py.File(path, "r+") as file:
        attributes = file[group].attrs
        for attribute, keys in changes.items():
            attributes[attribute] = json.dumps(json.loads(attributes[attribute]) | keys)
    return path


def said(path):
    return {warning.code: warning.message for warning in bl.load(path, doubtful=True).warnings}


@pytest.mark.parametrize("name", REPORTED)
def test_the_report_is_that_of_the_release_that_wrote_it(name, capsys):
    assert main(["report", str(HERE / name), "--json", "--doubtful"]) == 0
    assert_holds(json.loads(capsys.readouterr().out), REPORTED[name])
    assert main(["report", str(HERE / name)]) == 0


@pytest.mark.parametrize("name", [name for name in REPORTED if name.endswith(".h5")])
def test_the_draws_are_those_in_the_file(name, tmp_path):
    path = shutil.copy(HERE / name, tmp_path)
    with h5py.File(path, "r+") as file:
        stored = {name: each for name, each in file.get("posterior", {}).items() if each.ndim == 2}
        for each in stored.values():  # so that draws which are made again cannot pass for these
            each[...] = each[...][:, ::-1]
        stored = {name: each[...] for name, each in stored.items()}
    if not stored:
        assert bl.load(path).summary().empty
        return
    draws = bl.load(path).to_arviz().posterior
    assert list(draws.data_vars) == list(stored)
    for name, values in stored.items():
        np.testing.assert_array_equal(draws[name], values)


@pytest.mark.parametrize("name", ["format-1/run.h5", "format-2/default.h5"])
def test_a_file_that_recorded_no_ladder_has_an_empty_one_and_claims_none(name, capsys):
    result = bl.load(HERE / name)
    assert result.ladder.empty and list(result.ladder) == ["temperature", "acceptance", "swap_rate"]
    assert "Sampled by" not in str(result)
    assert main(["report", str(HERE / name), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["ladder"] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["format-1/run.h5", "format-1/track", "format-2/default.h5", "format-2/calibration.h5"]
)
def test_a_page_is_written(name, tmp_path):
    assert main(["report", str(HERE / name), "--html", str(tmp_path / "page.html")]) == 0
    assert "<img" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["format-2/interlaced.h5", "format-2/outside.h5"])
def test_a_verdict_outlives_the_check_that_gave_it(name, monkeypatch):
    monkeypatch.setattr(warnings, "_CHECKS", {})
    assert said(HERE / name) == {
        each["code"]: each["message"] for each in REPORTED[name]["warnings"] if each["code"] in VERDICTS
    }


def test_an_unknown_key_or_cause_is_harmless(tmp_path):
    unknown = {"misfit": True, "unexplained": 0.42, "cause": "gremlins", "colour": "blue"}
    assert "42%" in said(edited("format-2/converged.h5", tmp_path, fit=unknown))["misfit"]

    folder = shutil.copytree(HERE / "format-2/track", tmp_path / "track")
    for path in [folder / "track.json", *folder.glob("log/*.json")]:
        document = json.loads(path.read_text()) | {"colour": "blue"}
        for row in document.get("rows", ()):
            row |= {"colour": "blue", "fit": row["fit"] | unknown}
        path.write_text(json.dumps(document))
    assert main(["report", str(folder), "--html", str(tmp_path / "page.html")]) == 0
    assert "3 frames, 1 particle, 3 rows" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize(("left_out", "words"), [(True, "given no weight"), (False, "side is in doubt")])
def test_a_mirror_image_of_format_1_is_warned_of(left_out, words, tmp_path):
    sphere = {"z": 6.5, "radius": 0.6, "index": 2.16, "alpha": 0.9}
    mirror = {"sphere": sphere, "aberration": 150.2, "left_out": left_out}
    message = said(edited("format-1/run.h5", tmp_path, fit={"mirror": mirror}))["multimodal"]
    assert "z = 6.5 µm, radius 0.60 µm, index 2.16" in message and words in message


def test_a_frame_keeps_the_doubts_that_it_inherited(tmp_path):
    doubts = {"misfit": "Of the beads.", "multimodal": "Of their fit."}
    path = edited("format-2/track/frames/000000-0.h5", tmp_path, shared={"doubts": doubts})
    assert said(path).items() >= doubts.items()


def test_a_calibration_keeps_the_words_of_its_beads_verdicts(tmp_path):
    with h5py.File(HERE / "format-2/calibration.h5") as file:
        look = json.loads(file["beads/1"].attrs["bead"])["look"]
    look["fit"] |= {"misfit": True, "cause": "blur"}
    assert (
        "LED" in said(edited("format-2/calibration.h5", tmp_path, "beads/1", bead={"look": look}))["misfit"]
    )
