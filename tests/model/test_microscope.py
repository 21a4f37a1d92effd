"""The microscope's terms in `simulate`, against the manual's formula evaluated with none of our code."""

import math

import miepython
import numpy as np
import pytest
from scipy import integrate, special

import bayeslens as bl

OPTICS = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.45, polarization=0.4)
SPHERE = {"x": 1.0, "y": 0.8, "z": 6.0, "radius": 0.6, "index": 1.59, "alpha": 0.9, "beta": 0.9}
SHAPE = (5, 14)
REAL = {
    "aberration": 180.0,
    "secondary_aberration": -120.0,
    "phase": 0.3,
    "apodization": 2.5,
    "offset": 0.1,
    "soft_edge": 0.06,
}


def by_the_formula(x, y, z, radius, index, alpha, beta, **given):
    terms, k = dict.fromkeys(REAL, 0.0) | given, 2 * math.pi * 1.33 / 0.66
    rows, columns = 0.45 * np.indices(SHAPE).reshape(2, -1)
    u, phi = k * np.hypot(columns - x, rows - y), np.arctan2(rows - y, columns - x) - 0.4

    def integrand(theta):
        (theta,) = theta.T
        t, soft = 1 - np.cos(theta), terms["soft_edge"]
        phase = k * z * t + terms["phase"] + terms["aberration"] * t**2 + terms["secondary_aberration"] * t**3
        s = np.clip((beta + soft - theta) / (2 * soft), 0, 1) if soft else 1
        pupil = np.exp(1j * phase - terms["apodization"] * t) * s**2 * (3 - 2 * s)
        pupil *= np.sqrt(np.cos(theta)) * np.sin(theta)
        s1, s2 = miepython.S1_S2(index / 1.33, k * radius, np.cos(theta), norm="wiscombe")
        values = (
            np.array([s1 + s2, s1 - s2]) * pupil * special.jv([[0], [2]], np.outer(u, np.sin(theta))[:, None])
        )
        return np.stack([values.real, values.imag]).T

    ends = np.clip([0, beta - terms["soft_edge"], beta + terms["soft_edge"]], 0, math.pi / 2)
    parts = sum(
        integrate.cubature(integrand, [low], [high], atol=1e-11, rtol=0).estimate
        for low, high in (ends[:2], ends[1:])
        if high > low
    )
    i0, i2 = parts @ [1, 1j]
    along, across = 1 - alpha * (i0 + i2 * np.cos(2 * phi)) / 2, alpha * i2 * np.sin(2 * phi) / 2
    return (terms["offset"] + (1 - terms["offset"]) * (abs(along) ** 2 + abs(across) ** 2)).reshape(SHAPE)


@pytest.mark.parametrize("name", REAL)
def test_each_term_alone_does_what_the_formula_says(name):
    image = bl.simulate(OPTICS, SHAPE, **SPHERE, **{name: REAL[name]})
    np.testing.assert_allclose(image, by_the_formula(**SPHERE, **{name: REAL[name]}), rtol=0, atol=1e-8)
    assert abs(image - bl.simulate(OPTICS, SHAPE, **SPHERE)).max() > 1e-3


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"z": -9.0, "phase": -1.0, "apodization": -3.0, "offset": -0.3},
        {"aberration": -900.0, "secondary_aberration": 1000.0, "apodization": 40.0},
        {"beta": 0.1, "soft_edge": 0.2},  # it fades from the axis on
        {"beta": 1.5, "soft_edge": 0.2},  # and is cut at π/2
    ],
)
def test_so_do_all_of_them_together(changes):
    scene = SPHERE | REAL | changes
    np.testing.assert_allclose(
        bl.simulate(OPTICS, SHAPE, **scene), by_the_formula(**scene), rtol=0, atol=1e-8
    )


@pytest.mark.parametrize("name", REAL)
def test_a_term_is_refused_if_it_is_absurd_or_the_model_has_no_lens(name):
    with pytest.raises(bl.InputError, match=f"^{name} must be from"):
        bl.simulate(OPTICS, SHAPE, **SPHERE, **{name: 1e5})
    with pytest.raises(bl.InputError, match=f"has no {name}"):
        bl.simulate(OPTICS, SHAPE, **SPHERE | {"beta": None, name: REAL[name]}, model="lensless")
