"""The awkward files in ../shared, each against the plain one that holds the same counts."""

import json

import numpy as np
import pytest
import tifffile

import bayeslens as bl
from bayeslens.images.movie import Movie


def test_each_awkward_file_reads_right_or_is_refused_for_its_cause(shared, optics):
    pytest.importorskip("av")
    folder = shared / "inputs/readers"
    right = bl.load_hologram(folder / "right.tif", optics).image
    for case in json.loads((folder / "cases.json").read_text()):
        try:
            image = bl.load_hologram(folder / case["file"], optics, **case["options"]).image
        except bl.InputError as error:
            assert "or a message on" in case and case["or a message on"] in str(error), error
        else:
            np.testing.assert_allclose(image, right, rtol=1e-6, err_msg=case["file"])


def test_a_cameras_files_are_not_inverted_wrapped_or_in_false_colour(shared):
    folder = shared / "inputs/camera"
    for name, dtype in (("untagged.tif", np.uint8), ("wrapped.tif", np.uint16)):
        np.testing.assert_array_equal(
            Movie(folder / name).read(0), tifffile.imread(folder / name).view(dtype)
        )
    with pytest.raises(bl.InputError, match="colour map"):
        Movie(folder / "false-colour.png")


@pytest.mark.parametrize("side", ["above", "near", "below"])
def test_a_printed_grey_with_a_slight_tint_is_not_called_false_colour(side, holograms):
    assert Movie(holograms / f"leahy/sweep-{side}.png", wavelength=0.66).channel == 0


def test_every_kind_of_sphere_and_camera_is_centred_and_whole_with_no_options(shared):
    usual = {"wavelength": 0.66, "medium_index": 1.33, "pixel_size": 0.175}
    cameras = {"bayer.tif", "stretched.tif", "beyond-the-edge.tif", "coma.tif", "sharpened.tif"}
    for folder in (shared / "inputs/spheres", shared / "inputs/camera"):
        for case in json.loads((folder / "cases.json").read_text()):
            if not (name := case.get("image") or (case["file"] in cameras and case["file"])):
                continue
            optics = bl.Optics(**case.get("optics", usual))
            hologram = bl.load_hologram(folder / name, optics)
            truth = [case["truth"][axis] / optics.pixel_size for axis in "xy"]
            assert hologram.center == pytest.approx(truth, abs=0.5), name
            assert hologram.image.shape == tifffile.imread(folder / name).shape, name
            assert not hologram.saturated and not hologram.neighbors, name
