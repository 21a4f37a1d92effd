"""What a Hologram keeps of its frame, for the fit of its neighbours."""

import numpy as np

import bayeslens as bl
from bayeslens.images.finding.windows import window
from bayeslens.images.surroundings import widest_size
from tests.spheres import OPTICS


def frame_with(columns):
    spheres = {"x": np.multiply(columns, OPTICS.pixel_size), "y": 8, "z": 11, "radius": 0.7, "index": 1.59}
    return np.random.default_rng(0).normal(bl.simulate(OPTICS, (96, 1200), **spheres), 0.01)


def test_a_neighbours_widest_window_is_kept_and_the_rest_of_the_frame_is_not():
    frame = frame_with([600, 630])
    hologram = bl.Hologram(frame, OPTICS)
    around = hologram._surroundings
    assert around.part.image.size < frame.size / 2
    for center in (around.own.center, *hologram.neighbors):
        box = window(center, widest_size(OPTICS), frame.shape)
        np.testing.assert_array_equal(around.frame().image[box], frame[box].astype(np.float32))


def test_a_lone_sphere_keeps_nothing():
    assert bl.Hologram(frame_with([600]), OPTICS)._surroundings is None
