"""Before any fit: `find`, `preview` and `Hologram.plot`."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from matplotlib.figure import Figure
from PIL import Image

import bayeslens as bl
from tests.movies import OPTICS, frame_of

FLAGS = "--wavelength 0.66 --medium-index 1.33 --pixel-size 0.1755"
PLACES = [(40, 50), (150, 110)]  # column, row


@pytest.fixture(scope="module")
def frame():
    return frame_of(*((*np.multiply(place, 0.1755), 5) for place in PLACES), shape=(160, 200))


def test_find_gives_each_spheres_centre_and_the_window_that_would_be_fitted(frame):
    found = bl.find(frame, OPTICS)
    np.testing.assert_allclose(found.sort_values("column")[["column", "row"]], PLACES, atol=0.5)
    column, row, size = (found[name].iloc[0] for name in ("column", "row", "size"))
    chosen = bl.load_hologram(frame, OPTICS, center=(column, row), size=size)
    np.testing.assert_array_equal(chosen.image, bl.load_hologram(frame, OPTICS).image)
    assert list(bl.find(frame, OPTICS, center=(140, 100))["column"].round()) == [150]


def test_find_gives_no_rows_for_noise():
    found = bl.find(frame_of(shape=(96, 96)), OPTICS)
    assert found.empty and {"column", "row", "size"} <= set(found)


def test_the_plot_outlines_each_window_and_shows_the_mask(frame):
    mask = np.zeros(frame.shape, bool)
    mask[45:48, 30:34] = True
    hologram = bl.Hologram(frame / 1000, OPTICS, center=PLACES[0], size=60, mask=mask)
    left, _ = Figure().subfigures(1, 2)
    assert hologram.plot(figure=left) is left
    whole, window = left.axes[:2]
    *found, fitted = (patch.get_bbox() for patch in whole.patches)
    assert len(found) == 2 and all(any(box.contains(*place) for box in found) for place in PLACES)
    assert fitted.bounds == (*np.subtract(hologram.origin, 0.5), 60, 60)
    np.testing.assert_array_equal(whole.images[0].get_array().mask, mask)
    assert window.images[0].get_array().mask.sum() == 12


def test_preview_lists_a_movies_first_frame_and_replaces_only_its_own_picture(cli, refusal, frame):
    tifffile.imwrite("$movie$.tif", [frame, frame_of(shape=frame.shape)])
    status, out, _ = cli(f"preview $movie$.tif {FLAGS} --out new/first.png")
    assert status == 0
    listed = sorted(tuple(map(float, line.split()[1:3])) for line in out.splitlines()[1:3])
    np.testing.assert_allclose(listed, PLACES, atol=0.5)
    assert "No sphere was found" in cli(f"preview $movie$.tif {FLAGS} --frame 1 --out new/first.png").out

    Image.fromarray(frame).save("camera.png")
    before = Path("camera.png").read_bytes()
    assert "not an earlier preview" in refusal(f"preview $movie$.tif {FLAGS} --out camera.png")
    assert "inputs" in refusal(f"preview camera.png {FLAGS} --out camera.png")
    assert ".png" in refusal(f"preview camera.png {FLAGS} --out picture.pdf")
    assert Path("camera.png").read_bytes() == before
