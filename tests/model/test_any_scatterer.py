from dataclasses import replace

import numpy as np
import pytest

import bayeslens as bl
from bayeslens.model import mie

OPTICS = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.17, polarization=0.5)
K = OPTICS.wavenumber
SHAPE = (31, 40)
PLACE = {"x": 2.9, "y": 2.2, "z": 3.0}


def sphere(theta, phi, shift=(0, 0, 0)):
    perpendicular, parallel = mie.amplitudes(theta, K * 0.6, (1.59 + 0.01j) / 1.33)
    path = np.dot(shift, [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), 1 - np.cos(theta)])
    return [[parallel * np.exp(1j * K * path), 0], [0, perpendicular * np.exp(1j * K * path)]]


def exact(**options):
    return bl.simulate(OPTICS, SHAPE, radius=0.6, index=1.59, absorption=0.01, **options)


@pytest.mark.parametrize(
    "options",
    [{}, {"z": 0, "beta": np.pi / 2}, {"z": -40, "beta": 0.3, "alpha": 0.7}, {"x": -9, "aberration": -25}],
)
def test_mies_matrix_gives_the_hologram_of_a_sphere(options):
    ours = bl.simulate_scatterer(OPTICS, SHAPE, sphere, extent=0.6, **PLACE | options)
    np.testing.assert_allclose(ours, exact(**PLACE | options), rtol=0, atol=1e-8)


@pytest.mark.parametrize(("shift", "options"), [((1.3, -0.7, -4.0), {}), ((25, 18, 0), {"extent": 32})])
def test_a_phase_factor_displaces_the_sphere(shift, options):
    start = {name: PLACE[name] - step for name, step in zip("xyz", shift, strict=True)}
    ours = bl.simulate_scatterer(OPTICS, SHAPE, lambda *angles: sphere(*angles, shift), **start, **options)
    np.testing.assert_allclose(ours, exact(**PLACE), rtol=0, atol=1e-8)


@pytest.mark.parametrize("angle", [0, 0.6, np.pi / 2])
def test_a_thin_rod_in_focus_obeys_the_law_of_malus(angle):
    axis, strength, beta = 0.9, 0.3j + 0.1, 1.0

    def rod(theta, phi):
        along, across = np.cos(axis - phi), np.sin(axis - phi)
        return strength * np.array([along * np.cos(theta), across])[:, None] * [along, across]

    optics = replace(OPTICS, polarization=axis + angle)
    ours = bl.simulate_scatterer(optics, (1, 1), rod, x=0, y=0, z=0, beta=beta, extent=0)
    # On the axis Eq. 6 is ½ ∫ (1 + c) √c dc, with c = cos θ, and the field lies along the rod.
    gathered = (1 - np.cos(beta) ** 1.5) / 3 + (1 - np.cos(beta) ** 2.5) / 5
    expected = abs(1 - strength * gathered) ** 2 * np.cos(angle) ** 2 + np.sin(angle) ** 2
    assert ours.item() == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"scattering_matrix": np.eye(2)}, "a function"),
        ({"scattering_matrix": lambda theta, phi: np.ones((len(theta), 2, 2))}, "moveaxis"),
        ({"scattering_matrix": lambda theta, phi: (theta, theta)}, "two rows of two"),
        ({"scattering_matrix": lambda theta, phi: [[1, 0], [0, np.nan]]}, "not finite"),
        ({"shape": (4096, 4096)}, "limits"),
        ({"x": 3000}, "limits"),
        ({"extent": -1}, "extent"),
    ],
)
def test_a_mistake_is_refused_by_name(mistake, message):
    with pytest.raises(bl.InputError, match=message):
        bl.simulate_scatterer(OPTICS, **{"shape": SHAPE, "scattering_matrix": sphere} | PLACE | mistake)
