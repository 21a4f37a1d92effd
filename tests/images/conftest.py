import numpy as np
import pytest

import bayeslens as bl


@pytest.fixture(scope="session")
def optics():
    return bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.1)


@pytest.fixture(scope="session")
def draw(optics):
    """Simulates a normalised frame of spheres, each (column, row, z, radius, index), with white noise."""

    def draw(*spheres, shape=(200, 240), noise=0.03, optics=optics, beta=0.8):
        image = 1 + noise * np.random.default_rng(0).normal(size=shape)
        for column, row, z, radius, index in spheres:
            x, y = column * optics.pixel_size, row * optics.pixel_size
            image += (
                bl.simulate(optics, shape, x=x, y=y, z=z, radius=radius, index=index, alpha=1, beta=beta) - 1
            )
        return image

    return draw


@pytest.fixture(scope="session")
def counts(draw):
    """An 8-bit camera frame of one sphere, with no pixel at either end of the scale."""
    frame = np.round(100 * draw((30, 22, 8, 0.5, 1.59), shape=(48, 64))).astype(np.uint8)
    frame.flags.writeable = False
    return frame
