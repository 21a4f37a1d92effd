import numpy as np
import pytest

import bayeslens as bl
from bayeslens.model import mie
from bayeslens.model.kernels.kernel import Kernel
from bayeslens.model.kernels.raster import Raster
from bayeslens.model.scene import Scenes
from tests.spheres import OPTICS

THETA = np.linspace(0, np.pi, 31)
COATED = {"x": 3.1, "y": 2.2, "z": 6.0, "radius": 0.8, "index": 1.45, "core_radius": 0.5, "core_index": 1.7}


# S1 at 0 and at 0.7 rad, and S2 at 0.7, as scattnlay 2.4 computes them in Bohren and Huffman's convention.
@pytest.mark.parametrize(
    ("shell", "core", "expected"),
    [
        ((7.6, 1.09), (6.3, 1.195), (32.542578 - 23.525114j, -2.012903 + 4.140324j, -1.588454 + 4.016242j)),
        ((9, 1.1), (3, 0.15 + 2.4j), (28.231721 - 26.821518j, -1.676782 + 7.78007j, -4.733118 + 0.942353j)),
        (
            (120, 1.2 + 0.05j),
            (115, 0.75),
            (7466.4601 + 459.2021j, -14.220505 - 27.049774j, -13.142488 - 14.452859j),
        ),
        (
            (300, 1.08),
            (200, 1.2 + 0.001j),
            (44866.263 - 1264.977j, -52.616559 + 13.116886j, -33.129628 + 20.192491j),
        ),
        ((60, 0.2 + 3j), (59.8, 1.1), (2155.5242 + 49.5516j, 8.3948 - 30.563009j, -20.398738 - 13.816607j)),
    ],
)
def test_amplitudes_match_scattnlay(shell, core, expected):
    perpendicular, parallel = mie.amplitudes(np.array([0, 0.7]), *shell, core)
    np.testing.assert_allclose(np.conj([*perpendicular, parallel[1]]), expected, rtol=1e-6)


@pytest.mark.parametrize("size", [0.3, 2 * np.pi, 40.0, 600.0])  # at 2π, the shell's psi_0 is 0 at both faces
@pytest.mark.parametrize("index", [0.75, 1.0 + 1e-3, 2.0, 1.2 + 0.04j, 0.1 + 2.8j])
def test_a_coating_that_changes_nothing_leaves_the_uniform_sphere(size, index):
    uniform = np.array(mie.amplitudes(THETA, size, index))
    for shell, core in [
        ((size, index), (size / 2, index)),  # equal indices
        ((1.5 * size, 1.0), (size, index)),  # a shell of the medium
        ((size, 1.4), (size, index)),  # no thickness
    ]:
        assert abs(mie.amplitudes(THETA, *shell, core) - uniform).max() < 1e-7 * abs(uniform).max()


def test_a_thick_metal_shell_hides_its_core():
    metal = 0.2 + 3j
    np.testing.assert_allclose(mie.series(500, metal, (100, 1.5)), mie.series(500, metal), atol=1e-12)


@pytest.mark.parametrize("model", ["lens", "lensless", "lensless-far"])
def test_the_kernel_paints_coated_and_uniform_spheres_in_one_batch(model):
    lens = {"beta": 0.8} if model == "lens" else {}
    spheres = [COATED | {"core_absorption": 0.1}, {k: v for k, v in COATED.items() if "core" not in k}]
    scenes = Scenes.joined(Scenes.of(OPTICS, each | lens) for each in spheres)
    exact = np.array([bl.simulate(OPTICS, (30, 40), model=model, **each).ravel() for each in spheres])
    assert abs(Kernel(model, Raster(OPTICS, (0, 0), (30, 40))).holograms(scenes) - exact).max() < 1e-4
    assert np.ptp(exact, axis=0).max() > 0.05


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"core_radius": 0.9}, "not the shell's thickness"),
        ({"core_index": None}, "both core_radius and core_index"),
        ({"core_radius": -1}, "core_radius must be from"),
        ({"core_index": 1.5 + 0.1j}, "core_absorption=0.1"),
    ],
)
def test_a_mistaken_core_is_refused_by_name(mistake, message):
    with pytest.raises(bl.InputError, match=message):
        bl.simulate(OPTICS, (8, 8), **COATED | mistake)
