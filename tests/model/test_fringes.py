import math
from dataclasses import replace

import numpy as np
import pytest

import bayeslens as bl

OPTICS = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.005)
SPHERE = {"radius": 0.5, "index": 1.59}


def fourth_rise(z, **options):
    (row,) = bl.simulate(OPTICS, (1, 4000), x=0, y=0, z=z, **SPHERE, **options)
    return np.flatnonzero(np.diff(np.sign(row - 1)) > 0)[3]


@pytest.mark.parametrize("beta", [0.3, 0.8])
def test_simulated_fringes_agree_just_above_the_height_and_not_just_below(beta):
    height = bl.lensless_height(OPTICS, beta=beta, **SPHERE)
    below, above = (
        abs(fourth_rise(z, model="lensless") / fourth_rise(z, beta=beta) - 1)
        for z in (0.95 * height, 1.05 * height)
    )
    assert above < 0.02 < below


def test_the_numerical_aperture_stands_in_for_beta():
    known = replace(OPTICS, numerical_aperture=1.33 * math.sin(0.5))
    assert bl.lensless_height(known, **SPHERE) == pytest.approx(3 / 0.5**2, rel=0.15)


def test_an_invisible_sphere_is_refused():
    with pytest.raises(bl.InputError, match="no fringes"):
        bl.lensless_height(OPTICS, radius=0.5, index=1.33)
