import json
from dataclasses import replace

import numpy as np
import pytest

import bayeslens as bl
from bayeslens.cli.main import main
from bayeslens.model import mie, wavefront
from bayeslens.model.kernels.kernel import Kernel
from bayeslens.model.kernels.raster import Raster
from bayeslens.model.scene import Scenes

OPTICS = bl.Optics(wavelength=0.66, medium_index=1.33, pixel_size=0.175)
SPHERE = {"x": 2.3, "y": 1.4, "z": -4.0, "radius": 0.9, "index": 1.58, "alpha": 0.9, "beta": 0.9}
TERMS = {"coma_x": 5.0, "coma_y": -3.0, "astigmatism_0": 1.2, "astigmatism_45": -0.7}
SHAPE = (14, 23)


def by_brute_force(optics, rows, columns, *, x, y, z, radius, index, alpha, beta, **terms):
    """Eq. 6 of the paper as a plain sum over both angles of the pupil."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    theta, phi = (beta * (nodes + 1) / 2)[:, None], np.linspace(0, 2 * np.pi, 400, endpoint=False)
    k, q = optics.wavenumber, np.sin(theta)
    perpendicular, parallel = (
        each[:, None] for each in mie.amplitudes(theta[:, 0], k * radius, index / 1.33)
    )
    phase = (
        k * z * (1 - np.cos(theta))
        + q**3 * (terms["coma_x"] * np.cos(phi) + terms["coma_y"] * np.sin(phi))
        + q**2 * (terms["astigmatism_0"] * np.cos(2 * phi) + terms["astigmatism_45"] * np.sin(2 * phi))
    )
    pupil = np.exp(1j * phase) * np.sqrt(np.cos(theta)) * q * (weights * beta / 2)[:, None] / len(phi)
    cosine, sine = np.cos(phi - optics.polarization), np.sin(phi - optics.polarization)
    along, across = parallel * cosine**2 + perpendicular * sine**2, (parallel - perpendicular) * cosine * sine
    values = []
    for dx, dy in np.column_stack([columns, rows]) * optics.pixel_sides - [x, y]:
        waves = alpha * pupil * np.exp(1j * k * q * (dx * np.cos(phi) + dy * np.sin(phi)))
        values.append(abs(1 - (waves * along).sum()) ** 2 + abs((waves * across).sum()) ** 2)
    return values


@pytest.mark.parametrize(
    ("changes", "beta", "scale"),
    [
        ({}, 0.9, 1),
        ({"polarization": 0.6, "pixel_size": (0.5, 0.3)}, 1.4, 1),
        ({"polarization": -1.0, "pixel_size": 0.02}, 0.3, 1),
        ({"pixel_size": (0.06, 0.2)}, 1.1, 8),
    ],
    ids=["usual", "coarse pixels", "fine pixels", "large terms"],
)
def test_simulate_matches_a_plain_sum_over_the_pupil(changes, beta, scale):
    optics = replace(OPTICS, **changes)
    given = SPHERE | {"beta": beta} | {name: scale * value for name, value in TERMS.items()}
    rows, columns = [0, 0, 13, 13, 8, 5], [0, 22, 0, 22, 13, 9]
    image = bl.simulate(optics, SHAPE, **given)
    np.testing.assert_allclose(
        image[rows, columns], by_brute_force(optics, rows, columns, **given), atol=1e-9
    )


def test_simulate_matches_the_published_pixels(shared):
    cases = json.loads((shared / "inputs/camera/cases.json").read_text())
    (case,) = (each for each in cases if "pixels" in each)
    image = bl.simulate(OPTICS, (96, 96), **case["truth"], alpha=0.9, beta=0.9, aberration=30)
    for place, value in case["pixels"].items():
        column, row = map(int, place.split(","))
        assert image[row, column] == pytest.approx(value, abs=1e-6)


def test_unpolarized_light_gives_the_mean_of_two_polarizations():
    one, other, both = (
        bl.simulate(replace(OPTICS, polarization=each), SHAPE, **SPHERE, **TERMS)
        for each in (0, np.pi / 2, "unpolarized")
    )
    np.testing.assert_allclose(both, (one + other) / 2, atol=1e-10)


def test_tiles_leave_no_seam(monkeypatch):
    whole = bl.simulate(OPTICS, SHAPE, **SPHERE, **TERMS)
    monkeypatch.setattr(wavefront, "_TILE", 13)
    np.testing.assert_allclose(bl.simulate(OPTICS, SHAPE, **SPHERE, **TERMS), whole, atol=1e-9)


def test_a_lensless_model_has_no_coma():
    with pytest.raises(bl.InputError, match="has no coma_y"):
        bl.simulate(OPTICS, SHAPE, x=1, y=1, z=9, radius=0.5, index=1.5, model="lensless", coma_y=1)


def test_the_command_line_takes_the_terms(tmp_path):
    values = SPHERE | TERMS | {"wavelength": 0.66, "medium_index": 1.33, "pixel_size": 0.175}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in values.items()]
    assert main(["simulate", *flags, "--shape", "14", "23", "--out", str(tmp_path / "a.npy")]) == 0
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), bl.simulate(OPTICS, SHAPE, **SPHERE, **TERMS))


MICROSCOPE = {"aberration": 40, "phase": 0.2, "apodization": 1, "offset": 0.2, "soft_edge": 0.05}
PAIR = {"x": [2.3, 3.9], "y": [1.4, 2.0], "z": [6, 9], "radius": [0.5, 0.7], "index": [1.45, 1.6]}


@pytest.mark.parametrize(
    "spheres",
    [{}, {"absorption": 0.05, "core_radius": 0.5, "core_index": 1.4}, PAIR],
    ids=["one", "coated", "two"],
)
@pytest.mark.parametrize("scale", [1, 6])
def test_a_fits_hologram_and_its_derivatives_are_those_of_simulate(spheres, scale):
    optics, given = replace(OPTICS, polarization=0.4), SPHERE | MICROSCOPE | spheres
    values = given | {f"{name}_{n + 1}": PAIR[name][n] for name in PAIR for n in range(2)}
    scene = Scenes.of(optics, values, 2 if spheres is PAIR else 1)
    hologram = wavefront.AberratedHologram(Raster(optics, (3, 2), (12, 20)), scene)

    def exact(terms):
        return bl.simulate(optics, SHAPE, **given, **dict(zip(TERMS, terms, strict=True)))[2:, 3:].ravel()

    terms, direction = scale * np.array(list(TERMS.values())), np.array([0.5, -0.8, 0.3, 1.0])
    image, derivatives = hologram.linearised(terms)
    np.testing.assert_allclose(image, exact(terms), atol=1e-4)
    np.testing.assert_array_equal(image, hologram.image(terms))
    change = (exact(terms + 1e-4 * direction) - exact(terms - 1e-4 * direction)) / 2e-4
    np.testing.assert_allclose(direction @ derivatives[:4], change, atol=1e-4)
    step, fitted = 1e-4 / optics.wavenumber, dict(zip(TERMS, terms, strict=True))
    for name, slope in zip("xy", derivatives[4:], strict=True):
        ahead, behind = (
            bl.simulate(optics, SHAPE, **given | {name: np.add(given[name], each).tolist()}, **fitted)
            for each in (step, -step)
        )
        np.testing.assert_allclose(slope, (ahead - behind)[2:, 3:].ravel() / 2e-4, atol=1e-3)


def test_with_no_terms_a_fits_hologram_is_the_kernels_even_under_other_constants():
    raster = Raster(OPTICS, (3, 2), SHAPE)
    constants = {"wavelength": 0.65, "medium_index": 1.34, "pixel_size": 0.18}
    scene = Scenes.of(OPTICS, SPHERE | MICROSCOPE | constants)
    image = wavefront.AberratedHologram(raster, scene).image(np.zeros(4))
    np.testing.assert_allclose(image, Kernel("lens", raster).holograms(scene)[0], atol=1e-4)
